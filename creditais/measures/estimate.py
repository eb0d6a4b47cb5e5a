"""A figure with its standard error and 95% interval."""

import math
from dataclasses import dataclass

from creditais.errors import InputError

NORMAL_CRITICAL = 1.959963984540054

# An error of this many standard errors is treated as impossible.
CERTAINTY = 4.5


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error and the ends of its 95% interval. What is not known is nan or infinite.

    ``float(estimate)`` and ``f"{estimate:,.0f}"`` give the value.
    """

    value: float
    se: float
    low: float
    high: float

    def __post_init__(self) -> None:
        for name in ("value", "se", "low", "high"):
            given = getattr(self, name)
            try:
                object.__setattr__(self, name, float(given) + 0.0)  # the sum turns -0.0 into 0.0
            except (TypeError, ValueError):
                raise InputError(f"{name} is {given!r:.60}. Give a number.") from None

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        """With a format, the value alone."""
        return format(self.value, spec) if spec else str(self)


def exact(value: float) -> Estimate:
    return Estimate(value, 0.0, value, value)


def unknown(low: float = -math.inf, high: float = math.inf) -> Estimate:
    return Estimate(math.nan, math.nan, low, high)


def affine(estimate: Estimate, offset: float, factor: float = 1.0) -> Estimate:
    """The estimate of offset + factor × the figure."""
    ends = offset + factor * estimate.low, offset + factor * estimate.high
    low, high = ends if factor > 0 else ends[::-1]
    return Estimate(offset + factor * estimate.value, abs(factor) * estimate.se, low, high)


def clipped(estimate: Estimate, low: float, high: float) -> Estimate:
    """The estimate, kept within bounds that the true figure is known to obey."""
    value, lower, upper = (min(max(x, low), high) for x in (estimate.value, estimate.low, estimate.high))
    return Estimate(value, estimate.se, lower, upper)


def raised_to(estimate: Estimate, high: float) -> Estimate:
    """Extend the interval to a bound that the sample cannot improve on.

    An infinite bound leaves the standard error as the sample shows it, unless that is zero.
    """
    if not high > estimate.high:
        return estimate
    se = max(estimate.se, (high - estimate.value) / (2 * NORMAL_CRITICAL))
    if math.isinf(high) and estimate.se > 0:
        se = estimate.se
    return Estimate(estimate.value, se, estimate.low, high)


def exact_student_critical(degrees: float) -> float:
    """From the Beta law: at few degrees, `stdtrit` of SciPy 1.15 has only ten digits."""
    from scipy.special import betaincinv

    return math.sqrt(degrees / betaincinv(degrees / 2, 0.5, 0.05) - degrees)


def student_critical(degrees: float) -> float:
    """The 97.5% point of Student's t. From 10 degrees Fisher's expansion will do, and loads nothing."""
    if degrees < 10:
        return exact_student_critical(max(degrees, 1.0))
    z = NORMAL_CRITICAL
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / degrees**power for power, term in enumerate(terms))
