"""Value at risk: the quantile, its interval, its iterated-logarithm form and the test for a flat F."""

import math
from functools import cached_property

import numpy as np

from creditais.arrays import Floats
from creditais.measures.checks import tail_share
from creditais.measures.distribution import Distribution
from creditais.measures.estimate import CERTAINTY, NORMAL_CRITICAL, Estimate, exact, unknown
from creditais.measures.exceedance import Exceedances

# Theorem 4.2 allows any η > 0 and says nothing of small samples. These keep the margin at 3 errors or more.
_ETA = 0.5
_LEAST_DOUBLE_LOG = 2.0

# With an error of F below this many scenarios, their chance spacing decides the width of the interval.
_COARSE = 5
# Where the loss has a steady density, the far ends lie 1.15 widths of the interval from the VaR.
_FLAT_BEYOND = 1.75

# A gap is measured against the spread of this many scenarios on each side of it.
_NEIGHBOURS = 10

_WITH_ATOM, _PAST_ATOM = 0, 1


class Quantile:
    """inf{y : F(y) ≥ alpha}, and what the sample says about it."""

    def __init__(self, distribution: Distribution, alpha: float) -> None:
        self.distribution, self.alpha, self.tail = distribution, alpha, tail_share(alpha)
        self.value = distribution.quantile(self.tail)
        # Probability that the weights leave over lies past the sample's end, unless nothing can lie there.
        if distribution.smallest <= self._bounded(self.value) <= distribution.largest:
            self.value = self._bounded(self.value)

    @cached_property
    def sides(self) -> Exceedances:
        """P(L ≥ VaR) and P(L > VaR): F just below the quantile, and at it."""
        place = min(max(self.value, self.distribution.smallest), self.distribution.largest)
        return Exceedances(self.distribution, np.array([np.nextafter(place, -math.inf), place]))

    @cached_property
    def estimate(self) -> Estimate:
        """The interval holds every loss at which F may equal the level, so it needs no density."""
        if self.distribution.is_constant:
            return exact(self.value)
        low, high = self._ends(self._critical)
        if not math.isfinite(self.value):
            return unknown(min(low, self.distribution.largest), max(high, self.distribution.smallest))
        # F jumps at an atom, and at each of a few scenarios, so a little more error can be a long step.
        coarse = bool((self.sides.score_error(self.tail) < _COARSE * 2 * self._half_scenario).any())
        far = [self._seen(end) for end in self._ends(CERTAINTY * self._critical / NORMAL_CRITICAL)]
        if self._at_value(low) and self._at_value(high):
            low, high = far
        reach = [outer for outer, end in zip(far, (low, high), strict=True) if coarse or self._at_value(end)]
        # Just past the interval F may run flat, so that a little more error is a long way there too.
        reach += [outer for outer in far if _FLAT_BEYOND * (high - low) < abs(outer - self.value) < math.inf]
        return self._with_error(self.value, low, high, reach)

    @cached_property
    def settled(self) -> Estimate:
        """The estimate under the normalisation of Egloff and Leippold (2010), theorems 4.2 and 4.3."""
        if self.distribution.is_constant or not math.isfinite(self.value):
            return self.estimate
        value = max(self._bounded(self.distribution.quantile(self.settled_tail)), self.distribution.smallest)
        value = min(value, self.value)
        moved = self._with_error(value, min(value, self.estimate.low), self.estimate.high, [])
        return Estimate(value, max(moved.se, self.estimate.se), moved.low, moved.high)

    @cached_property
    def settled_tail(self) -> float:
        """The tail probability at which plain F gives the quantile that F under ν gives at the level."""
        distribution, size = self.distribution, self.distribution.size
        if distribution.weights is None:
            margin = _iterated_logarithm(size * self.alpha * self.tail, size)
            return 1 - math.floor(math.floor(size * self.alpha + 1e-9) - margin) / size
        side, sides = self._nearest_side, self.sides
        upper = distribution.normalisation == "right" or (
            distribution.normalisation == "self" and self.alpha > 0.5
        )
        mass, weight = (self.tail, sides.weight_above) if upper else (self.alpha, sides.weight_below)
        variance = float(sides.term_variance(self.tail)[side])
        if distribution.normalisation != "self":
            return self.tail + _iterated_logarithm(size * variance) / size
        indicator = _iterated_logarithm(size * mass * max(float(weight[side]) - mass, 0))
        weights = _iterated_logarithm(max(distribution.weight_sums[1] - size, 0))
        return 1 - (size * self.alpha - indicator) / (size + weights)

    @cached_property
    def gap(self) -> tuple[float, float] | None:
        """The ends of a stretch without losses where F may equal the level, if it fills the interval."""
        losses, estimate = self.distribution.losses, self.estimate
        if not estimate.low < estimate.high:
            return None
        inside = np.unique(losses[(losses >= estimate.low) & (losses <= estimate.high)])
        if inside.size < 2:
            return None
        widest = int(np.argmax(np.diff(inside)))
        low, high = float(inside[widest]), float(inside[widest + 1])
        if high - low < (inside[-1] - inside[0]) / 2:
            return None
        if self.distribution.counts is not None:
            losses = np.repeat(losses, np.minimum(self.distribution.counts.round(), _NEIGHBOURS).astype(int))
        is_real = _is_real_gap(low - losses[losses <= low], losses[losses >= high] - high, low, high)
        return (low, high) if is_real else None

    def variance_ratio(self, simulated: int) -> float:
        """The gain over crude sampling for the probability of passing the VaR."""
        return float(self.sides.variance_ratio(simulated)[self._nearest_side])

    @property
    def _nearest_side(self) -> int:
        """The side of the atom at which F is seen to be nearer to the level."""
        if self.sides.none_above[_PAST_ATOM]:
            return _WITH_ATOM
        if self.sides.all_above[_WITH_ATOM]:
            return _PAST_ATOM
        return int(np.argmin(np.abs(self.sides.probability - self.tail)))

    @property
    def _critical(self) -> float:
        return self.distribution.critical if self.distribution.replicates else NORMAL_CRITICAL

    def _ends(self, errors: float) -> tuple[float, float]:
        """The quantiles at this many errors of F from the level, and half a scenario for continuity."""
        margin = errors * self.sides.score_error(self.tail) + self._half_scenario
        low = self.distribution.quantile(self.tail + margin[_WITH_ATOM])
        high = self.distribution.quantile(self.tail - margin[_PAST_ATOM])
        return self._bounded(low), self._bounded(high)

    @property
    def _half_scenario(self) -> Floats:
        sides, distribution = self.sides, self.distribution
        weight = sides.typical_weight
        if distribution.normalisation == "self":
            weight = self.alpha * sides.weight_above + self.tail * sides.weight_below
        return weight / (2 * distribution.size)

    def _with_error(self, value: float, low: float, high: float, reach: list[float]) -> Estimate:
        """An open end counts as the sample's extreme for the standard error, if there is one on that side."""
        lower, upper = (end if math.isfinite(end) else self._seen(end) for end in (low, high))
        farthest = max(abs(end - value) for end in (lower, upper, *reach))
        return Estimate(value, max((upper - lower) / (2 * self._critical), farthest / 4), low, high)

    def _seen(self, end: float) -> float:
        """An end that runs past the sample, drawn in to the sample's extreme unless that is the value."""
        extreme = min(max(end, self.distribution.smallest), self.distribution.largest)
        return end if self._at_value(extreme) else extreme

    def _at_value(self, loss: float) -> bool:
        """The same atom, though sums taken in another order may differ in their last digits."""
        return abs(loss - self.value) <= 1e-12 * abs(self.value)

    def _bounded(self, loss: float) -> float:
        return min(max(loss, self.distribution.floor), self.distribution.ceiling)


def _iterated_logarithm(variance: float, argument: float | None = None) -> float:
    """(1 + η) √(2 s log log s) for a sum with the variance s."""
    double_log = math.log(math.log(max(variance if argument is None else argument, math.e)))
    return (1 + _ETA) * math.sqrt(2 * variance * max(double_log, _LEAST_DOUBLE_LOG))


def _is_real_gap(below: Floats, above: Floats, low: float, high: float) -> bool:
    """Whether a gap is neither the chance spacing of a sample nor one small step of a lattice.

    ``below`` and ``above`` hold each scenario's distance from the gap.
    """
    width, size = high - low, max(abs(low), abs(high))
    if min(below.size, above.size) < 3:
        return False
    for distances in (below, above):
        last = min(_NEIGHBOURS, distances.size) - 1
        if width < 5 * np.partition(distances, last)[last]:
            return False
    steps = [side[side > 1e-9 * size].min(initial=math.inf) for side in (below, above)]
    next_step = max((step for step in steps if step < math.inf), default=0.0)
    return width >= 0.1 * size or (width >= 0.01 * size and width > 5 * next_step)
