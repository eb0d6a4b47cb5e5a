"""What a reweighting must respect: the bounds on each multiplier, and the totals that it keeps."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.optimizer.constraints import Region
from creditais.optimizer.reweighting import Grouping
from creditais.portfolio import Portfolio, by_name
from creditais.tables.cells import counted, fold, listed, quoted

LOWER, UPPER = 0.5, 2.0
Bound = float | str | None
Bounds = Mapping[Any, tuple[Bound, Bound]]


@dataclass(frozen=True, eq=False)
class Mandate:
    """``lower`` and ``upper`` are as the user set them. ``region`` also pins the groups without exposure."""

    by: str
    names: list[str]
    grouping: Grouping
    lower: Floats
    upper: Floats
    income: Floats | None  # of each group, where it is kept
    region: Region
    start: Floats

    @classmethod
    def of(
        cls,
        book: Portfolio,
        by: str | Sequence[str],
        usual: tuple[Bound, Bound],
        bounds: Bounds,
        margin: bool,
    ) -> "Mandate":
        if not book.exposure:
            raise InputError(
                f"{book.source} has no exposure to reweight. Give a book with an ead other than 0."
            )
        names, group = book.groups(by)
        grouping = Grouping(book, group, len(names))
        lower, upper = _bounds(names, by_name(by), usual, bounds)
        income = _income(grouping) if margin else None
        region = _region(grouping.sizes, income, lower, upper)
        remedy = f"Widen the bounds{_free_income(income)}."
        start = region.entered(np.ones(len(names)), np.where(grouping.sizes > 0, grouping.sizes, 1), remedy)
        return cls(by_name(by), names, grouping, lower, upper, income, region, start)

    def no_freedom(self) -> str:
        """The message for a region of one point."""
        count = int(np.count_nonzero(self.grouping.sizes))
        result = "the book is unchanged" if np.allclose(self.start, 1, 1e-9, 0) else "those are the result"
        return (
            f"The constraints leave no freedom: with {counted(count, 'group')} and these bounds, "
            f"only one set of multipliers keeps {' and '.join(self.region.names)}, and {result}. Widen the "
            f"bounds, or choose a column with more groups{_free_income(self.income)}."
        )


def _free_income(income: Floats | None) -> str:
    return "" if income is None else f", or let the income change with {setting('ignore_margin', True)}"


def _income(grouping: Grouping) -> Floats | None:
    try:
        margin = grouping.book.numbers("margin")
    except InputError as error:
        raise InputError(
            f"{error}\nTo reweight without keeping the income, pass {setting('ignore_margin', True)}."
        ) from None
    return None if margin is None else grouping.sums(margin * grouping.book.ead)


def _region(sizes: Floats, income: Floats | None, lower: Floats, upper: Floats) -> Region:
    rows = {"the gross exposure": sizes} | ({} if income is None else {"the income": income})
    table, idle = np.array(list(rows.values())), np.clip(1.0, lower, upper)
    return Region(
        np.where(sizes > 0, lower, idle),
        np.where(sizes > 0, upper, idle),
        table,
        table.sum(axis=1),
        tuple(rows),
    )


def _bounds(names: list[str], by: str, usual: tuple[Bound, Bound], bounds: Bounds) -> tuple[Floats, Floats]:
    default = _pair(usual, (LOWER, UPPER), f"{setting('lower')} and {setting('upper')} are")
    lower, upper = (np.full(len(names), end) for end in default)
    exact, folded, seen = {name: k for k, name in enumerate(names)}, dict[str, list[int]](), set[int]()
    for k, name in enumerate(names if bounds else []):
        folded.setdefault(fold(name), []).append(k)
    for name, pair in ((str(name), pair) for name, pair in bounds.items()):
        found = [exact[name]] if name in exact else folded.get(fold(name), [])
        if len(found) != 1:
            raise InputError(
                f"The column {quoted(by)} has no group {quoted(name)}. Choose from {listed(names)}."
            )
        if found[0] in seen:
            raise InputError(f"The group {quoted(name)} has two pairs of bounds. Give one.")
        seen.add(found[0])
        lower[found[0]], upper[found[0]] = _pair(pair, default, f"The bounds of {quoted(name)} are")
    return lower, upper


def _pair(given: tuple[Bound, Bound], default: tuple[float, float], subject: str) -> tuple[float, float]:
    try:
        low, high = (
            usual if end in (None, "") else float(end) for end, usual in zip(given, default, strict=True)
        )
    except (TypeError, ValueError):
        raise InputError(f"{subject} {given!r}. Give two multipliers, such as 0.5 and 2.") from None
    if not (0 <= low <= high and low < math.inf):
        raise InputError(f"{subject} {low:g} and {high:g}. Give multipliers of 0 or more, the smaller first.")
    return low, high
