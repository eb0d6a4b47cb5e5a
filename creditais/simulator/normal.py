"""The normal distribution function and its inverse, at under half the cost of a library's."""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from creditais.arrays import Floats

_FARTHEST = np.float32(9)  # Φ(−9) is 1e-19, which no run can tell from 0
# Minimax fits, from the constant term up: of log₂ Φ(−a) on [0, 9], with an error that grows from the rounding
# of a float32 to 1e-5 at a = 6; and of 2^f on [−½, ½].
_LOG_TAIL = np.array(
    [
        [-0.99999976, -1.1511145, -0.4591502, -0.052624866, 0.0071826447, -0.0001680133],
        [-0.00021004044, 5.9856422e-05, -8.934385e-06, 7.984805e-07, -4.0212143e-08, 8.7826163e-10],
    ],
    np.float32,
).ravel()
_POWER = np.array([1.00000007, 0.693146967, 0.240221196, 0.0555071378, 0.00967554967, 0.00132763128], "f4")
_ROUNDER = np.float32(1.5 * 2**23)  # added to a whole number, it leaves that number in the last bits
# Chords of the quantile function. They miss it by under 1e-5, except those at each end, which are not used.
_CHORDS, _TOO_BENT = 2**13, 64


def normal_cdf(x: Any, xp: Any = np) -> Any:
    """In float32, without a division or a branch. ``xp`` is NumPy or jax.numpy.

    The relative error of a small probability is that of a large one.
    """
    distance = abs(x)
    logarithm = polynomial(xp.where(distance < _FARTHEST, distance, _FARTHEST), _LOG_TAIL)
    whole = xp.rint(logarithm)
    exponent = (whole + _ROUNDER).view(np.int32) << 23
    tail = (polynomial(logarithm - whole, _POWER).view(np.int32) + exponent).view(np.float32)
    return xp.where(x > 0, 1 - tail, tail)


def normal_quantile(p: Floats) -> Floats:
    """For p strictly between 0 and 1."""
    (intercepts, slopes), chord = _chords(), (p * _CHORDS).astype(np.intp)
    quantiles: Floats = intercepts[chord] + slopes[chord] * p
    far = np.flatnonzero(np.isnan(quantiles))
    quantiles.flat[far] = special.ndtri(p.flat[far])
    return quantiles


@cache
def _chords() -> tuple[Floats, Floats]:
    p = np.linspace(0, 1, _CHORDS + 1)
    ends = special.ndtri(p)
    ends[:_TOO_BENT] = ends[-_TOO_BENT:] = np.nan
    slopes = np.diff(ends) * _CHORDS
    return ends[:-1] - slopes * p[:-1], slopes


def polynomial(x: Any, coefficients: Any) -> Any:
    """Horner's rule in x², which halves the chain of operations that wait for each other."""
    square, total = x * x, coefficients[-2] + coefficients[-1] * x
    for power in range(len(coefficients) - 4, -1, -2):
        total = total * square + (coefficients[power] + coefficients[power + 1] * x)
    return total
