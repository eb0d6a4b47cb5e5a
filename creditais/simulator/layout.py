"""The book arranged for the kernel: steps of `LANES` obligors, in groups that share a default probability.

With constant LGD an obligor takes one slot. With random LGD each loan takes one, and a step is repeated
until its obligors have no loans left. The arrangement does not depend on exposures, so books that differ
only in those see the same defaults.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.portfolio import Portfolio
from creditais.simulator.model import Model
from creditais.simulator.severity import HALF, beta_tables

LANES = 8  # obligors in a step
WIDTH = 512  # scenarios in a block
BLOCKS = 8  # blocks in a call
WINDOW = 512  # steps in a call of the attribution kernel
REPLICATES = 32  # scenario s belongs to replicate s mod 32
# The time of one default probability, in units of one obligor's draw.
_PROBABILITY_COST = 0.9
_FEWEST_STEPS = 1024


class Severities(NamedTuple):
    """Random LGD. A slot's loss is its amount + ead × (origin + unit × a quantile from its table)."""

    quantiles: Any
    offset: Any
    origin: Any
    unit: Any
    ead: Any
    mean: Any
    tile: Any  # the set of obligors of each step, which decides its default bits
    first: Any  # the first step of that set
    stop: Any  # the first step after it


class Tables(NamedTuple):
    """What the kernel reads, a row per step. Probits are stored times −1/√2, ready for erfc."""

    threshold: Any
    slopes: Any
    sector: Any
    amount: Any
    severities: Severities | None
    steps: Any  # how many rows are in use


class Twists(NamedTuple):
    """What each twist from 1 up adds to the log-odds of default, by step, lane and twist; and its exp."""

    shift: Any
    odds: Any


class Block(NamedTuple):
    """Scenarios, one in each column. ``twist`` picks a scenario's twist, and is None without twisting."""

    index: Any
    factors: Any
    scale: Any
    twist: Any


class Outcome(NamedTuple):
    """What the first pass found: the loss less a pivot, the weight, and each twist's share of the mixture."""

    excess: Any
    weight: Any
    posterior: Any


@dataclass(frozen=True, eq=False)
class Layout:
    tables: Tables
    obligor: Ints  # of each slot, steps by lanes; −1 where empty
    slot: Ints  # of each loan, counted along the rows

    def twists(self, shifts: Array) -> Twists:
        """Spread changes of log-odds, obligors by twists, over the slots."""
        shift = _padded(np.vstack([shifts, np.zeros_like(shifts[:1])]).astype(np.float32)[self.obligor])
        return Twists(shift, np.exp(shift))


def lay_out(book: Portfolio, model: Model) -> Layout:
    random = bool(book.lgd_sd.any())
    loans = np.bincount(book.obligor, minlength=book.obligors) if random else np.ones(book.obligors, np.int64)
    group, place = _places(model.classes(), loans)
    tiles = np.full((place.max() // LANES + 1) * LANES, -1)
    tiles[place] = np.arange(book.obligors)
    tiles = tiles.reshape(-1, LANES)
    repeats = np.append(loans, 1)[tiles].max(axis=1)
    tile = np.repeat(np.arange(len(tiles)), repeats)
    first = np.cumsum(repeats) - repeats
    layer = _ranks(book.obligor) if random else 0
    slot = (first[place // LANES][book.obligor] + layer) * LANES + place[book.obligor] % LANES

    def by_slot(values: Floats, dtype: type) -> Array:
        return _padded(np.bincount(slot, values, len(tile) * LANES).reshape(-1, LANES).astype(dtype))

    severities = None
    if random:
        quantiles, rows, origin, unit = beta_tables(book.lgd, book.lgd_sd)
        severities = Severities(
            _padded(quantiles, 16).ravel(),
            by_slot(rows * 2.0 * HALF, np.uint32),
            by_slot(origin, np.float32),
            by_slot(unit, np.float32),
            by_slot(book.ead, np.float32),
            by_slot(book.lgd, np.float32),
            _padded(tile.astype(np.uint32)),
            _padded(first[tile].astype(np.uint32)),
            _padded((first + repeats)[tile].astype(np.uint32)),
        )
    amount = by_slot(book.ead * book.lgd, np.float64)
    probits = _probit_tables(model, tiles[tile, ::group])
    return Layout(Tables(*probits, amount, severities, np.uint32(len(tile))), tiles[tile], slot)


def _places(classes: Ints, loans: Ints) -> tuple[int, Ints]:
    """The cheapest group size, and each obligor's place once every class is padded to whole groups."""
    counts = np.bincount(classes)
    group = min((8, 4, 2, 1), key=lambda size: (-(-counts // size)).sum() * (size + _PROBABILITY_COST))
    padded = -(-counts // group) * group
    order = np.argsort(-loans, kind="stable")
    place = np.empty_like(classes)
    place[order] = (np.cumsum(padded) - padded)[classes[order]] + _ranks(classes[order])
    return group, place


def _ranks(labels: Ints) -> Ints:
    """For each entry, how many earlier ones have its label."""
    counts = np.bincount(labels)
    ranks = np.empty_like(labels)
    ranks[np.argsort(labels, kind="stable")] = np.arange(len(labels)) - np.repeat(
        np.cumsum(counts) - counts, counts
    )
    return ranks


def _probit_tables(model: Model, leaders: Ints) -> tuple[Array, Array, Array | None]:
    to_erfc = np.float32(-np.sqrt(0.5))
    threshold = np.where(leaders < 0, -np.inf, model.threshold[leaders])
    slopes = model.slopes.astype(np.float32)[leaders] * to_erfc
    sector = None if model.sector is None else _padded(model.sector[leaders].astype(np.uint32))
    return _padded(threshold.astype(np.float32) * to_erfc), _padded(slopes), sector


def _padded(table: Array, fewest: int = _FEWEST_STEPS) -> Array:
    """Extend with rows of zeros to a power of two, so that books of many sizes share one compilation."""
    padded = np.zeros((max(fewest, 1 << (len(table) - 1).bit_length()), *table.shape[1:]), table.dtype)
    padded[: len(table)] = table
    return padded
