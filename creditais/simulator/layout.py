"""Steps arranged for the kernel: rows of `LANES` steps, in pages of one shape so that all books share it."""

from typing import Any, NamedTuple

import numpy as np

from creditais.arrays import Array, Ints, places_in
from creditais.simulator.model import Model
from creditais.simulator.units import Units

LANES = 8  # steps in a row: their outcomes fill one byte
PAGE = 256  # rows in a call
WIDTH = 512  # scenarios in a block, which keeps a row's arrays in the first-level cache
NARROW = 128  # the same for the learner, whose batches are small
BLOCKS = 8  # blocks in a call
_PROBABILITY_COST = 1.0  # the time of one probability, in units of one draw
_MOST_TERMS = 4  # with more loadings than this on a step, a matrix product is faster than fetching factors
_MOST_LOG_ODDS = 84.0  # the kernel multiplies a row's odds in float32, which ends at e⁸⁸


class Probits(NamedTuple):
    """By row and by run of lanes that share a probability. Without ``factor`` there is a slope on each."""

    threshold: Any
    slopes: Any
    factor: Any


class Twists(NamedTuple):
    """By row, lane and twist from 1 up: what it adds to the log-odds of the unit's lead, and its exp.

    Units of several steps need the ``lead`` of each, and ``shift`` is 0 on all steps but that one.
    """

    shift: Any
    odds: Any
    lead: Probits | None


class Page(NamedTuple):
    probits: Probits
    unit: Any
    amount: Any
    twists: Twists | None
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


def lay_out(units: Units, steps: Ints, shifts: Array | None = None) -> list[Sheet]:
    """``shifts`` has, for each of the steps, its unit's change of log-odds under each twist."""
    if not len(steps):
        return []
    model, chained = units.model.select(steps), shifts is not None and not units.are_single
    shared, places = (1, np.arange(len(steps))) if chained else _places(model.classes)
    slots = np.full(-(-(places.max() + 1) // (PAGE * LANES)) * PAGE * LANES, -1)
    slots[places] = np.arange(len(steps))
    terms = 1 if model.sector is not None else int(np.count_nonzero(model.slopes, axis=1).max(initial=1))
    sheets = []
    for inside in slots.reshape(-1, PAGE, LANES):
        used = inside >= 0
        placed, rows = np.where(used, steps[inside], -1), int(np.flatnonzero(used.any(axis=1))[-1]) + 1
        twists = None
        if shifts is not None:
            twists = _twists(units, placed, shifts[inside] * used[..., None], terms if chained else 0)
        unit, amount = units.unit[placed].astype(np.uint32), units.model.amount[placed] * used
        page = Page(_probits(units.model, placed[:, ::shared], terms), unit, amount, twists, np.uint32(rows))
        sheets.append(Sheet(page, placed[:rows]))
    return sheets


def _places(classes: Ints) -> tuple[int, Ints]:
    """The cheapest number of lanes to share a probability, and each step's slot once classes are padded."""
    counts = np.bincount(classes)
    shared = min((8, 4, 2, 1), key=lambda size: (-(-counts // size)).sum() * (size + _PROBABILITY_COST))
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


def _twists(units: Units, steps: Ints, shift: Array, lead_terms: int) -> Twists:
    """Where a row's odds would overflow, the shifts of its units shrink in proportion."""
    if not lead_terms:
        for side in (shift > 0, shift < 0):
            total = np.abs(shift * side).sum(axis=1, keepdims=True)
            shift = np.where(side, shift * _MOST_LOG_ODDS / total.clip(_MOST_LOG_ODDS), shift)
        return Twists(shift.astype(np.float32), np.exp(shift.astype(np.float32)), None)
    # A unit's steps may lie in several rows and must agree, so each gets no more than an even part.
    shift = shift.clip(-_MOST_LOG_ODDS / LANES, _MOST_LOG_ODDS / LANES).astype(np.float32)
    leads = np.where(steps < 0, -1, units.leads[units.model.obligor[steps]])
    return Twists(
        shift * (leads == steps)[..., None], np.exp(shift), _probits(units.model, leads, lead_terms)
    )
