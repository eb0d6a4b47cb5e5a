"""The options of `read_portfolio`, checked before any file is opened."""

import math
from dataclasses import dataclass

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.numerals import parse_number
from creditais.tables.table import Dialect, Source


@dataclass(frozen=True, eq=False)
class Options:
    correlation: Source
    df: float | None
    lgd: float | None
    ratings: Source
    percent: tuple[str, ...]
    dialect: Dialect
    worst_pd: bool
    repair_correlation: bool
    totals: str | None

    def __post_init__(self) -> None:
        if self.totals not in (None, "drop", "keep"):
            raise InputError(f"{setting('totals')} must be drop or keep, not {self.totals!r}.")


def checked_df(df: float | str | None) -> float | None:
    if df is not None and not 1 <= _number(df) < math.inf:
        raise InputError(
            f"{setting('df', df)} must be a finite number of at least 1. Leave it out for the Gaussian "
            f"copula."
        )
    return None if df is None else _number(df)


def checked_lgd(lgd: float | str | None) -> float | None:
    if lgd is not None and not 0 <= _number(lgd) <= 1:
        raise InputError(f"{setting('lgd', lgd)} is not between 0 and 1. Write it as 0.45 or 45%.")
    return None if lgd is None else _number(lgd)


def _number(value: object) -> float:
    text = str(value).strip()
    return parse_number(text, "," if "," in text else ".")
