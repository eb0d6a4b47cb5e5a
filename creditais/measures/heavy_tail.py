"""Whether a tail looks too heavy for the expected shortfall to have a variance, or a mean."""

import math

import numpy as np

from creditais.arrays import Floats

_LEAST_ROWS = 30


def tail_rows(size: int) -> int:
    """How many of the largest losses the fit should see."""
    return min(size // 10, int(10 * math.sqrt(size)), 10_000)


def heavy_tail_warnings(losses: Floats, weights: Floats) -> list[str]:
    """Judge the largest losses of a sample. The smallest of those given serves as the threshold."""
    excess = losses - losses.min(initial=math.inf)
    excess, weights = excess[excess > 0], weights[excess > 0]
    if np.unique(excess).size < _LEAST_ROWS or not weights.any():
        return []
    shares = weights / weights.max()
    shares /= shares.sum()
    effective = 1 / float(shares @ shares)
    shape = _pareto_shape(excess, shares)
    doubt = (1 + shape) / math.sqrt(effective) / 2
    if effective < _LEAST_ROWS or shape - doubt <= 0.5:
        return []
    lack, result = ("variance", "the intervals of ES and the expected loss are too narrow")
    if shape - doubt > 1:
        lack, result = ("mean", "ES and the expected loss grow with the sample and estimate nothing")
    return [
        f"The tail looks too heavy to have a {lack} (Pareto index about {1 / shape:.2g}): {result}. "
        "Use VaR, or --bregman geometric or --bregman harmonic, which stay finite."
    ]


def _pareto_shape(excess: Floats, shares: Floats) -> float:
    """The shape ξ ≥ 0 of a generalised Pareto law, by the profile likelihood in ξ / σ on a grid.

    Unlike Hill's estimator it does not depend on where the losses have their zero.
    """
    excess = excess / np.median(excess)
    rates = np.geomspace(1e-3, 1e3, 400)
    shapes = np.array([shares @ np.log1p(rate * excess) for rate in rates])
    return float(shapes[np.argmax(np.log(rates / shapes) - shapes)])
