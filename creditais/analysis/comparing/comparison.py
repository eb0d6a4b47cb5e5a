"""The result of comparing two books."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from creditais.analysis.contributions import Contributions
from creditais.analysis.run import Origin
from creditais.arguments import path_of
from creditais.errors import InputError
from creditais.measures import Request, format_level
from creditais.portfolio import Portfolio, stress_of
from creditais.sampling import Settings
from creditais.tables.cells import amount, counted
from creditais.tables.frames import data_frame


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `compare`. Every ``value`` is a change: the new figure less the old.

    Attributes:
        old, book: The two books.
        measures: Rows with the ``old`` and the ``new`` figure, and the change with its interval.
        steps: Rows with each ``cause``'s part of each change. They add up to it.
        shares: Each group's part of the changes, if ``by`` was given.
        warnings: Why some of the figures should not be trusted.
    """

    old: Portfolio
    book: Portfolio
    request: Request
    settings: Settings
    origin: Origin
    samples: int
    pooled: int
    measures: list[dict[str, Any]]
    steps: list[dict[str, Any]]
    shares: Contributions | None
    warnings: list[str]

    def __post_init__(self) -> None:
        if self.shares is not None:
            object.__setattr__(self, "shares", replace(self.shares, books=self.books))

    def __repr__(self) -> str:
        shown = [row for row in self.measures if row["name"] == "es"][-1:]
        parts = [f"ES {format_level(row['alpha'])} changes by {amount(row['value'])}" for row in shown]
        parts.append(f"{self.samples:,} scenarios")
        if self.warnings:
            parts.append(counted(len(self.warnings), "warning"))
        return f"<Comparison of {self.old.title} and {self.book.title}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from creditais.report.pages.views import comparison_view

        return comparison_view(self)

    def to_frame(self) -> Any:
        """The `measures` as a pandas frame, with a column for each cause."""
        rows = [row | {step["cause"]: step["value"] for step in self.steps_of(row)} for row in self.measures]
        return data_frame(rows, book=f"{self.old.title} to {self.book.title}")

    @property
    def books(self) -> tuple[Portfolio, Portfolio]:
        return self.old, self.book

    def steps_of(self, measure: dict[str, Any]) -> list[dict[str, Any]]:
        """Those that belong to one row of `measures`."""
        if not isinstance(measure, dict) or "name" not in measure:
            raise InputError(f"measure is {measure!r:.60}. Give one of the rows of measures.")
        keys = ("name", "alpha", "threshold", "spec")
        return [step for step in self.steps if all(step.get(key) == measure.get(key) for key in keys)]

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys([*self.old.notes, *self.book.notes]))

    def summary(self) -> dict[str, Any]:
        """The JSON document of `creditais compare`, without its file."""
        books = {
            name: {
                "source": x.source,
                "obligors": x.obligors,
                "exposure": x.exposure,
                "stress": stress_of(x),
                "label": x.label,
            }
            for name, x in (("old", self.old), ("new", self.book))
        }
        return {
            "method": self.settings.method,
            "samples": self.samples,
            "seed": self.settings.seed,
            "measures": self.measures,
            "steps": self.steps,
            "by": None if self.shares is None else self.shares.by,
            "contributions": [] if self.shares is None else self.shares.rows(),
            "warnings": self.warnings,
            "notes": self.notes,
            "books": books,
            "pooling": {"obligors": self.pooled},
            "stress": stress_of(self.book),
            "label": self.book.label,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HDF5 file. A file of that name is replaced, once the new one is whole."""
        from creditais.formats.comparisons import save_comparison

        save_comparison(self, path_of(path))

    def to_excel(self, path: str | PathLike[str]) -> None:
        """Write a workbook of figures, causes, contributions and assumptions, over any such file."""
        from creditais.report.workbooks import write_comparison_workbook

        write_comparison_workbook(self, path_of(path))
