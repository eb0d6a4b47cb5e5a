"""Evaluating, differentiating and inverting increasing functions, users' own among them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from creditais.arrays import Floats

Function = Callable[[Any], Any]


def vectorised(function: Function) -> Callable[[Floats], Floats]:
    """The function on arrays, even if written for numbers. It is nan outside its domain, inf on overflow."""

    def one(x: float) -> float:
        try:
            result = function(x)
            return math.nan if isinstance(result, complex) else float(result)
        except OverflowError:
            return math.inf
        except (ValueError, ZeroDivisionError):
            return math.nan

    def many(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                # Two points at least: NumPy lets some functions of numbers take an array of one.
                result = np.asarray(function(np.resize(x, 2) if x.size == 1 else x), dtype=np.float64)
                if result.shape == ((2,) if x.size == 1 else x.shape):
                    return result[: x.size]
            except (TypeError, ValueError):
                pass
            return np.array([one(point) for point in x.tolist()], dtype=np.float64)

    return many


def crossing(function: Callable[[float], float], target: float, start: float, step: float) -> float:
    """Where an increasing function reaches the target, or ±inf if it does not on that side of ``start``.

    nan counts as too low. The bracket grows until it holds the point, and then shrinks by false position,
    with every other step a halving so that kinks and overflows cannot stall it.
    """
    near, near_value = start, function(start)
    if near_value == target:
        return start
    direction = -1.0 if near_value > target else 1.0
    for growth in range(1, 64):
        far = start + direction * step
        if math.isinf(far):
            break
        far_value = function(far)
        if (far_value > target) != (near_value > target):
            (low, at_low), (high, at_high) = sorted([(near, near_value), (far, far_value)])
            return _refined(function, target, (low, at_low - target), (high, at_high - target))
        near, near_value, step = far, far_value, step * 2.0**growth
    return direction * math.inf


def _refined(
    function: Callable[[float], float], target: float, lower: tuple[float, float], upper: tuple[float, float]
) -> float:
    (low, at_low), (high, at_high) = lower, upper
    for turn in range(400):
        point = low + (high - low) / 2
        if turn % 2 and math.isfinite(at_high - at_low):
            secant = low + (high - low) * (at_low / (at_low - at_high))
            if secant in (low, high) and min(-at_low, at_high) <= 1e-15 * abs(target):
                return secant
            point = secant if low < secant < high else point
        if not low < point < high:
            break
        miss = function(point) - target
        if miss == 0:
            return point
        if miss > 0:
            high, at_high = point, miss
        else:
            low, at_low = point, miss
    return low if -at_low < at_high else high


def derivative(function: Callable[[float], float], point: float, step: float) -> float:
    return (function(point + step) - function(point - step)) / (2 * step)
