"""The fused kernel: a loop over steps of a few obligors, with a block of scenarios as the vector axis.

An obligor defaults when 32 random bits, a pure function of (key, scenario, slot), fall below its default
probability × 2³². No array of scenarios × obligors exists. Probabilities are float32, sums float64.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from creditais.simulator.layout import LANES, Block, Severities, Tables, Twists
from creditais.simulator.severity import BLEND_BITS, CELL_BITS, HALF, OCTAVES
from creditais.simulator.threefry import threefry

_SEVERITY_STEPS = np.uint32(1 << 29)  # LGD bits come from counters that no default uses
_BITS = np.float32(2**32)

T = TypeVar("T")
Sums = tuple[Array, Array | None]


def losses(tables: Tables, twists: Twists | None, key: Array, blocks: Block, count: Array) -> Sums:
    """For the first ``count`` blocks: the losses, and each twist's log-likelihood over the plain model's."""

    def fill(number: Array, results: Sums) -> Sums:
        block = jax.tree.map(lambda stack: row(stack, number), blocks)
        sums = _block_losses(tables, twists, key, block)
        filled: Sums = jax.tree.map(
            lambda a, b: lax.dynamic_update_index_in_dim(a, b, number, 0), results, sums
        )
        return filled

    results: Sums = lax.fori_loop(np.uint32(0), count, fill, _zeros(twists, *blocks.index.shape))
    return results


def _zeros(twists: Twists | None, *shape: int) -> Sums:
    ratios = None if twists is None else jnp.zeros((*shape[:-1], twists.odds.shape[2], shape[-1]))
    return jnp.zeros(shape), ratios


def _block_losses(tables: Tables, twists: Twists | None, key: Array, block: Block) -> Sums:
    def advance(step: Array, sums: Sums) -> Sums:
        total, log_ratios = sums
        if twists is None or log_ratios is None:
            defaults = _defaults(tables, None, key, step, block, _probabilities(tables, step, block))
        else:
            probabilities, mask = draw_defaults(tables, twists, key, step, block)
            defaults = [mask & 1 << lane != 0 for lane in range(LANES)]
            term = _log_ratio(twists, step, probabilities, defaults)
            if tables.severities is not None:
                term = jnp.where(row(tables.severities.first, step) == step, term, 0)
            log_ratios = log_ratios + term
        for lane, default in enumerate(defaults):
            total = total + jnp.where(default, cell(tables.amount, step, lane), 0.0)
        if tables.severities is not None:
            deviations = lgd_deviations(tables.severities, key, step, block)
            stakes = [cell(tables.severities.ead, step, lane) for lane in range(LANES)]
            total += sum(
                jnp.where(d, x * ead, 0) for d, x, ead in zip(defaults, deviations, stakes, strict=True)
            )
        return total, log_ratios

    sums: Sums = lax.fori_loop(np.uint32(0), tables.steps, advance, _zeros(twists, len(block.index)))
    return sums


def row(table: Array, step: Array) -> Array:
    values: Array = lax.dynamic_index_in_dim(table, step, keepdims=False, allow_negative_indices=False)
    return values


def cell(table: Array, step: Array, *position: int) -> Array:
    start: list[Array | np.uint32] = [step, *map(np.uint32, position)]
    return lax.dynamic_slice(table, start, (1,) * table.ndim, allow_negative_indices=False).reshape(())


def draw_defaults(
    tables: Tables, twists: Twists | None, key: Array, step: Array, block: Block
) -> tuple[list[Array], Array]:
    """Each lane's untwisted default probability, and the defaults as one bit a lane, for reuse."""

    def once(compute: Callable[[], T], blank: T) -> T:
        # XLA would recompute a value for each of its uses. It cannot fuse across a branch, always taken.
        value: T = lax.cond(step < tables.steps, compute, lambda: blank)
        return value

    shared = once(lambda: _probabilities(tables, step, block), [block.scale] * tables.threshold.shape[1])
    mask = once(lambda: _packed(_defaults(tables, twists, key, step, block, shared)), block.index)
    return _by_lane(shared), mask


def _by_lane(shared: list[Array]) -> list[Array]:
    return [shared[lane * len(shared) // LANES] for lane in range(LANES)]


def _packed(flags: list[Array]) -> Array:
    bits = [jnp.where(flag, np.uint32(1 << lane), np.uint32(0)) for lane, flag in enumerate(flags)]
    return sum(bits[1:], bits[0])


def _bits(key: Array, block: Block, counter: Array) -> list[Array]:
    counters = [counter * np.uint32(LANES // 2) + np.uint32(pair) for pair in range(LANES // 2)]
    return [word for pair in counters for word in threefry((key[0], key[1]), block.index, pair)]


def _probabilities(tables: Tables, step: Array, block: Block) -> list[Array]:
    groups = range(tables.threshold.shape[1])
    if tables.sector is None:
        driven = list(jnp.dot(row(tables.slopes, step), block.factors, precision=lax.Precision.HIGHEST))
    else:
        driven = [
            cell(tables.slopes, step, k) * row(block.factors, cell(tables.sector, step, k)) for k in groups
        ]
    return [0.5 * lax.erfc(cell(tables.threshold, step, k) * block.scale + driven[k]) for k in groups]


def _defaults(
    tables: Tables, twists: Twists | None, key: Array, step: Array, block: Block, shared: list[Array]
) -> list[Array]:
    words = _bits(key, block, step if tables.severities is None else row(tables.severities.tile, step))
    defaults = []
    for lane, (word, p) in enumerate(zip(words, _by_lane(shared), strict=True)):
        if twists is None:
            defaults.append(word.astype(np.float32) <= p * _BITS - 0.5)
            continue
        odds = jnp.ones_like(p)
        for twist in range(twists.odds.shape[2]):
            odds = jnp.where(block.twist == twist + 1, cell(twists.odds, step, lane, twist), odds)
        defaults.append((word.astype(np.float32) + 0.5) * (1 - p + p * odds) <= p * odds * _BITS)
    return defaults


def _log_ratio(twists: Twists, step: Array, probabilities: list[Array], defaults: list[Array]) -> Array:
    odds, shift = row(twists.odds, step)[:, :, None], row(twists.shift, step)[:, :, None]
    term = -jnp.log(math.prod(1 - p + p * odds[lane] for lane, p in enumerate(probabilities)))
    for lane, default in enumerate(defaults):
        term = term + jnp.where(default, shift[lane], 0)
    return term


def lgd_deviations(severities: Severities, key: Array, step: Array, block: Block) -> list[Array]:
    """Each lane's LGD less its mean. A float32's exponent and leading digits number its cell of the table.

    Two lanes share a word. Each takes 16 leading bits of its own, and the other's only as further digits.
    """
    words = _bits(key, block, step + _SEVERITY_STEPS)[: LANES // 2]
    fraction_bits = 23 - CELL_BITS
    deviations = []
    for lane, draw in enumerate(turned for word in words for turned in (word, word << 16 | word >> 16)):
        distance = (draw & 0x7FFFFF80 | 1 << 31 - OCTAVES).astype(np.int32).astype(np.float32)
        pattern = lax.bitcast_convert_type(distance, np.uint32) - np.uint32((127 + 31 - OCTAVES) << 23)
        at = (pattern >> fraction_bits) + (draw >> 31) * HALF + cell(severities.offset, step, lane)
        within = (pattern >> fraction_bits - BLEND_BITS & 2**BLEND_BITS - 1).astype(np.uint64)
        # One product blends both ends of the cell: XLA fuses a look-up only if it has a single use.
        ends = severities.quantiles.at[at].get(mode="promise_in_bounds")
        level = (ends * (within | 2**BLEND_BITS - within << 32) >> 32).astype(np.int32).astype(np.float32)
        deviations.append(cell(severities.origin, step, lane) + cell(severities.unit, step, lane) * level)
    return deviations
