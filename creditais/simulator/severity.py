"""The LGD of the loans that defaulted. No other loan costs anything here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats, Ints, ranges
from creditais.portfolio.steps import has_random_lgd
from creditais.simulator.noise import mix
from creditais.simulator.units import Units

_BATCH = 2**16  # draws at a time: with fewer, threads wait for Python's lock; with more, for memory
_CONSTANT = 1e30  # the sum of the shapes that stands for a constant LGD
_NARROWEST = 1e7  # the largest sum that float32 can draw from: a deviation of 0.016% or less
# Past this shape hardly a proposal is rejected, and float32 could not tell which.
_ALWAYS_ACCEPTED = 1e4
_STRIDE = 0x9E3779B9  # 2³² over the golden ratio: its multiples lie far from each other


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
        counts = self.counts[obligors]
        return self.loan[ranges(self.starts[obligors], counts)], np.arange(len(counts)).repeat(counts)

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

    def draw(self, loans: Ints, mean: Floats, seeds: Array) -> Floats:
        """An LGD for each entry, decided by its 32-bit seed."""
        size, lgd = self.concentration[loans], mean.copy()
        random = np.flatnonzero(size < _CONSTANT)
        for start in range(0, len(random), _BATCH):
            part = random[start : start + _BATCH] if len(random) < len(lgd) else slice(start, start + _BATCH)
            shapes = np.array([mean[part], 1 - mean[part]], np.float32) * size[part].astype(np.float32)
            lgd[part] = _beta(shapes.clip(1e-20), seeds[part])
        return lgd


def _beta(shapes: Array, seeds: Array) -> Array:
    """The ratio of two gamma variables, each of which is one of the next shape times U^(1/shape)."""
    first, second = _log_gammas(shapes + 1, seeds, 1) + np.log(_uniforms(seeds, 0, 2)) / shapes
    beta: Array = 1 / (1 + np.exp(np.minimum(second - first, 80)))
    return beta


def _log_gammas(shapes: Array, seeds: Array, attempt: int) -> Array:
    """Two rows of logs of gamma variables, by the rejection method of Marsaglia and Tsang (2000)."""
    uniforms, d = _uniforms(seeds, 4 * attempt, 4), shapes - np.float32(1 / 3)
    angle = np.float32(2 * np.pi) * uniforms[1]
    normals = np.sqrt(-2 * np.log(uniforms[0])) * np.array([np.cos(angle), np.sin(angle)])
    root = np.maximum(1 + normals / np.sqrt(9 * d), 1e-12)
    log_cube = 3 * np.log(root)
    bound = normals * normals / 2 + d * (1 - root * root * root + log_cube)
    rejected = (np.log(uniforms[2:]) > bound) & (d < _ALWAYS_ACCEPTED)
    logs: Array = np.log(d) + log_cube
    if (again := np.flatnonzero(rejected[0] | rejected[1])).size:
        logs[:, again] = _log_gammas(shapes[:, again], seeds[again], attempt + 1)
    return logs


def _uniforms(seeds: Array, first: int, count: int) -> Array:
    offsets = np.arange(first, first + count, dtype=np.uint32)[:, None] * np.uint32(_STRIDE)
    uniforms: Array = (mix(seeds + offsets) >> 1).view(np.int32).astype(np.float32)
    return (uniforms + np.float32(0.5)) * np.float32(2**-31)
