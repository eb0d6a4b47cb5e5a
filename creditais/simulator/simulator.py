"""Factors in, losses out: the kernel, the LGDs and the pool together. JAX is imported at the first draw."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.portfolio import Portfolio, loss_range
from creditais.simulator.layout import BLOCKS, LANES, WIDTH, Block, Sheet, lay_out, lay_out_units
from creditais.simulator.noise import KEY_WORDS, word_pair
from creditais.simulator.pool import Pool
from creditais.simulator.severity import Severities, beta_call
from creditais.simulator.units import Units

_FACTOR_ROWS = 32  # the factors are padded to a multiple of this, so that books share a compilation
_SIGNIFICANT_DIGITS = 13  # of the exposure: equal sums that were taken in another order then form one atom


class Twisting(NamedTuple):
    """The twisted steps, in ascending order, and what each twist from 1 up adds to their log-odds.

    In a unit of several, each step that is passed adds e^shift − 1 to the density of the unit's number.
    """

    steps: Ints
    shifts: Array

    def of(self, steps: Ints) -> Array:
        """The shifts of any ascending steps."""
        _, theirs, ours = np.intersect1d(steps, self.steps, assume_unique=True, return_indices=True)
        shifts = np.zeros((len(steps), self.shifts.shape[1]), np.float32)
        shifts[theirs] = self.shifts[ours]
        return shifts


class Scenarios(NamedTuple):
    """A column of z for each scenario; its last row is the pool's normal if there is a pool.

    With the key, its ``number`` decides the units' own noise.
    """

    key: Array
    number: Ints
    z: Floats
    twist: Ints


class Lgds(NamedTuple):
    """For each loan that defaulted in a scenario and has a random LGD: how far that lies above ``lgd``."""

    loan: Ints
    scenario: Ints
    excess: Floats

    def take(self, rows: Array) -> "Lgds":
        return Lgds(self.loan[rows], self.scenario[rows], self.excess[rows])


NO_LGDS = Lgds(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Outcome(NamedTuple):
    """``passed`` has a byte for each row of the sheets and each scenario, if the details were asked for."""

    losses: Floats
    log_ratios: Floats  # by twist, its log-likelihood over that of the plain model
    passed: list[Array]
    lgds: list[Lgds]


@dataclass(frozen=True, eq=False)
class Simulator:
    severities: Severities
    pool: Pool | None = None
    twisting: Twisting | None = None
    width: int = WIDTH

    @classmethod
    def of(cls, units: Units, pooled: Array | None = None) -> "Simulator":
        """``pooled`` says of each obligor whether it is."""
        severities = Severities.of(units)
        return cls(severities, None if pooled is None else Pool.of(severities, pooled))

    def twisted(self, twisting: Twisting | None) -> "Simulator":
        """One that is twisted already also serves scenarios without a twist."""
        return self if twisting is None or twisting is self.twisting else replace(self, twisting=twisting)

    def for_batches_of(self, size: int) -> "Simulator":
        """The same, but cheaper for so few scenarios at a time."""
        return next((narrow for narrow in self._narrower if size <= narrow.width), self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.severities, self.pool, self.twisting, self.width)

    @property
    def units(self) -> Units:
        return self.severities.units

    @property
    def dimension(self) -> int:
        return self.units.copula.dimension + (self.pool is not None)

    @cached_property
    def drawn(self) -> Array:
        """Whether each obligor is drawn one by one."""
        return np.ones(self.units.book.obligors, bool) if self.pool is None else self.pool.members.factor < 0

    @cached_property
    def steps(self) -> Ints:
        """Those that the kernel draws."""
        model = self.units.model
        return np.flatnonzero(self.drawn[model.obligor] & (model.chance > 0))

    @cached_property
    def sheets(self) -> list[Sheet]:
        if self.twisting is None:
            return lay_out(self.units, self.steps, self.width)
        units, unit = self.units, self.units.unit[self.steps]
        twisted, is_alone = np.isin(unit, units.unit[self.twisting.steps]), np.bincount(unit)[unit] == 1
        alone, together = self.steps[twisted & is_alone], self.steps[twisted & ~is_alone]
        return [
            *lay_out(units, alone, self.width, self.twisting.of(alone)),
            *lay_out_units(units, together, self.twisting.of(together)),
            *lay_out(units, self.steps[~twisted], self.width),
        ]

    @cached_property
    def slots(self) -> Ints:
        """For each step, its place along the rows of all the sheets, or −1."""
        placed = np.concatenate([[-1], *(sheet.steps.ravel() for sheet in self.sheets)])[1:]
        slots = np.full(len(self.units.unit), -1)
        slots[placed[placed >= 0]] = np.flatnonzero(placed >= 0)
        return slots

    def odds(self, steps: Ints) -> Array | None:
        """By step and twist from 0 up, the factor on its odds as the kernel has it. None if all are 1."""
        slots, table = self.slots[steps], self._odds
        twisted = (slots >= 0) & (slots < len(table) - 1)
        return table[np.where(twisted, slots, -1)] if twisted.any() else None

    def simulate(self, scenarios: Scenarios, details: bool = False) -> Outcome:
        size, call = len(scenarios.number), BLOCKS[self.width] * self.width
        twists = 0 if self.twisting is None else self.twisting.shifts.shape[1]
        passed = [np.empty((len(sheet.steps), size), np.uint8) for sheet in self.sheets if details]
        outcome = Outcome(np.full(size, self._floor), np.zeros((1 + twists, size)), passed, [])
        for part in (slice(start, min(start + call, size)) for start in range(0, size, call)):
            if self.sheets:
                self._draw(scenarios, part, outcome)
            if self.pool is not None:
                z = scenarios.z[:, part]
                outcome.losses[part] += self.pool.losses(self.pool.cumulants(self.units.copula, z), z[-1])
        if self.pool is not None:  # in a good year its normal may reach past what can be lost
            outcome.losses.clip(*self._bounds, out=outcome.losses)
        return outcome._replace(losses=np.round(outcome.losses, self._decimals))

    def default_losses(self, outcome: Outcome) -> Floats:
        """The part of each loss that comes from defaults of the drawn obligors. It needs the details."""
        book, losses = self.units.book, np.zeros(len(outcome.losses))
        amounts = np.zeros(len(self.units.unit) + 1)
        amounts[: -1 : self.units.depth] = book.default_losses()
        for sheet, passed in zip(self.sheets, outcome.passed, strict=True):
            for lane in range(LANES):
                rows = np.flatnonzero(amounts[sheet.steps[:, lane]])
                losses += amounts[sheet.steps[rows, lane]] @ (passed[rows] >> lane & 1)
        for loan, scenario, excess in outcome.lgds:
            losses += np.bincount(scenario, book.ead[loan] * excess, len(losses))
        return losses

    def _draw(self, scenarios: Scenarios, part: slice, outcome: Outcome) -> None:
        from creditais.simulator import compiled

        copula, z, size = self.units.copula, scenarios.z[:, part], part.stop - part.start
        numbers = scenarios.number[part].astype(np.uint32)
        words = np.array(word_pair(scenarios.key, numbers))
        given = Block(words, copula.factors(z), copula.scale(z), scenarios.twist[part])
        blocks, count = self._stacked(given), -(-size // self.width)
        for number, (page, random) in enumerate(zip(self._pages, self._random_lanes, strict=True)):
            amount, log_ratios, passed = compiled.simulate_page(
                page, scenarios.key[2:4], blocks, np.uint32(count)
            )
            outcome.losses[part] += amount.ravel()[:size]
            if log_ratios is not None:
                outcome.log_ratios[1:, part] += _unstacked(log_ratios[:count], size)
            if outcome.passed or random.any():
                passed = _unstacked(passed[:count, : len(random)], size)
            if outcome.passed:
                outcome.passed[number][:, part] = passed
            if random.any():
                loans, column, excess = self._lgds(
                    self.sheets[number], passed & random, given, scenarios.key, numbers
                )
                outcome.losses[part] += np.bincount(column, self.units.book.ead[loans] * excess, size)
                if outcome.passed:
                    outcome.lgds.append(Lgds(loans, part.start + column, excess))

    def _lgds(self, sheet: Sheet, defaulted: Array, given: Block, key: Array, numbers: Array) -> Lgds:
        book, model = self.units.book, self.units.model
        bytes_ = np.flatnonzero(defaulted != 0)
        bits = np.flatnonzero(np.unpackbits(defaulted.ravel()[bytes_], bitorder="little").view(bool))
        byte = bytes_[bits // LANES]
        row = byte // len(numbers)
        slots = row * LANES + (bits & LANES - 1)
        loans, default = self.severities.loans_of(model.obligor[sheet.steps].ravel()[slots])
        column = (byte - row * len(numbers))[default]
        mean = lgd = book.lgd[loans]
        if book.downturn_lgd:
            driven = model.driven_at(sheet.steps.ravel()[slots[default]], given.factors, column)
            mean = self.severities.means(loans, driven, given.scale[column])
        return Lgds(loans, column, self.severities.draw(key, numbers[column], loans, mean) - lgd)

    def _stacked(self, given: Block) -> Block:
        """Cut the scenarios into the blocks of one call, padded to the shape that was compiled."""

        def stacked(values: Array, dtype: type, rows: int) -> Array:
            stack: Array = np.zeros((BLOCKS[self.width], rows, self.width), dtype)
            for block, start in zip(stack, range(0, values.shape[1], self.width), strict=False):
                piece = values[:, start : start + self.width]
                block[: len(piece), : piece.shape[1]] = piece
            return stack

        rows = len(given.factors)
        if self.sheets[0].page.probits.factor is not None:
            rows = -(-rows // _FACTOR_ROWS) * _FACTOR_ROWS
        scale, twist = stacked(given.scale[None], np.float32, 1), stacked(given.twist[None], np.uint32, 1)
        factors = stacked(given.factors, np.float32, rows)
        return Block(stacked(given.words, np.uint32, 2), factors, scale[:, 0], twist[:, 0])

    @cached_property
    def _narrower(self) -> list["Simulator"]:
        return [replace(self, width=width) for width in sorted(BLOCKS) if width < self.width]

    @cached_property
    def _odds(self) -> Array:
        """By slot of the twisted sheets, which come first; and a row of ones."""
        tables = [odds for sheet in self.sheets if (odds := sheet.odds()) is not None]
        odds = np.concatenate(tables) if tables else np.empty((0, 0))
        return np.pad(odds, ((0, 1), (1, 0)), constant_values=1)

    @cached_property
    def _pages(self) -> Any:
        from creditais.simulator import compiled

        pages = compiled.on_device([sheet.page for sheet in self.sheets])
        empty = Block(np.empty((2, 0)), np.empty((len(self.units.copula.root), 0)), np.empty(0), np.empty(0))
        key, blocks = np.zeros(KEY_WORDS, np.uint32), self._stacked(empty)
        kinds = {type(page.twists): page for page in pages}
        calls: list[compiled.Call] = [
            (compiled.simulate_page, (page, key[2:4], blocks, np.uint32(0))) for page in kinds.values()
        ]
        if any(random.any() for random in self._random_lanes):
            calls.append((compiled.propose_betas, beta_call(key, 0, [np.empty(0)] * 4)))
        compiled.compile_together(calls)
        return pages

    @cached_property
    def _random_lanes(self) -> list[Array]:
        """For each sheet and row, the bits of the defaults that an LGD is drawn for."""
        random = np.zeros(len(self.units.unit) + 1, bool)
        random[: -1 : self.units.depth] = self.severities.counts > 0
        return [np.packbits(random[sheet.steps], axis=1, bitorder="little") for sheet in self.sheets]

    @cached_property
    def _floor(self) -> float:
        return float(self.units.floors[self.drawn].sum())

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        return loss_bounds(self.units.book)

    @cached_property
    def _decimals(self) -> int:
        return _decimals(self.units.book)


def loss_bounds(book: Portfolio) -> tuple[float, float]:
    """The range of the loss, rounded as the simulated losses are."""
    low, high = np.round(loss_range(book), _decimals(book))
    return float(low), float(high)


def atom_width(book: Portfolio) -> float:
    """Losses this close are one. It is ten times their rounding."""
    return 10.0 ** (1 - _SIGNIFICANT_DIGITS) * book.exposure


def _decimals(book: Portfolio) -> int:
    return _SIGNIFICANT_DIGITS - int(np.ceil(np.log10(book.exposure or 1.0)))


def _unstacked(blocks: Array, size: int) -> Array:
    return blocks.swapaxes(0, 1).reshape(blocks.shape[1], -1)[:, :size]
