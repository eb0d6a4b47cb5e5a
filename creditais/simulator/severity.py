"""The LGD of the loans that defaulted. No other loan costs anything here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats, Ints, ranges
from creditais.portfolio.steps import has_random_lgd
from creditais.simulator.units import Units

# Draws in a row, which stays in the first-level cache; and in a call, whose unused rows cost little.
_ROW, _BATCH = 2**10, 2**16
_CONSTANT = 1e30  # the sum of the shapes that stands for a constant LGD
_NARROWEST = 1e7  # the largest sum that float32 can draw from: a deviation of 0.016% or less


@dataclass(frozen=True, eq=False)
class Severities:
    """The loans with a random LGD, in the order of their obligors."""

    units: Units
    loan: Ints
    starts: Ints  # of each obligor's loans
    counts: Ints

    @classmethod
    def of(cls, units: Units) -> "Severities":
        book, loans = units.book, np.flatnonzero(has_random_lgd(units.book))
        counts = np.bincount(book.obligor[loans], minlength=book.obligors)
        order = np.argsort(book.obligor[loans], kind="stable")
        return cls(units, loans[order], np.cumsum(counts) - counts, counts)

    @cached_property
    def concentration(self) -> Floats:
        """By loan of the book, the sum of the two shapes of its Beta law."""
        lgd, sd = self.units.book.lgd, self.units.book.lgd_sd
        return np.where(
            sd > 0, np.clip(lgd * (1 - lgd) / sd.clip(1e-100) ** 2 - 1, 1e-9, _NARROWEST), _CONSTANT
        )

    def loans_of(self, obligors: Ints) -> tuple[Ints, Ints]:
        """The loans of these obligors, and for each the place of its obligor in the argument."""
        rows, place = ranges(self.starts[obligors], self.counts[obligors])
        return self.loan[rows], place

    def means(self, loans: Ints, driven: Floats, scale: Floats) -> Floats:
        """The mean LGD under downturn LGD (Frye and Jacobs 2012), given slopes·factors and the scale."""
        units, threshold = self.units, self.units.mean_model.threshold
        steps = units.depth * units.book.obligor[loans], len(units.model.chance) + loans
        default, loss = (special.ndtr(threshold[step] * scale + driven) for step in steps)
        means: Floats = loss / np.maximum(default, 1e-300)
        return means

    def cumulants(self, loans: Ints, mean: Floats) -> list[Floats]:
        """The second to fourth cumulant of an LGD with this mean."""
        size, tilt = self.concentration[loans], 1 - 2 * mean
        variance = mean * (1 - mean) / (size + 1)
        third = 2 * tilt * variance / (size + 2)
        return [variance, third, 6 * variance * (tilt**2 / (size + 2) - variance) / (size + 3)]

    def draw(self, key: Array, scenarios: Array, loans: Ints, mean: Array) -> Array:
        """An LGD for each pair of a scenario's number and a loan."""
        size = self.concentration[loans]
        columns = [scenarios, loans, mean, size]
        if not self.units.book.downturn_lgd:  # then no loan here has a constant LGD
            return _betas(key, 0, columns)
        lgd, random = mean.copy(), np.flatnonzero(size < _CONSTANT)
        lgd[random] = _betas(key, 0, [column[random] for column in columns])
        return lgd


def beta_call(key: Array, attempt: int, columns: list[Array]) -> tuple[Any, ...]:
    """The arguments of `beta.propose`, padded to the shape that was compiled."""
    padded = [np.zeros(_BATCH, dtype) for dtype in (np.uint32, np.uint32, np.float32, np.float32)]
    for whole, column in zip(padded, columns, strict=True):
        whole[: len(column)] = column
    rows = -(-len(columns[0]) // _ROW)
    return key, np.uint32(attempt), np.uint32(rows), *(whole.reshape(-1, _ROW) for whole in padded)


def _betas(key: Array, attempt: int, columns: list[Array]) -> Array:
    from creditais.simulator import compiled

    betas = np.empty(len(columns[0]), np.float32)
    for part in (slice(start, start + _BATCH) for start in range(0, len(betas), _BATCH)):
        proposed = compiled.propose_betas(*beta_call(key, attempt, [column[part] for column in columns]))
        betas[part] = proposed.ravel()[: len(betas[part])]
    if (rejected := np.flatnonzero(np.isnan(betas))).size:
        betas[rejected] = _betas(key, attempt + 1, [column[rejected] for column in columns])
    return betas
