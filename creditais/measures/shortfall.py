"""The loss functions of utility-based shortfall risk that have a name."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures.checks import parse_positive

_FORM = "Write FAMILY:PARAMETER:LEVEL[:UNIT], such as power:2:0.005 or exp:0.1:1."


@dataclass(frozen=True)
class Shortfall:
    """The risk is the root t of E ℓ((L − t) / unit) = level.

    ``power`` is ℓ(x) = (x⁺)^parameter / parameter, and ``exp`` is ℓ(x) = exp(parameter · x).
    """

    spec: str
    family: str
    parameter: float
    level: float
    unit: float

    @classmethod
    def parse(cls, text: str, default_unit: float = 1.0) -> Self:
        family, *numbers = (part.strip() for part in str(text).lower().split(":"))
        if family not in ("power", "exp"):
            raise InputError(f"Unknown loss function {family!r} in the ubsr spec {text!r}. {_FORM}")
        if len(numbers) not in (2, 3):
            raise InputError(f"The shortfall risk {text!r} needs two or three numbers. {_FORM}")
        parameter = parse_positive(numbers[0], f"parameter of the shortfall risk {text!r}")
        level = parse_positive(numbers[1], f"level of the shortfall risk {text!r}")
        unit = parse_positive(
            numbers[2] if numbers[2:] else default_unit, f"unit of the shortfall risk {text!r}"
        )
        if family == "power" and parameter < 1:
            raise InputError(f"The power {parameter:g} in {text!r} is not convex. Give a power of 1 or more.")
        return cls(text, family, parameter, level, unit)

    def value(self, x: ArrayLike) -> Floats:
        """ℓ at the scaled excess x = (L − t) / unit. It is inf where it overflows."""
        with np.errstate(over="ignore"):
            if self.family == "exp":
                return np.asarray(np.exp(np.multiply(self.parameter, x)))
            return np.asarray(np.maximum(x, 0.0) ** self.parameter / self.parameter)

    def slope(self, x: ArrayLike) -> Floats:
        """ℓ′ at the scaled excess."""
        with np.errstate(over="ignore"):
            if self.family == "exp":
                return self.parameter * self.value(x)
            return np.where(np.greater(x, 0), np.maximum(x, 0.0) ** (self.parameter - 1), 0.0)
