"""The kernel that draws from Beta laws, in float32.

A Beta variable is the share of one gamma variable in the sum of two. Each of those is one of the next shape
times U^(1/shape), and that one comes from the rejection method of Marsaglia and Tsang (2000).
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from creditais.simulator.kernel import row_of, with_row
from creditais.simulator.noise import joined, mix, word_pair
from creditais.simulator.normal import polynomial

# Past this shape hardly a proposal is rejected, and float32 could not tell which.
_ALWAYS_ACCEPTED = 1e4
_LARGEST_LOG = 60  # of the ratio of the two powers of U, so that float32 holds its product with a shape
_STRIDE = 0x9E3779B9  # 2³² over the golden ratio: its multiples lie far from each other
_UNIFORMS = 6  # in an attempt
# Taylor's series of sin(x)/x in x², good to float32 up to π/2. XLA's own sine takes one number at a time.
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(6)], np.float32)


def propose(key: Array, attempt: Array, rows: Array, *tables: Array) -> Array:
    """One attempt for each entry in the first ``rows``, or NaN where it is rejected.

    The tables hold the numbers of the scenario and of the loan, the mean, and the sum of the two shapes.
    """

    def fill(row: Array, betas: Array) -> Array:
        scenario, loan, mean, size = (row_of(table, row) for table in tables)
        # The branch is always taken. It splits a chain of operations that is too long for the processor.
        seeds = lax.cond(
            row < rows, lambda: joined(word_pair(key, scenario), word_pair(key[4:], loan)), lambda: loan
        )
        return with_row(betas, _beta(seeds, attempt, mean, size), row)

    betas: Array = lax.fori_loop(np.uint32(0), rows, fill, jnp.zeros_like(tables[-1]))
    return betas


def _beta(seeds: Array, attempt: Array, mean: Array, size: Array) -> Array:
    u = [_uniform(mix(seeds + (_UNIFORMS * attempt + k) * np.uint32(_STRIDE))) for k in range(_UNIFORMS)]
    a, b = (jnp.maximum(share * size, 1e-20) for share in (mean, 1 - mean))
    first, second = map(_gamma, (a + 1, b + 1), _normals(u[0], u[1]), u[2:4])
    powers = jnp.exp(jnp.minimum(jnp.log(u[4]) / b - jnp.log(u[5]) / a, _LARGEST_LOG))
    return first / (first + second * powers)


def _gamma(shape: Array, normal: Array, uniform: Array) -> Array:
    d = shape - 1 / 3
    root = jnp.maximum(1 + normal / jnp.sqrt(9 * d), 1e-8)
    cube = root * root * root
    bound = normal * normal / 2 + d * (1 - cube + 3 * jnp.log(root))
    return jnp.where((jnp.log(uniform) > bound) & (d < _ALWAYS_ACCEPTED), np.float32("nan"), d * cube)


def _normals(first: Array, second: Array) -> tuple[Array, Array]:
    """Box and Muller's pair, from the sine and cosine of half the angle."""
    radius, half = jnp.sqrt(-2 * jnp.log(first)), math.pi * (second - 0.5)
    sine, cosine = (x * polynomial(x * x, _SINE) for x in (half, math.pi / 2 - abs(half)))
    return radius * (1 - 2 * sine * sine), radius * (2 * sine * cosine)


def _uniform(bits: Array) -> Array:
    return ((bits >> 1).astype(np.int32).astype(np.float32) + 0.5) * 2**-31
