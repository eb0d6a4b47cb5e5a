"""Means on either side of a quantile: expected shortfall, mean loss, and the figures built on the mean."""

import math
from collections.abc import Callable

import numpy as np

from creditais.arrays import Floats
from creditais.measures.distribution import Distribution, Mean
from creditais.measures.estimate import CERTAINTY, Estimate, affine, clipped, exact, raised_to, unknown
from creditais.measures.quantile import Quantile

Transform = Callable[[Floats], Floats]


def superquantile(quantile: Quantile, transform: Transform = np.asarray, start: float | None = None) -> Mean:
    """The ES of an increasing function g of the loss: g(VaR) + E[(g(L) − g(VaR))⁺] / (1 − alpha).

    This form splits an atom at the VaR. ``start`` may name another point of a flat stretch at the level.
    """
    distribution = quantile.distribution
    if not math.isfinite(quantile.value):
        return Mean(unknown(), 0.0)

    def at(loss: float) -> float:
        return float(transform(np.array([loss]))[0])

    if distribution.is_constant:
        return Mean(exact(at(quantile.value)), math.inf)
    estimate, effective = _bound_from(quantile, quantile.value if start is None else start, transform)
    for rival in _rival_starts(quantile):
        if math.isfinite(at(rival)):
            estimate = _allowing_for(estimate, _bound_from(quantile, rival, transform).estimate, distribution)
    top = at(distribution.ceiling) if math.isfinite(distribution.ceiling) else math.inf
    if quantile.estimate.high > distribution.largest:
        estimate = raised_to(estimate, top)
    elif effective == 0 and math.isfinite(top):
        unseen = min(float(quantile.sides.curve().high[-1]) / quantile.tail, 1.0)
        estimate = raised_to(estimate, estimate.value + unseen * (top - estimate.value))
    if distribution.normalisation != "left":
        estimate = _at_most(estimate, at(distribution.largest))
    bottom = at(quantile.estimate.low) if math.isfinite(quantile.estimate.low) else -math.inf  # ES ≥ VaR
    return Mean(clipped(estimate, -math.inf if math.isnan(bottom) else bottom, top), effective)


def _bound_from(quantile: Quantile, start: float, transform: Transform) -> Mean:
    """g(s) + E[(g(L) − g(s))⁺] / (1 − alpha), which is least, and equals the ES, where s is the VaR."""
    distribution = quantile.distribution
    rows = distribution.beyond(start)
    base = float(transform(np.array([start]))[0])
    excess, effective = distribution.mean(transform(distribution.losses[rows]) - base, rows)
    return Mean(affine(excess, base, 1 / quantile.tail), effective)


def _rival_starts(quantile: Quantile) -> list[float]:
    """Other places where the true VaR may lie, and from which the ES would look different."""
    distribution = quantile.distribution
    starts = [max(quantile.estimate.low, distribution.smallest)]
    if distribution.normalisation == "left":  # its VaR need not be near the point where the bound is least
        starts.append(
            max(distribution.ranking.loss_at(quantile.tail * distribution.size), distribution.smallest)
        )
    return [start for start in starts if start != quantile.value]


def _allowing_for(estimate: Estimate, rival: Estimate, distribution: Distribution) -> Estimate:
    """Widen downwards if the bound from another plausible VaR reaches clearly lower, as across a gap."""
    se = rival.se + (estimate.value - rival.value) / CERTAINTY
    if not se > 1.25 * estimate.se:
        return estimate
    low = min(estimate.value - distribution.critical * se, rival.low, estimate.low)
    return Estimate(estimate.value, se, low, estimate.high)


def _at_most(estimate: Estimate, largest: float) -> Estimate:
    """Undo the rounding that can lift a mean above the largest of its terms."""
    value = min(estimate.value, largest)
    return Estimate(value, estimate.se, min(estimate.low, value), estimate.high)


def expected_loss(distribution: Distribution) -> Estimate:
    if distribution.is_constant:
        return exact(distribution.floor)
    # Self-normalised means move with the origin, and one inside the sample keeps a constant loss exact.
    is_flat_line = distribution.normalisation == "self" and distribution.smallest == distribution.largest
    origin = distribution.smallest if is_flat_line else 0.0
    mean = distribution.mean(distribution.losses - origin if origin else distribution.losses).estimate
    return clipped(affine(mean, origin), distribution.floor, distribution.ceiling)


def mean_loss(quantile: Quantile) -> Estimate:
    """(E L − (1 − alpha) ES) / alpha with E L from the sample, as one mean so that the errors cancel."""
    distribution, var = quantile.distribution, quantile.value
    if distribution.is_constant:
        return exact(var)
    if not math.isfinite(var):
        return unknown()
    capped = np.minimum(distribution.losses, var)
    if distribution.normalisation == "right":
        offset = -quantile.tail * var / quantile.alpha
    else:
        capped -= var
        offset = var
    estimate = affine(distribution.mean(capped).estimate, offset, 1 / quantile.alpha)
    return clipped(estimate, distribution.floor, distribution.ceiling)


def economic_capital(quantile: Quantile, var: Estimate, mean: Estimate) -> Estimate:
    """VaR less expected loss. Errors of the same sample are combined with their correlation."""
    if mean.se == 0 or not math.isfinite(var.value):
        return affine(var, -mean.value)
    correlation = _correlation_with_mean(quantile, mean)

    def combined(first: float, second: float) -> float:
        if math.isinf(first) or math.isinf(second):
            return math.inf
        return math.hypot(first - correlation * second, math.sqrt(1 - correlation**2) * second)

    value = var.value - mean.value
    below = combined(var.value - var.low, mean.high - mean.value)
    above = combined(var.high - var.value, mean.value - mean.low)
    return Estimate(value, combined(var.se, mean.se), value - below, value + above)


def _correlation_with_mean(quantile: Quantile, mean: Estimate) -> float:
    """From the variance of the difference of the two standardised terms, which is 2 − 2ρ."""
    distribution, error = quantile.distribution, float(quantile.sides.se[-1])
    if not (0 < error < math.inf and mean.se < math.inf):
        return 0.0
    losses = distribution.losses
    counted = (
        -1.0 * (losses <= quantile.value) if distribution.normalisation == "left" else losses > quantile.value
    )
    difference = distribution.mean(counted / error - losses / mean.se).estimate
    return min(max(1 - difference.se**2 / 2, -1.0), 1.0)
