"""Utility-based shortfall risk of a weighted sample: the root t of E ℓ((L − t) / unit) = level.

Weights that are not self-normalised do not sum to the sample size. As in the right-tail distribution
function, what is missing sits on the smallest loss, which keeps the noise of the total out of the result.
"""

import math
from collections.abc import Callable

import numpy as np

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures.distribution import Distribution, Mean
from creditais.measures.estimate import Estimate, affine, exact, raised_to
from creditais.measures.functions import crossing, derivative
from creditais.measures.shortfall import Shortfall

LossFunction = Callable[[Floats], Floats]

# With fewer effective scenarios than this, the sample says nothing about how far above the root may lie.
_BLIND = 5.0

_GUIDE_SIZE = 16_384


def named_shortfall_risk(distribution: Distribution, shortfall: Shortfall) -> Mean:
    if distribution.is_constant and distribution.floor == 0:
        return Mean(exact(0.0), math.inf)
    power, level = shortfall.parameter, shortfall.level
    # How far a certain loss lies above its own shortfall risk.
    if shortfall.family == "exp":
        offset = shortfall.unit * math.log(level) / power
        return _finished(distribution, _exponential(distribution, power / shortfall.unit, offset), offset)
    offset = shortfall.unit * power ** (1 / power) * level ** (1 / power)
    root = _power_root(distribution, power, offset) if distribution.smallest < distribution.largest else None
    if root is None:
        return shortfall_risk(distribution, shortfall.value, level, shortfall.unit)
    return _finished(distribution, _power_error(distribution, power, root), offset)


def shortfall_risk(distribution: Distribution, function: LossFunction, level: float, unit: float) -> Mean:
    """The root for any increasing convex function, which need only be evaluated."""
    if distribution.is_constant and distribution.floor == 0:
        return Mean(exact(0.0), math.inf)
    smallest, weights = distribution.smallest, distribution.weights_at(None)
    span = (distribution.largest - smallest) / unit
    offset = _certain_excess(function, level)
    _check_shape(function, offset - max(span, 1.0), offset + max(span, 1.0))
    excess = (distribution.losses - smallest) / unit

    def rises(shift: float) -> tuple[float, Floats]:
        base = float(function(np.array([shift]))[0])
        return base, function(excess + shift) - base

    def mean(shift: float) -> float:
        with np.errstate(all="ignore"):
            base, values = rises(shift)
            total = base + float(weights @ values) / distribution.size
        return math.inf if math.isnan(total) else total  # only an overflow gives nan here

    shift = crossing(mean, level, offset, span) if span else offset
    spread, effective = distribution.mean(rises(shift)[1])
    slope = derivative(mean, shift, 1e-6 * max(min(span, 1.0), 1e-3 * abs(shift), 1e-6))
    estimate = affine(
        affine(spread, -spread.value), smallest - shift * unit, unit / slope if slope > 0 else math.nan
    )
    if not slope > 0:
        estimate = Estimate(smallest - shift * unit, math.nan, -math.inf, math.inf)
    return _finished(distribution, Mean(estimate, effective), offset * unit)


def _certain_excess(function: LossFunction, level: float) -> float:
    _check_shape(function, -1.0, 1.0)
    excess = crossing(lambda x: float(function(np.array([x]))[0]), level, 0.0, 1.0)
    if math.isinf(excess):
        side = "below" if excess > 0 else "above"
        raise InputError(
            f"The loss function stays {side} the level {level:g}. Choose a level within its range."
        )
    return excess


def _check_shape(function: LossFunction, low: float, high: float) -> None:
    points = np.linspace(low, high, 65)
    values = function(points)
    if np.isnan(values).any():
        place = points[np.argmax(np.isnan(values))]
        raise InputError(f"The loss function is not a number at {place:g}. Define it for every real excess.")
    points, values = points[np.isfinite(values)], values[np.isfinite(values)]
    for order, shape in ((1, "increasing"), (2, "convex")):
        noise = 1e-6 * (np.abs(values[order:]) + np.abs(values[:-order]))
        wrong = np.diff(values, order) < -noise
        if wrong.any():
            raise InputError(
                f"The loss function is not {shape} near {points[np.argmax(wrong) + 1]:g}. "
                "Give an increasing convex function of the excess loss, such as numpy.exp."
            )


def _exponential(distribution: Distribution, rate: float, offset: float) -> Mean:
    """log E exp(rate · L) / rate − offset, with every exponent at or below 0."""
    largest = distribution.largest
    lowest = rate * (distribution.smallest - largest)
    # exp(x) − exp(lowest), in a form that keeps its digits when the rate is tiny.
    exponents = rate * (distribution.losses - largest)
    rise, effective = distribution.mean(-np.exp(exponents) * np.expm1(lowest - exponents))
    total = math.exp(lowest) + rise.value
    logarithm = math.log1p(math.expm1(lowest) + rise.value) if total > 0.5 else math.log(total)
    relative = affine(rise, -rise.value / total, 1 / total)
    value = largest + logarithm / rate - offset
    return Mean(
        Estimate(value, relative.se / rate, value + relative.low / rate, value + relative.high / rate),
        effective,
    )


def _power_root(distribution: Distribution, power: float, offset: float) -> float | None:
    """The t at which the norm (E ((L − t)⁺)^power)^(1/power) is ``offset``; None if below every loss.

    The norm is convex in t, so a Newton step from anywhere lands at or below the root, and later steps climb
    to it. The root of a thinned sample is a cheap place to take the first step from.
    """
    losses, weights, size = distribution.losses, distribution.weights_at(None), distribution.size
    start, stride = distribution.smallest, (losses.size // _GUIDE_SIZE) | 1
    if stride > 1:
        guess = _climb(losses[::stride], weights[::stride], size / stride, start, power, offset)
        if guess is not None:
            rows = distribution.beyond(guess)
            start = max(start, guess + _newton_step(losses[rows] - guess, weights[rows], size, power, offset))
    root = _climb(
        losses, weights, size, min(start, np.nextafter(distribution.largest, -math.inf)), power, offset
    )
    return None if root is None or root < distribution.smallest else root


def _climb(
    losses: Floats, weights: Floats, size: float, root: float, power: float, offset: float
) -> float | None:
    """Newton's iteration from below, which can drop the scenarios that it leaves behind."""
    largest = float(losses.max())
    for _ in range(1000):
        kept = np.flatnonzero(losses > root)
        if kept.size == 0:
            return None
        losses, weights = losses[kept], weights[kept]
        move = _newton_step(losses - root, weights, size, power, offset)
        if root + move >= largest:
            return float(np.nextafter(largest, -math.inf))
        previous, root = root, root + move
        if move <= 1e-10 * (largest - root) or root == previous:
            break
    return root


def _newton_step(excess: Floats, weights: Floats, size: float, power: float, offset: float) -> float:
    reach = float(excess.max())
    scaled = excess / reach  # so that no power overflows
    slopes = weights * scaled ** (power - 1)
    moment = float(slopes @ scaled)
    norm: float = reach * (moment / size) ** (1 / power)
    return (1 - offset / norm) * reach * moment / float(slopes.sum())


def _power_error(distribution: Distribution, power: float, root: float) -> Mean:
    rows, reach = distribution.beyond(root), distribution.largest - root
    scaled = (distribution.losses[rows] - root) / reach
    slopes = scaled ** (power - 1)
    moment, effective = distribution.mean(slopes * scaled, rows)
    slope = power * float(distribution.weights_at(rows) @ slopes) / distribution.size
    return Mean(affine(affine(moment, -moment.value), root, reach / slope), effective)


def _finished(distribution: Distribution, result: Mean, offset: float) -> Mean:
    """No risk exceeds that of the largest possible loss, and a sample that is blind above claims no less."""
    estimate, effective = result
    if distribution.is_constant:
        return Mean(exact(estimate.value), math.inf)
    top = max(distribution.ceiling - offset, estimate.value)
    if effective < _BLIND:
        estimate = raised_to(estimate, top)
    low = min(max(estimate.low, distribution.floor - offset), estimate.value)
    return Mean(Estimate(estimate.value, estimate.se, low, min(estimate.high, top)), effective)
