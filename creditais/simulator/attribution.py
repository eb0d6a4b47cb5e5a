"""A second pass over known scenarios that tells which loans matter to a payoff of the loss.

For each slot it sums w₋ᵢ · pᵢ · LGD · h(L₋ᵢ + cᵢ), where cᵢ is the obligor's loss if it defaults, and
L₋ᵢ and w₋ᵢ are the loss and the weight without it. That is E[w · default · LGD · h(L)] with the obligor's own
default integrated out, which removes most of the noise. Column k adds to replicate k mod `REPLICATES`.
"""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from creditais.simulator.kernel import draw_defaults, lgd_deviations, row
from creditais.simulator.layout import LANES, REPLICATES, WINDOW, Block, Outcome, Tables, Twists

Payoffs = Callable[[Array, Array], Sequence[Array]]


def _tail(excess: Array, parameters: Array) -> Sequence[Array]:
    """The tail past the pivot with a part of the atom on it, and a window around the pivot."""
    tolerance, atom_share, width = parameters
    tail = jnp.where(excess > tolerance, 1, jnp.where(excess >= -tolerance, atom_share, 0))
    return tail, (jnp.abs(excess) <= width + tolerance).astype(np.float32)


def _power(excess: Array, parameters: Array) -> Sequence[Array]:
    return [jnp.where(excess > 0, (jnp.abs(excess) / parameters[0]) ** (parameters[1] - 1), 0)]


def _exponential(excess: Array, parameters: Array) -> Sequence[Array]:
    return [parameters[1] * jnp.exp(jnp.minimum(parameters[1] * excess / parameters[0], 70))]


PAYOFFS: dict[str, Payoffs] = {"tail": _tail, "power": _power, "exp": _exponential}


def rates(
    payoff: str,
    parameters: Array,
    tables: Tables,
    twists: Twists | None,
    key: Array,
    stacks: tuple[Block, Outcome],
    count: Array,
    start: Array,
) -> Array:
    """Sums by step, payoff, lane and replicate, for up to `WINDOW` steps from ``start``."""
    stop = jnp.minimum(start + WINDOW, tables.steps)
    width = stacks[0].index.shape[1]

    def add_block(number: Array, sums: Array) -> Array:
        block, outcome = jax.tree.map(lambda stack: row(stack, number), stacks)

        def add_step(step: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            sums, stake = state
            probabilities, mask = draw_defaults(tables, twists, key, step, block)
            default = mask >> jnp.arange(LANES, dtype=np.uint32)[:, None] & 1 != 0
            probability = jnp.stack(probabilities)
            weight = outcome.weight * probability
            if twists is not None:
                weight /= _own_factor(twists, step, probability, default, outcome.posterior)
            if tables.severities is None:
                stake = row(tables.amount, step)[:, None]
            else:
                stake = _random_stake(tables, key, step, block, stake, step == start)
                weight *= _lgds(tables, key, step, block)
            excess = outcome.excess + jnp.where(default, 0, stake)  # in float64, so that atoms stay exact
            payoffs = PAYOFFS[payoff](excess.astype(np.float32), parameters)
            terms = jnp.stack([(weight * h).reshape(LANES, -1, REPLICATES).sum(axis=1) for h in payoffs])
            place = step - start
            return lax.dynamic_update_index_in_dim(sums, row(sums, place) + terms, place, 0), stake

        stake = jnp.zeros((LANES, 1 if tables.severities is None else width))
        added: Array = lax.fori_loop(start, stop, add_step, (sums, stake))[0]
        return added

    empty = jnp.zeros((WINDOW, 2 if payoff == "tail" else 1, LANES, REPLICATES), np.float32)
    result: Array = lax.fori_loop(np.uint32(0), count, add_block, empty)
    return result


def _own_factor(twists: Twists, step: Array, probability: Array, default: Array, posterior: Array) -> Array:
    """The weight over the weight that leaves this obligor's twist out."""
    factor = posterior[0]
    for twist in range(twists.odds.shape[2]):
        odds = row(twists.odds, step)[:, twist, None]
        factor += (
            posterior[twist + 1] * (1 - probability + probability * odds) * jnp.where(default, 1 / odds, 1)
        )
    return factor


def _lgds(tables: Tables, key: Array, step: Array, block: Block) -> Array:
    assert tables.severities is not None
    deviations = jnp.stack(lgd_deviations(tables.severities, key, step, block))
    return row(tables.severities.mean, step)[:, None] + deviations


def _random_stake(tables: Tables, key: Array, step: Array, block: Block, known: Array, fresh: Array) -> Array:
    """The loss over all loans of each lane's obligor. It is summed once for each set of obligors."""
    severities = tables.severities
    assert severities is not None
    first, stop = row(severities.first, step), row(severities.stop, step)
    fresh |= first == step

    def add(layer: Array, stake: Array) -> Array:
        deviations = jnp.stack(lgd_deviations(severities, key, layer, block))
        return stake + row(tables.amount, layer)[:, None] + row(severities.ead, layer)[:, None] * deviations

    stake: Array = lax.fori_loop(first, jnp.where(fresh, stop, first), add, jnp.where(fresh, 0, known))
    return stake
