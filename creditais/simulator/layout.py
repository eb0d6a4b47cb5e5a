"""Steps arranged for the kernel: rows of `LANES` steps, in pages of one shape so that all books share it."""

from typing import Any, NamedTuple

import numpy as np

from creditais.arrays import Array, Ints, places_in
from creditais.simulator.model import Model
from creditais.simulator.units import Units

LANES = 8  # steps in a row: their outcomes fill one byte
PAGE = 256  # rows in a call
WIDTH = 512  # scenarios in a block, which keeps a row's arrays in the first-level cache
BLOCKS = {32: 1, 128: 1, WIDTH: 16}  # in a call, by width; the narrow ones hold a batch of the learner
_PROBABILITY_COST, _CALL_COST = 1.0, 2e5  # the time of one probability and of one call, in units of one draw
_MOST_TERMS = 4  # with more loadings than this on a step, a matrix product is faster than fetching factors
_MOST_LOG_ODDS = 84.0  # the kernel multiplies a row's odds in float32, which ends at e⁸⁸
_MOST_FALL = 0.98  # of a unit's density; the rest keeps four digits in float32


class Probits(NamedTuple):
    """By row and by run of lanes that share a probability. Without ``factor`` there is a slope on each."""

    threshold: Any
    slopes: Any
    factor: Any


class Twists(NamedTuple):
    """For units of one step. By row, lane and twist from 1 up: what it adds to the log-odds, and its exp."""

    shift: Any
    odds: Any


class UnitTwists(NamedTuple):
    """For rows that each belong to one unit. A twist acts on the steps of the unit's ``first`` row.

    Its uniform number gets a density in proportion to 1 + Σ ``boost`` over those of them that it passes.
    ``leads`` has their probits for every row, unless no unit has a second row.
    """

    boost: Any
    first: Any
    leads: Probits | None


class Page(NamedTuple):
    probits: Probits
    unit: Any
    amount: Any
    twists: Twists | UnitTwists | None
    rows: Any  # how many are in use


class Block(NamedTuple):
    """Scenarios, one in each column. ``twist`` is the number of each one's twist, and 0 for none."""

    words: Any
    factors: Any
    scale: Any
    twist: Any


class Sheet(NamedTuple):
    """A page, and the step in each of its slots, or −1."""

    page: Page
    steps: Ints

    def odds(self) -> Array | None:
        """By slot and twist from 1 up, the factor on the step's odds if it were alone."""
        twists = self.page.twists
        if twists is None:
            return None
        odds = twists.odds if isinstance(twists, Twists) else 1 + twists.boost * twists.first[:, None, None]
        return np.asarray(odds[: len(self.steps)].reshape(self.steps.size, -1))


def lay_out(units: Units, steps: Ints, width: int, shifts: Array | None = None) -> list[Sheet]:
    """``shifts`` is by step and twist. Each twisted step must then be the only one of its unit."""
    if not len(steps):
        return []
    shared, places = _places(units.model.select(steps).classes, width)
    terms, sheets = _terms(units.model, steps), []
    for inside in _slots(places).reshape(-1, PAGE, LANES):
        placed = np.where(inside >= 0, steps[inside], -1)
        twists = None if shifts is None else _twists(shifts[inside] * (inside >= 0)[..., None])
        sheets.append(_sheet(units, placed, _probits(units.model, placed[:, ::shared], terms), twists))
    return sheets


def lay_out_units(units: Units, steps: Ints, shifts: Array) -> list[Sheet]:
    """Twisted units of several steps. Each begins a row, with the steps that are shifted most."""
    if not len(steps):
        return []
    order = np.lexsort((-np.abs(shifts).max(axis=1), units.unit[steps]))
    steps, shifts = steps[order], shifts[order]
    unit = np.unique(units.unit[steps], return_inverse=True)[1]
    rows = -(-np.bincount(unit) // LANES)
    starts = np.cumsum(rows) - rows
    slots = _slots(LANES * starts[unit] + places_in(unit)).reshape(-1, LANES)
    first_row = np.arange(len(slots))
    first_row[: rows.sum()] = starts.repeat(rows)
    placed, is_first = np.where(slots >= 0, steps[slots], -1), first_row == np.arange(len(slots))
    boost = _boosts(shifts[slots] * (slots >= 0)[..., None])[first_row]
    terms, sheets = _terms(units.model, steps), []
    for page in np.arange(len(slots)).reshape(-1, PAGE):
        leads = _probits(units.model, placed[first_row[page]], terms) if rows.max() > 1 else None
        twists = UnitTwists(boost[page], is_first[page], leads)
        sheets.append(_sheet(units, placed[page], _probits(units.model, placed[page], terms), twists))
    return sheets


def _sheet(units: Units, steps: Ints, probits: Probits, twists: Twists | UnitTwists | None) -> Sheet:
    used = steps >= 0
    rows = int(np.flatnonzero(used.any(axis=1))[-1]) + 1
    unit, amount = units.unit[steps].astype(np.uint32), units.model.amount[steps] * used
    return Sheet(Page(probits, unit, amount, twists, np.uint32(rows)), steps[:rows])


def _slots(places: Ints) -> Ints:
    """For each slot of whole pages, which of the places it is, or −1."""
    slots = np.full(-(-(places.max() + 1) // (PAGE * LANES)) * PAGE * LANES, -1)
    slots[places] = np.arange(len(places))
    return slots


def _terms(model: Model, steps: Ints) -> int:
    """The most loadings that any of the steps has."""
    return (
        1 if model.sector is not None else int(np.count_nonzero(model.slopes[steps], axis=1).max(initial=1))
    )


def _places(classes: Ints, width: int) -> tuple[int, Ints]:
    """The cheapest number of lanes to share a probability, and each step's slot once classes are padded."""
    counts = np.bincount(classes)

    def cost(size: int) -> float:
        runs = int((-(-counts // size)).sum())
        calls = -(-runs * size // (PAGE * LANES))
        return runs * (size + _PROBABILITY_COST) + calls * _CALL_COST / (BLOCKS[width] * width)

    shared = min((8, 4, 2, 1), key=cost)
    padded = -(-counts // shared) * shared
    return shared, (np.cumsum(padded) - padded)[classes] + places_in(classes)


def _probits(model: Model, steps: Ints, terms: int) -> Probits:
    threshold = np.where(steps < 0, -np.inf, model.threshold[steps]).astype(np.float32)
    slopes = model.slopes[steps].astype(np.float32)
    if model.sector is not None:
        return Probits(threshold, slopes[..., None], model.sector[steps].astype(np.uint32)[..., None])
    if terms > _MOST_TERMS:
        return Probits(threshold, slopes, None)
    factor = np.argsort(slopes == 0, axis=2, kind="stable")[..., :terms]
    return Probits(threshold, np.take_along_axis(slopes, factor, 2), factor.astype(np.uint32))


def _twists(shift: Array) -> Twists:
    """Where a row's odds would overflow, its shifts shrink in proportion."""
    for side in (shift > 0, shift < 0):
        total = np.abs(shift * side).sum(axis=1, keepdims=True)
        shift = np.where(side, shift * _MOST_LOG_ODDS / total.clip(_MOST_LOG_ODDS), shift)
    return Twists(shift.astype(np.float32), np.exp(shift.astype(np.float32)))


def _boosts(shift: Array) -> Array:
    """Those below 0 shrink until the density stays positive, in whatever order the steps are passed."""
    boost = np.expm1(shift)
    fall = -np.minimum(boost, 0).sum(axis=1, keepdims=True)
    return np.where(boost < 0, boost * _MOST_FALL / fall.clip(_MOST_FALL), boost).astype(np.float32)
