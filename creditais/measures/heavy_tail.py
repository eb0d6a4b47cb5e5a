"""Whether a tail looks too heavy for the expected shortfall to have a variance, or a mean."""

import math

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.measures.distribution import Distribution, per_scenario
from creditais.measures.ranking import Ranking

_LEAST_ROWS = 30


def heavy_tail_warnings(distribution: Distribution) -> list[str]:
    if math.isfinite(distribution.ceiling):
        return []
    threshold = _threshold(distribution)
    rows = distribution.beyond(threshold)
    excess, weights = distribution.losses[rows] - threshold, distribution.weights_at(rows)
    if np.unique(excess).size < _LEAST_ROWS:
        return []
    shares = weights / weights.sum()
    effective = 1 / float(shares @ per_scenario(shares, distribution.counts_at(rows)))
    shape = _pareto_shape(excess, shares)
    doubt = (1 + shape) / math.sqrt(effective) / 2
    if effective < _LEAST_ROWS or shape - doubt <= 0.5:
        return []
    lack, result = ("variance", "the intervals of ES and the expected loss are too narrow")
    if shape - doubt > 1:
        lack, result = ("mean", "ES and the expected loss grow with the sample and estimate nothing")
    return [
        f"The tail looks too heavy to have a {lack} (Pareto index about {1 / shape:.2g}): {result}. "
        f"Use VaR, or {setting('bregman', 'geometric')} or {setting('bregman', 'harmonic')}, which stay "
        f"finite."
    ]


def _threshold(distribution: Distribution) -> float:
    """The loss past which the tail is fitted. It has a tenth of the scenarios beyond it at most."""
    size = distribution.size
    wanted = min(size // 10, int(10 * math.sqrt(size)), 10_000)
    return Ranking(distribution.losses, distribution.counts).loss_at(wanted) if wanted else math.inf


def _pareto_shape(excess: Floats, shares: Floats) -> float:
    """The shape ξ ≥ 0 of a generalised Pareto law, by the profile likelihood in ξ / σ on a grid.

    Unlike Hill's estimator it does not depend on where the losses have their zero.
    """
    excess = excess / np.median(excess)
    rates = np.geomspace(1e-3, 1e3, 400)
    shapes = np.array([shares @ np.log1p(rate * excess) for rate in rates])
    return float(shapes[np.argmax(np.log(rates / shapes) - shapes)])
