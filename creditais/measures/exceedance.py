"""P(L > x) at one threshold or at many, in one pass over the sample."""

from typing import NamedTuple

import numpy as np

from creditais.arrays import Floats
from creditais.measures.distribution import Distribution, per_scenario

# With nothing past a threshold, this many of the largest losses say what a scenario there would weigh.
_TOP_ROWS = 30


class TailCurve(NamedTuple):
    """P(L > threshold), with its standard error and a pointwise 95% band."""

    threshold: Floats
    value: Floats
    se: Floats
    low: Floats
    high: Floats


class Exceedances:
    """What the sample holds on either side of each of some ascending thresholds."""

    def __init__(self, distribution: Distribution, thresholds: Floats) -> None:
        self.distribution, self.thresholds = distribution, thresholds
        size, (total, total_squares, _) = distribution.size, distribution.weight_sums
        count, weight, squares, self._by_replicate = _sums_beyond(distribution, thresholds)
        self.none_above, self.all_above = count == 0, count == distribution.losses.size
        weight_below = np.where(self.all_above, 0, np.maximum(total - weight, 0))
        squares_below = np.where(self.all_above, 0, np.maximum(total_squares - squares, 0))
        self.mass_above, self.mass_below = weight / size, weight_below / size
        # The weight of the scenario that a unit of probability typically sits on.
        self.weight_above = _ratio(squares, weight, _top_weight(distribution) if 0 in weight else 0.0)
        self.weight_below = _ratio(squares_below, weight_below, total_squares / total)
        self.effective_above = _ratio(weight, self.weight_above, 0.0)
        self.effective_below = _ratio(weight_below, self.weight_below, 0.0)
        self.probability = 1 - self.mass_below if distribution.normalisation == "left" else self.mass_above
        if distribution.normalisation == "self":
            self.probability = np.where(self.all_above, 1.0, np.minimum(self.probability, 1))
        self._variance = self.term_variance(self.probability)
        self.se = distribution.standard_error(size * self._variance, self._deviations(), self.typical_weight)

    @property
    def typical_weight(self) -> Floats:
        """By how much one scenario that crosses the threshold moves the sum of the terms."""
        if self.distribution.normalisation == "self":
            return (1 - self.probability) * self.weight_above + self.probability * self.weight_below
        return self.weight_above if self.distribution.normalisation == "right" else self.weight_below

    def term_variance(self, tail: Floats | float) -> Floats:
        """The variance of one scenario's term if P(L > x) were ``tail``, with the weights as seen."""
        if self.distribution.normalisation == "self":
            return np.asarray(tail * (1 - tail) * ((1 - tail) * self.weight_above + tail * self.weight_below))
        if self.distribution.normalisation == "right":
            return _one_sided_variance(tail, self.mass_above, self.weight_above)
        return _one_sided_variance(1 - tail, self.mass_below, self.weight_below)

    def score_error(self, tail: float) -> Floats:
        """The standard error that the estimate would have if P(L > x) were ``tail``.

        Unlike the observed one it does not shrink when the tail happens to hold few scenarios.
        """
        variance = self.term_variance(tail)
        independent = np.sqrt(variance / self.distribution.size)
        if not self.distribution.replicates:
            return np.asarray(independent)
        seen = self._variance > 0
        return np.where(seen, self.se * np.sqrt(_ratio(variance, self._variance, 0.0)), independent)

    def variance_ratio(self, simulated: int) -> Floats:
        """The variance of a crude estimate from ``simulated`` scenarios over the variance of this one."""
        crude = self.probability * (1 - self.probability) / max(simulated - 1, 1)
        known = (crude > 0) & np.isfinite(self.se)
        return np.where(known, _ratio(crude, self.se**2, np.nan), np.nan)

    def curve(self) -> TailCurve:
        """The estimates, with Wilson's interval for the crude sample that would be as precise."""
        distribution, critical = self.distribution, self.distribution.critical
        value = np.clip(self.probability, 0, 1)
        inside = (value > 0) & (value < 1) & (self.se > 0)
        se = np.where(inside, self.se, np.maximum(self.se, self.typical_weight / distribution.size))
        finite_se = np.minimum(se, 1)
        # The reciprocal of that sample's size, times the squared critical value.
        pull = critical**2 * np.where(inside, _ratio(finite_se**2, value * (1 - value), 0.0), finite_se)
        centre = (value + pull / 2) / (1 + pull)
        half = np.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
        low, high = np.clip(centre - half, 0, value), np.clip(centre + half, value, 1)
        always, never = self.thresholds < distribution.floor, self.thresholds >= distribution.ceiling
        value, low, high = (np.select([always, never], [1.0, 0.0], x) for x in (value, low, high))
        return TailCurve(self.thresholds, value, np.where(always | never, 0.0, se), low, high)

    def _deviations(self) -> Floats | None:
        distribution = self.distribution
        if self._by_replicate is None:
            return None
        if distribution.normalisation == "left":
            below = distribution.replicate_weights - self._by_replicate
            return below - np.outer(self.mass_below, distribution.replicate_shares)
        return self._by_replicate - np.outer(self.mass_above, distribution.replicate_shares)


def _sums_beyond(
    distribution: Distribution, thresholds: Floats
) -> tuple[Floats, Floats, Floats, Floats | None]:
    """The number, weight, squared weight and weight by replicate of the scenarios past each threshold."""
    rows = distribution.beyond(thresholds[0])
    weights, width = distribution.weights_at(rows), distribution.replicates or 1
    labels, losses = rows - rows // width * width, distribution.losses[rows]  # twice as fast as a remainder
    if thresholds.size == 2:  # the two sides of a quantile
        labels += width * (losses > thresholds[1])
    else:
        labels += width * np.searchsorted(thresholds[1:], losses)

    def cumulated(terms: Floats | None) -> Floats:
        sums = np.bincount(labels, terms, minlength=thresholds.size * width).reshape(-1, width)
        return np.cumsum(sums[::-1], axis=0, dtype=np.float64)[::-1]

    squared = weights * per_scenario(weights, distribution.counts_at(rows))
    count, weight, squares = map(cumulated, (None, weights, squared))
    return count.sum(axis=1), weight.sum(axis=1), squares.sum(axis=1), weight if width > 1 else None


def _top_weight(distribution: Distribution) -> float:
    if distribution.weights is None:
        return 1.0
    place = max(distribution.losses.size - _TOP_ROWS, 0)
    rows = np.flatnonzero(distribution.losses >= np.partition(distribution.losses, place)[place])
    weights = distribution.weights[rows]
    return float(weights @ per_scenario(weights, distribution.counts_at(rows)) / weights.sum())


def _one_sided_variance(mass: Floats | float, seen: Floats, weight: Floats) -> Floats:
    """The variance of w·1{side} at a supposed mass. A mass too large for these weights keeps the seen one."""
    supposed = np.maximum(mass * (weight - mass), np.minimum(mass, seen) * (weight - seen))
    return np.asarray(np.maximum(supposed, 0))


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(np.shape(top), otherwise), where=bottom > 0))
