"""Which measures are wanted."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from creditais.arguments import blaming, flag, setting, values_of
from creditais.errors import InputError
from creditais.measures.bregman import parse_generator
from creditais.measures.checks import check_normalisation, parse_level, parse_number
from creditais.measures.shortfall import Shortfall

T = TypeVar("T")


@dataclass(frozen=True, init=False)
class Request:
    """Checked measure options, as tuples that JSON can hold. Each takes one value or several."""

    alpha: tuple[float, ...]
    thresholds: tuple[float, ...]
    ubsr: tuple[str, ...]
    bregman: tuple[str, ...]
    normalisation: str
    settle: bool

    def __init__(
        self,
        alpha: float | str | Iterable[float | str] | None = (0.999,),
        thresholds: float | str | Iterable[float | str] | None = (),
        ubsr: str | Iterable[str] | None = (),
        bregman: str | Iterable[str] | None = (),
        normalisation: str = "right",
        settle: bool = False,
    ) -> None:
        fields = {
            "alpha": tuple(dict.fromkeys(map(parse_level, values_of(alpha)))),
            "thresholds": _distinct("thresholds", thresholds, lambda x: parse_number(x, "threshold")),
            "ubsr": _distinct("ubsr", ubsr, lambda spec: str(Shortfall.parse(spec).spec)),
            "bregman": _distinct("bregman", bregman, _generator_spec),
            "normalisation": check_normalisation(normalisation),
            "settle": flag(settle, "settle"),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        if self.bregman and not self.alpha:
            raise InputError(
                f"The Bregman superquantile {self.bregman[0]} needs a level. Give one with "
                f"{setting('alpha')}."
            )


def _distinct(name: str, values: Any, parse: Callable[[Any], T]) -> tuple[T, ...]:
    with blaming(name):
        return tuple(dict.fromkeys(map(parse, values_of(values))))


def _generator_spec(spec: str) -> str:
    parse_generator(spec)
    return str(spec)
