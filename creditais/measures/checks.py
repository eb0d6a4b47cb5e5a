"""Validation of levels, options and samples, apart from any computation."""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from creditais.arguments import blaming, setting
from creditais.arrays import Floats
from creditais.errors import InputError

NORMALISATIONS = ("right", "left", "self")


@blaming("alpha")
def parse_level(level: float | str) -> float:
    """A probability strictly between 0 and 1, from ``0.999``, ``"0.999"`` or ``"99.9%"``."""
    text = str(level).strip()
    try:
        number = Decimal(text.removesuffix("%"))
        value = float(number / 100 if text.endswith("%") else number)
    except (InvalidOperation, ArithmeticError, ValueError):
        raise InputError(f"The level {level!r:.60} is not a number. Write it as 0.999 or 99.9%.") from None
    if 0 < value < 1:
        return value
    remedy = "Write it as 0.999 or 99.9%, say."
    if 1 < value < 100 and not text.endswith("%"):
        remedy = f"Did you mean {number / 100} or {number}%?"
    raise InputError(f"The level {text} is not strictly between 0 and 1. {remedy}")


def tail_share(alpha: float) -> float:
    """1 − alpha as it is written in decimals: 0.1 for 0.9, which plain subtraction misses."""
    return float(1 - Decimal(repr(alpha)))


def format_level(alpha: float) -> str:
    return f"{(Decimal(repr(alpha)) * 100).normalize():f}%"


def parse_number(value: Any, name: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"The {name} is {value!r:.60}. Give a finite number, such as 0.5 or 2e8.")
    return number


def parse_positive(value: Any, name: str) -> float:
    number = parse_number(value, name)
    if number <= 0:
        raise InputError(f"The {name} is {value}. Give a number above 0.")
    return number


def check_normalisation(name: str) -> str:
    if not isinstance(name, str) or name not in NORMALISATIONS:
        raise InputError(f"Unknown normalisation {name!r}. Choose right, left or self.")
    return name


def check_columns(
    losses: ArrayLike, weights: ArrayLike | None, first_row: int = 1, keep: bool = True
) -> tuple[Floats, Floats | None]:
    """Losses and weights as read-only float64 vectors. Those to ``keep`` are safe from later changes."""
    checked = _vector(losses, "losses", "loss", first_row, keep)
    if weights is None:
        return checked, None
    masses = _vector(weights, "weights", "weight", first_row, keep)
    if masses.size != checked.size:
        raise InputError(
            f"There are {checked.size:,} losses and {masses.size:,} weights. Give one weight for each loss."
        )
    if masses.size and masses.min() < 0:
        index = int(np.argmax(masses < 0))
        raise InputError(
            f"The weight in row {first_row + index} is {masses[index]:g}. Give weights of 0 or more."
        )
    return checked, masses


def check_not_empty(rows: int, largest_weight: float) -> None:
    if rows == 0:
        raise InputError("There are no losses. Give at least one row.")
    if largest_weight == 0:
        raise InputError("Every weight is 0. Give at least one row a positive weight, or give no weights.")


def check_ratios(largest_weight: float, normalisation: str) -> None:
    """Weights that are taken at face value must be on a scale where their squares exist."""
    if normalisation != "self" and not 1e-100 < largest_weight < 1e100:
        raise InputError(
            f"The largest weight is {largest_weight:g}, but the {normalisation} normalisation needs "
            f"likelihood ratios, which average 1. Use {setting('normalisation', 'self')}."
        )


def _vector(values: ArrayLike, plural: str, name: str, first_row: int, keep: bool) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        frozen = isinstance(values, np.ndarray) and not values.flags.writeable
        copy = True if keep and not frozen else None  # None: only if the type or the order asks for one
        vector = np.array(values, dtype=np.float64, order="C", copy=copy).view()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Each {name} must be a real number ({error}). Give the {plural} as a list or an array."
        ) from None
    if vector.ndim != 1:
        raise InputError(f"The {plural} have the shape {vector.shape}. Give one {name} for each scenario.")
    finite = np.isfinite(vector)
    if not finite.all():
        index = int(np.argmin(finite))
        raise InputError(
            f"The {name} in row {first_row + index} (index {first_row + index - 1}) is {vector[index]}. "
            "Give a finite number, or leave the row out."
        )
    vector.flags.writeable = False
    return vector
