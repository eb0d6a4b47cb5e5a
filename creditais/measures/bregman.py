"""Bregman superquantiles (Labopin-Richard, Gamboa, Garivier and Iooss 2016): g⁻¹ of the ES of g(L)."""

import math

import numpy as np

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures.checks import format_level, parse_number
from creditais.measures.distribution import LEVEL_TOLERANCE
from creditais.measures.estimate import NORMAL_CRITICAL, Estimate, clipped, exact, unknown
from creditais.measures.functions import Function, crossing, derivative, vectorised
from creditais.measures.quantile import Quantile
from creditais.measures.superquantile import Transform, superquantile


class OutsideDomain(InputError):
    """The tail holds a loss at which the generator is not defined."""


def parse_generator(spec: str) -> float:
    """The exponent k of g(x) = x^k that a spec stands for, with 0 for the logarithm."""
    family, _, parameter = str(spec).strip().lower().partition(":")
    if family in ("geometric", "harmonic") and not parameter:
        return 0.0 if family == "geometric" else -1.0
    if family != "power" or not parameter:
        raise InputError(
            f"Unknown Bregman generator {spec!r}. Choose geometric, harmonic or power:P, as in power:3."
        )
    power = parse_number(parameter, f"power in {spec!r}")
    if power == 1:
        raise InputError(
            f"The generator {spec!r} is a straight line and defines no mean. Its limit is geometric."
        )
    return power - 1


def bregman_superquantile(quantile: Quantile, generator: str | Function) -> Estimate:
    distribution = quantile.distribution
    exponent = None if callable(generator) else parse_generator(generator)
    if distribution.is_constant and distribution.floor == 0:
        return exact(0.0)
    if not math.isfinite(quantile.value):
        return unknown()
    start = _first_tail_loss(quantile)
    if exponent is None:
        assert callable(generator)
        transform = vectorised(generator)
    else:
        transform = _power(exponent, abs(distribution.largest if exponent > 0 else start) or 1.0)
    _check_tail(quantile, start, transform, generator)
    inner = superquantile(quantile, transform, start).estimate
    outer = _inverted(inner, transform, start, distribution.largest - start or abs(start) or 1.0)
    return clipped(outer, distribution.floor, distribution.ceiling)


def _power(exponent: float, scale: float) -> Transform:
    """An increasing form of x^k. Power means do not depend on the scale, which keeps g within ±1."""
    if exponent == 1:
        return np.asarray

    def transform(losses: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratio = np.where(losses >= 0 if exponent > 0 else losses > 0, losses / scale, np.nan)
            return np.log(ratio) if exponent == 0 else math.copysign(1, exponent) * ratio**exponent

    return transform


def _first_tail_loss(quantile: Quantile) -> float:
    """The VaR, or the next loss if no part of the VaR's atom lies in the tail."""
    distribution = quantile.distribution
    if abs(quantile.sides.probability[-1] - quantile.tail) > LEVEL_TOLERANCE * quantile.tail:
        return quantile.value
    return float(distribution.losses[distribution.beyond(quantile.value)].min(initial=distribution.largest))


def _check_tail(quantile: Quantile, start: float, transform: Transform, generator: str | Function) -> None:
    distribution, level = quantile.distribution, format_level(quantile.alpha)
    losses = np.array([start])
    if callable(generator):
        losses = np.unique(np.append(distribution.losses[distribution.beyond(start)], start))
    values = transform(losses)
    if not np.isfinite(values).all():
        name, need = ("given", "") if callable(generator) else (generator, ", which needs positive losses")
        raise OutsideDomain(
            f"The tail at {level} holds the loss {losses[np.argmin(np.isfinite(values))]:g}, outside the "
            f"domain of the {name} generator{need}. "
            "Choose a higher level or another generator, or use ES."
        )
    falls = np.diff(values) < -1e-12 * np.abs(values[1:])
    if falls.any() or (values.size > 1 and values[-1] <= values[0]):
        raise InputError(
            f"The generator's derivative does not increase past the loss {losses[np.argmax(falls)]:g}. "
            "Pass the derivative of a strictly convex function, such as numpy.log for the geometric form."
        )


def _inverted(inner: Estimate, transform: Transform, start: float, span: float) -> Estimate:
    """Map an estimate of g(B) back to B. The interval's ends map exactly, the error by the slope of g."""

    def at(loss: float) -> float:
        return float(transform(np.array([loss]))[0])

    def inverse(target: float) -> float:
        return crossing(at, target, start, min(span, abs(start) or span)) if target < math.inf else math.inf

    value, low, high = inverse(inner.value), inverse(inner.low), inverse(inner.high)
    if inner.se == 0:
        return Estimate(value, 0.0, low, high)
    slope = derivative(at, value, 1e-6 * (abs(value) or span))
    se = inner.se / slope if slope > 0 else (high - low) / (2 * NORMAL_CRITICAL)
    return Estimate(value, se, min(low, value), max(high, value))
