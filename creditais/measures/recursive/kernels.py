"""The jitted recursions: state and a block of rows in, state out.

Each row comes with its weight w, and with the base u that it adds to the denominator of a mean: w itself
under the self normalisation, else 1. Without weights both are 1, and the updates read as in the papers.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from creditais.arrays import Floats

State = tuple[Any, ...]


def advance(
    kernel: Callable[..., Any], state: Sequence[float], columns: list[Floats], rows: int, *settings: Any
) -> list[float]:
    """Run a kernel over the first ``rows`` of the columns, in float64."""
    with jax.enable_x64(True):
        return list(np.asarray(kernel(np.array(state, dtype=np.float64), columns, rows, *settings)).tolist())


@partial(jax.jit, static_argnums=3)
def level_kernel(state: Any, columns: list[Any], rows: Any, form: str, alpha: Any, control: Any) -> Any:
    """The Robbins–Monro quantile, its running mean, the superquantile and the mean loss.

    ``share`` is the part of the row's base that belongs to the tail: 1 − alpha without weights.
    """

    def update(row: Any, state: State) -> State:
        quantile, average, upper, lower, mean = state
        loss, weight, base, share, step, mean_step, reciprocal = (column[row] for column in columns)
        beyond = loss > quantile
        if form == "convexified":
            upper_term = base * quantile + weight * jnp.maximum(loss - quantile, 0) / (1 - alpha)
            lower_term = (weight * jnp.minimum(loss, quantile) - share * quantile) / alpha
        else:
            upper_term = weight * loss * (loss > average if form == "embedded" else beyond) / (1 - alpha)
            lower_term = weight * loss * ~beyond / alpha
        surprise = weight * loss - base * mean
        quantile += step * (weight * beyond - share)
        return (
            quantile,
            average + reciprocal * (quantile - average),
            upper + mean_step * (upper_term - base * upper),
            lower + mean_step * (lower_term - base * lower + control * surprise),
            mean + reciprocal * surprise,
        )

    return jnp.stack(jax.lax.fori_loop(0, rows, update, tuple(state)))


@partial(jax.jit, static_argnums=(3, 4))
def shortfall_kernel(
    state: Any, columns: list[Any], rows: Any, family: str, parameter: float, numbers: State
) -> Any:
    """The projected recursion of Menon, Prashanth and Jagannathan (2021).

    As in the batch estimate, weight that is missing from the base sits on the loss ``lowest``.
    """
    level, unit, lowest, low, high = numbers

    def penalty(loss: Any, risk: Any) -> Any:
        excess = (loss - risk) / unit
        if family == "exp":
            return jnp.exp(jnp.minimum(parameter * excess, 600))
        power = int(parameter) if parameter.is_integer() else parameter
        return jnp.minimum(jnp.maximum(excess, 0) ** power / parameter, 1e260)

    def update(row: Any, risk: Any) -> Any:
        loss, weight, base, step = (column[row] for column in columns)
        drift = weight * penalty(loss, risk) + (base - weight) * penalty(lowest, risk) - base * level
        return jnp.clip(risk + step * drift, low, high)

    return jax.lax.fori_loop(0, rows, update, state[0])[None]
