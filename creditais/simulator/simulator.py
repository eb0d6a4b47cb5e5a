"""Factors in, losses out: the NumPy face of the kernels. JAX is imported at the first call."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.portfolio import Portfolio, loss_range
from creditais.simulator.layout import BLOCKS, LANES, WIDTH, WINDOW, Block, Layout, Outcome, lay_out
from creditais.simulator.model import Model


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A column of z for each scenario. With the key, ``index`` decides the obligors' own noise."""

    key: Array
    index: Ints
    z: Floats
    twist: Ints


@dataclass(frozen=True, eq=False)
class Simulator:
    """``shifts`` are the twists: what each twist from 1 up adds to each obligor's log-odds of default."""

    model: Model
    layout: Layout
    decimals: int
    shifts: Array | None = None

    @classmethod
    def of(cls, book: Portfolio) -> "Simulator":
        model = Model.of(book)
        return cls(model, lay_out(book, model), _decimals(book))

    def twisted(self, shifts: Array | None) -> "Simulator":
        return self if shifts is self.shifts else replace(self, shifts=shifts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.model, self.layout, self.decimals, self.shifts)

    @property
    def slots(self) -> int:
        """The kernel's work for one scenario, padding included."""
        return self.layout.obligor.size

    def losses(self, scenarios: Scenarios) -> tuple[Floats, Floats]:
        """The losses, and a row for each twist of its log-likelihood over that of the plain model."""
        from creditais.simulator import compiled

        size = len(scenarios.index)
        twist_count = 0 if self.shifts is None else self.shifts.shape[1]
        losses, log_ratios = np.empty(size), np.zeros((1 + twist_count, size))
        for part, count in _calls(size):
            total, ratios = compiled.losses(
                *self._tables, scenarios.key, self._blocks(scenarios, part), count
            )
            losses[part] = total.ravel()[: part.stop - part.start]
            if ratios is not None:
                log_ratios[1:, part] = ratios.swapaxes(0, 1).reshape(twist_count, -1)[
                    :, : part.stop - part.start
                ]
        return np.round(losses, self.decimals), log_ratios

    def rates(
        self, scenarios: Scenarios, outcome: Outcome, payoff: str, parameters: Sequence[float]
    ) -> Iterator[tuple[Ints, Floats]]:
        """Yield loans and their sums by payoff and replicate, as `attribution` defines them.

        With constant LGD the sums leave the LGD out.
        """
        from creditais.simulator import compiled

        calls = []
        for part, count in _calls(len(scenarios.index)):
            known = Outcome(
                _stacked(outcome.excess[part], np.float64),
                _stacked(outcome.weight[part], np.float32),
                _stacked(outcome.posterior[:, part], np.float32, fill=1),  # the kernel divides by it
            )
            calls.append((compiled.on_device((self._blocks(scenarios, part), known)), count))
        fixed = payoff, np.array(parameters, np.float32), *self._tables, scenarios.key
        loans, slots = self._loans_by_slot
        for start in range(0, int(self.layout.tables.steps), WINDOW):
            sums = sum(compiled.rates(*fixed, *call, np.uint32(start)).astype(np.float64) for call in calls)
            inside = slice(*np.searchsorted(slots, [start * LANES, (start + WINDOW) * LANES]))
            yield loans[inside], np.asarray(sums)[slots[inside] // LANES - start, :, slots[inside] % LANES]

    @cached_property
    def _tables(self) -> Any:
        from creditais.simulator import compiled

        twists = None if self.shifts is None else self.layout.twists(self.shifts)
        return compiled.on_device((self.layout.tables, twists))

    @cached_property
    def _loans_by_slot(self) -> tuple[Ints, Ints]:
        loans = np.argsort(self.layout.slot, kind="stable")
        return loans, self.layout.slot[loans]

    def _blocks(self, scenarios: Scenarios, part: slice) -> Block:
        z = scenarios.z[:, part]
        factors = self.model.factors(z)
        rows = len(factors) if self.model.sector is None else -(-len(factors) // 16) * 16
        return Block(
            _stacked(scenarios.index[part], np.uint32),
            _stacked(factors, np.float32, rows),
            _stacked(self.model.scale(z), np.float32, fill=1),
            None if self.shifts is None else _stacked(scenarios.twist[part], np.int32),
        )


def loss_bounds(book: Portfolio) -> tuple[float, float]:
    """The range of the loss, rounded as the simulated losses are."""
    low, high = np.round(loss_range(book), _decimals(book))
    return float(low), float(high)


def rate_exposures(book: Portfolio) -> Floats:
    """What `Simulator.rates` must be multiplied by."""
    return book.ead if book.lgd_sd.any() else book.ead * book.lgd


def _decimals(book: Portfolio) -> int:
    """Losses keep 13 digits of the exposure, so that equal sums taken in another order form one atom."""
    return 13 - int(np.ceil(np.log10(book.exposure or 1.0)))


def _calls(size: int) -> Iterator[tuple[slice, np.uint32]]:
    for start in range(0, size, BLOCKS * WIDTH):
        stop = min(start + BLOCKS * WIDTH, size)
        yield slice(start, stop), np.uint32(-(-(stop - start) // WIDTH))


def _stacked(values: Array, dtype: type, rows: int | None = None, fill: int = 0) -> Array:
    """Cut the last axis into the blocks of one call, padded to the shape that was compiled."""
    table = np.atleast_2d(values)
    stack: Array = np.full((BLOCKS, rows or len(table), WIDTH), fill, dtype)
    for number, start in enumerate(range(0, table.shape[1], WIDTH)):
        piece = table[:, start : start + WIDTH]
        stack[number, : len(piece), : piece.shape[1]] = piece
    return stack[:, 0] if values.ndim == 1 else stack
