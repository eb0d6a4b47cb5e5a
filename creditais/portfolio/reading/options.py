"""The options of `read_portfolio`, checked before any file is opened."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from creditais.arguments import flag, setting, texts_of
from creditais.errors import InputError
from creditais.tables.numerals import parse_number
from creditais.tables.table import Dialect, Source


@dataclass(frozen=True, eq=False)
class Options:
    correlation: Source
    df: float | None
    lgd: float | None
    rho: float | None
    ratings: Source
    fx: Source
    defaulted: str | None
    where: dict[str, list[str]]
    chosen: dict[str, str]
    percent: tuple[str, ...]
    dialect: Dialect
    worst_pd: bool
    repair_correlation: bool
    totals: str | None
    transitions: Source
    curves: Source
    downturn_lgd: bool
    linked_by: str | None

    @property
    def needs_ratings(self) -> bool:
        return self.ratings is not None or self.transitions is not None

    def __post_init__(self) -> None:
        if not isinstance(self.totals, str | None) or self.totals not in (None, "drop", "keep"):
            raise InputError(f"{setting('totals')} must be drop or keep, not {self.totals!r}.")
        for name in ("defaulted", "linked_by"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{setting(name)} must name a column, not be {getattr(self, name)!r:.60}.")
        for name in ("worst_pd", "repair_correlation", "downturn_lgd"):
            flag(getattr(self, name), name)
        if self.curves is not None and self.transitions is None:
            raise InputError(
                f"{setting('curves')} gives the values in other ratings, and needs "
                f"{setting('transitions', 'FILE')} for the chances of those."
            )
        for role, header in self.chosen.items():
            table = role.partition(":")[0]
            if table in ("ratings", "fx") and getattr(self, table) is None:
                raise InputError(f"{setting('columns', {role: header})} needs {setting(table, 'FILE')}.")


def checked_df(df: float | str | None) -> float | None:
    if df is not None and not 1 <= _number(df) < math.inf:
        raise InputError(
            f"{setting('df', df)} must be a finite number of at least 1. Leave it out for the Gaussian "
            f"copula."
        )
    return None if df is None else _number(df)


def checked_share(name: str, share: float | str | None) -> float | None:
    if share is not None and not 0 <= _number(share) <= 1:
        raise InputError(f"{setting(name, share)} is not between 0 and 1. Write it as 0.45 or 45%.")
    return None if share is None else _number(share)


def percent_names(percent: Iterable[str]) -> tuple[str, ...]:
    return tuple(name.strip().lower() for name in texts_of(percent, "percent"))


def _number(value: object) -> float:
    text = str(value).strip()
    return parse_number(text, "," if "," in text else ".")
