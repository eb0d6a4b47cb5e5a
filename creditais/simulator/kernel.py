"""The fused kernel: a loop over the rows of a page, with a block of scenarios as the vector axis.

A step is passed when its unit's 32 random bits fall below its probability × 2³². The outcomes leave as one
bit each, so that what follows a default costs nothing where there is none. Probabilities are float32 and
sums float64.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from creditais.simulator.layout import LANES, PAGE, Block, Page, Probits, Twists, UnitTwists
from creditais.simulator.noise import joined, word_pair
from creditais.simulator.normal import normal_cdf

_BITS = np.float32(2**32)

# Each of these is traced once, and not for every lane. XLA inlines them.
_normal_cdf, _joined = jax.jit(lambda x: normal_cdf(x, jnp)), jax.jit(joined)

T = TypeVar("T")


class Sums(NamedTuple):
    """The amounts passed; each twist's log-likelihood over the plain model's; and a bit for each step."""

    amount: Array
    log_ratios: Array | None
    passed: Array


def simulate_page(page: Page, key: Array, blocks: Block, count: Array) -> Sums:
    """For each of the first ``count`` blocks."""
    words = jnp.stack(word_pair(key, page.unit), axis=-1)
    size, width = blocks.scale.shape

    def fill(number: Array, results: Sums) -> Sums:
        block, start = jax.tree.map(lambda stack: row_of(stack, number), (blocks, results))
        sums = lax.fori_loop(
            np.uint32(0), page.rows, lambda row, x: _advance(page, words, block, row, x), start
        )
        filled: Sums = jax.tree.map(lambda stack, new: with_row(stack, new, number), results, sums)
        return filled

    log_ratios = None if page.twists is None else jnp.zeros((size, _twist_count(page.twists), width))
    empty = Sums(jnp.zeros((size, width)), log_ratios, jnp.zeros((size, PAGE, width), np.uint8))
    results: Sums = lax.fori_loop(np.uint32(0), count, fill, empty)
    return results


def _twist_count(twists: Twists | UnitTwists) -> int:
    return int((twists.odds if isinstance(twists, Twists) else twists.boost).shape[2])


def _advance(page: Page, words: Array, block: Block, row: Array, sums: Sums) -> Sums:
    def once(compute: Callable[[], T], blank: T) -> T:
        # XLA would recompute a value for each of its uses. It cannot fuse across a branch, always taken.
        value: T = lax.cond(row < page.rows, compute, lambda: blank)
        return value

    def stored(probits: Probits) -> list[Array]:
        blank = [block.scale] * probits.threshold.shape[1]
        return _by_lane(once(lambda: _probabilities(probits, row, block), blank))

    def bits(lane: int) -> Array:
        pair = [_cell(words, row, lane, half) for half in range(2)]
        drawn: Array = _joined(block.words, pair).astype(np.float32)
        return drawn

    def drawn(passes: Callable[[], list[Array]]) -> Array:
        mask: Array = once(lambda: _packed(passes()), block.twist)
        return mask

    def plain() -> list[Array]:
        own = _by_lane(_probabilities(page.probits, row, block))
        return [bits(lane) <= p * _BITS - 0.5 for lane, p in enumerate(own)]

    amount, log_ratios, passed = sums
    twists = page.twists
    if twists is None or log_ratios is None:
        mask = drawn(plain)
    elif isinstance(twists, Twists):
        own = stored(page.probits)
        mask = drawn(lambda: _passes(list(map(bits, range(LANES))), own, _chosen(twists.odds, 1, row, block)))
        log_ratios = log_ratios + _log_ratio(twists, row, own, mask)
    else:
        own = stored(page.probits)
        leads = own if twists.leads is None else stored(twists.leads)
        mask = drawn(lambda: _unit_passes(bits(0), own, leads, _chosen(twists.boost, 0, row, block)))
        log_ratios = log_ratios + _unit_log_ratio(twists, row, own, mask)
    for lane in range(LANES):
        amount = amount + jnp.where(mask & 1 << lane != 0, _cell(page.amount, row, lane), 0.0)
    return Sums(amount, log_ratios, with_row(passed, mask.astype(np.uint8), row))


def _packed(passes: list[Array]) -> Array:
    flags = [jnp.where(passed, np.uint32(1 << lane), np.uint32(0)) for lane, passed in enumerate(passes)]
    return reduce(operator.or_, flags)


def _probabilities(probits: Probits, row: Array, block: Block) -> list[Array]:
    threshold, slopes, factor = probits

    def fetched(lane: int, term: int) -> Array:
        return _cell(slopes, row, lane, term) * row_of(block.factors, _cell(factor, row, lane, term))

    lanes = range(threshold.shape[1])
    if factor is None:
        driven = list(jnp.dot(row_of(slopes, row), block.factors, precision=lax.Precision.HIGHEST))
    else:
        driven = [sum((fetched(k, term) for term in range(1, factor.shape[2])), fetched(k, 0)) for k in lanes]
    return [_normal_cdf(_cell(threshold, row, k) * block.scale + driven[k]) for k in lanes]


def _by_lane(shared: list[Array]) -> list[Array]:
    return [shared[lane * len(shared) // LANES] for lane in range(LANES)]


def _chosen(table: Array, plain: float, row: Array, block: Block) -> list[Array]:
    """By lane, the table's entry for each scenario's twist."""
    chosen = [jnp.full_like(block.scale, plain)] * LANES
    for lane in range(LANES):
        for twist in range(table.shape[2]):
            chosen[lane] = jnp.where(block.twist == twist + 1, _cell(table, row, lane, twist), chosen[lane])
    return chosen


def _passes(bits: list[Array], probabilities: list[Array], odds: list[Array]) -> list[Array]:
    lanes = zip(bits, probabilities, odds, strict=True)
    return [(own + 0.5) * (1 - p + p * factor) <= p * factor * _BITS for own, p, factor in lanes]


def _log_ratio(twists: Twists, row: Array, probabilities: list[Array], mask: Array) -> Array:
    shift, odds = row_of(twists.shift, row)[:, :, None], row_of(twists.odds, row)[:, :, None]
    term: Array = -jnp.log(math.prod(1 - p + p * odds[lane] for lane, p in enumerate(probabilities)))
    for lane in range(LANES):
        term = term + jnp.where(mask & 1 << lane != 0, shift[lane], 0)
    return term


def _unit_passes(bits: Array, own: list[Array], leads: list[Array], boosts: list[Array]) -> list[Array]:
    """The twisted distribution function of the unit's uniform number, at each step's probability."""

    def mass_below(p: Array) -> Array:
        return sum((boost * jnp.minimum(p, lead) for boost, lead in zip(boosts, leads, strict=True)), p)

    place = (bits + 0.5) * mass_below(jnp.ones_like(bits))
    return [place <= mass_below(p) * _BITS for p in own]


def _unit_log_ratio(twists: UnitTwists, row: Array, probabilities: list[Array], mask: Array) -> Array:
    boost = (row_of(twists.boost, row) * row_of(twists.first, row))[:, :, None]
    density = 1 + sum(jnp.where(mask & 1 << lane != 0, boost[lane], 0) for lane in range(LANES))
    return jnp.log(density / (1 + sum(p * boost[lane] for lane, p in enumerate(probabilities))))


def row_of(table: Array, row: Array) -> Array:
    values: Array = lax.dynamic_index_in_dim(table, row, keepdims=False, allow_negative_indices=False)
    return values


def with_row(table: Array, values: Array, row: Array) -> Array:
    updated: Array = lax.dynamic_update_index_in_dim(table, values, row, 0, allow_negative_indices=False)
    return updated


def _cell(table: Array, row: Array, *position: int) -> Array:
    start: list[Array | np.uint32] = [row, *map(np.uint32, position)]
    return lax.dynamic_slice(table, start, (1,) * table.ndim, allow_negative_indices=False).reshape(())
