"""The settings of the recursions."""

import math
from dataclasses import dataclass
from numbers import Integral

from creditais.errors import InputError
from creditais.measures.checks import parse_number, parse_positive

FORMS = ("convexified", "classical", "embedded")


@dataclass(frozen=True, kw_only=True)
class RecursiveTuning:
    """Overrides for the recursions. What is None is set from the first ``warmup`` rows.

    Args:
        form: The superquantile recursion. ``convexified`` is the one to trust where losses have atoms.
        warmup: The rows that give the gains and starting values. The recursions go on from the next row.
        gain, exponent: The quantile's step is gain · n^(−exponent).
        start: The quantile's starting value.
        mean_gain, mean_exponent: The step of the superquantile and the mean loss, in the same form.
        control: The factor of the control term X − X̄ in the mean loss.
        shortfall_gain, shortfall_exponent: The step of the shortfall risk, in the same form.
        shortfall_start, shortfall_bounds: Its starting value, and the interval that it is projected on.
    """

    form: str = "convexified"
    warmup: int | None = None
    gain: float | None = None
    exponent: float = 0.75
    start: float | None = None
    mean_gain: float | None = None
    mean_exponent: float = 1.0
    control: float = 0.0
    shortfall_gain: float | None = None
    shortfall_exponent: float = 1.0
    shortfall_start: float | None = None
    shortfall_bounds: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if str(self.form) not in FORMS:
            raise InputError(f"Unknown form {self.form!r}. Choose convexified, classical or embedded.")
        if self.warmup is not None and (not isinstance(self.warmup, Integral) or self.warmup < 1):
            raise InputError(f"The warmup is {self.warmup!r}. Give a whole number of rows, 1 or more.")
        for name in ("gain", "mean_gain", "shortfall_gain", "start", "shortfall_start", "control"):
            if (value := getattr(self, name)) is not None:
                (parse_positive if name.endswith("gain") else parse_number)(value, name)
        for name, least in (("exponent", 0.5), ("mean_exponent", 0.5), ("shortfall_exponent", 0.0)):
            value = parse_number(getattr(self, name), name)
            if not least < value <= 1:
                raise InputError(f"The {name} is {value:g}. Give a number above {least:g} and at most 1.")
        try:
            low, high = map(float, self.shortfall_bounds or (-math.inf, math.inf))
        except (TypeError, ValueError):
            raise InputError(
                f"shortfall_bounds is {self.shortfall_bounds!r:.60}. Give two numbers."
            ) from None
        if not low < high:
            raise InputError(f"The shortfall_bounds are {low:g} and {high:g}. Give the lower one first.")

    def warmup_rows(self, levels: tuple[float, ...]) -> int:
        """By default enough rows to see 100 beyond the most extreme level, within reason."""
        thinnest = min((min(alpha, 1 - alpha) for alpha in levels), default=1.0)
        return self.warmup or round(min(max(100 / thinnest, 10_000), 1_000_000))
