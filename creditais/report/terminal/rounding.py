"""Amounts as text, with no more decimals than their errors support. Whole units are never rounded away."""

import math
import statistics
from collections.abc import Iterable, Sequence

MISSING = "n/a"
ERROR_DIGITS = 2  # a standard error is itself known to about a tenth
_DIGITS = 5  # of the largest amount in a column: finer than a run's default precision
_MOST_DECIMALS = 11  # beyond these an exponent is easier to read


def magnitude(number: float) -> int:
    """The power of ten of the first digit."""
    return math.floor(math.log10(abs(number)))


def decimals_for(amounts: Iterable[float], errors: Iterable[float] = (), digits: int = _DIGITS) -> int:
    """For a column: so many digits of the largest amount, or two of the median error if that is coarser."""
    errors = _sizes(errors)
    sizes = _sizes(amounts) or errors
    if not sizes:
        return 0
    decimals = digits - 1 - magnitude(max(sizes))
    if errors:
        decimals = min(decimals, ERROR_DIGITS - 1 - magnitude(statistics.median(errors)))
    return max(decimals, 0)


def needed_decimals(amounts: Sequence[float], decimals: int) -> int:
    """Figures that end early, as those of a lattice do, get no trailing zeros."""
    while decimals and all(math.isclose(round(x, decimals - 1), x, rel_tol=1e-12) for x in amounts):
        decimals -= 1
    return decimals


def rounded(amount: float, decimals: int, sign: str = "") -> str:
    """With a ``sign`` of "+", every amount but 0 has one."""
    if not math.isfinite(amount):
        return MISSING
    if sign and amount == 0:
        return "0"
    if decimals > _MOST_DECIMALS:
        return f"{amount:{sign}z.{_DIGITS - 1}e}"
    return f"{amount:{sign}z,.{decimals}f}"


def money(amount: float) -> str:
    """An exact amount that stands alone."""
    return rounded(amount, needed_decimals([amount], decimals_for([amount])))


def _sizes(numbers: Iterable[float]) -> list[float]:
    return [abs(number) for number in numbers if number and math.isfinite(number)]
