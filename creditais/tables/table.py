"""A table, what its reader looks for, and what a user can say about its file."""

import codecs
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from creditais.arguments import setting
from creditais.arrays import Array, Ints
from creditais.errors import InputError
from creditais.tables.columns import Column, is_empty

Source = Any  # a path, a pandas or polars frame, or a mapping from headers to arrays


class Fit(NamedTuple):
    """How well a row serves as the header: whether it names all that is needed, and how much it names.

    A sheet that is ``second_best`` is taken only if no other is complete.
    """

    complete: bool
    matches: int
    second_best: bool = False


Judge = Callable[[Sequence[str]], Fit]


class Wanted(NamedTuple):
    """The kind of table that a reader looks for."""

    judge: Judge
    name: str = "the table"  # stands in messages for a table in memory
    pick_sheet: str = ""  # how to name its sheet, if not by the setting `sheet`
    # Whether a row heads a matrix. Its rows are named as its columns are, so none is a second header row.
    heads_matrix: Callable[[Sequence[str]], bool] = lambda cells: False


@dataclass(frozen=True)
class Dialect:
    """What a user can say about a file that the file does not say itself."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.decimal, str | None) or self.decimal not in (None, ".", ","):
            raise InputError(f"{setting('decimal')} must be '.' or ',', not {self.decimal!r}.")
        if not isinstance(self.sheet, str | None):
            raise InputError(f"{setting('sheet')} must be the name of a sheet, not {self.sheet!r:.60}.")
        if not isinstance(self.header, bool):
            raise InputError(f"{setting('header')} must be True or False, not {self.header!r}.")
        try:
            "".encode(self.encoding or "utf-8")
            codecs.getincrementaldecoder(self.encoding or "utf-8")
        except (LookupError, ValueError, TypeError):
            raise InputError(
                f"{setting('encoding')} {self.encoding!r} is not known. Examples are cp1250, cp1251 and "
                f"shift_jis."
            ) from None

    def for_side_table(self) -> "Dialect":
        """What also holds for the tables that come with the main one."""
        return replace(self, sheet=None, header=True)


@dataclass(frozen=True)
class Remarks:
    """``notes`` are assumptions. ``warnings`` say that the result may be wrong."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "Remarks") -> None:
        for own, new in ((self.notes, other.notes), (self.warnings, other.warnings)):
            own[:] = dict.fromkeys([*own, *new])


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under their headers. ``rows`` holds the row numbers that a spreadsheet would show.

    ``above`` has the cells of the rows that were skipped above the header, by their numbers.
    """

    name: str
    header: list[str]
    columns: list[Column]
    rows: Ints
    delimiter: str | None = None
    remarks: Remarks = field(default_factory=Remarks)
    above: dict[int, list[str]] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        return self.remarks.notes

    @property
    def warnings(self) -> list[str]:
        return self.remarks.warnings

    def take(self, rows: Array | slice) -> "Table":
        return replace(self, columns=[column[rows] for column in self.columns], rows=self.rows[rows])

    def select(self, kept: Sequence[int]) -> "Table":
        return replace(self, header=[self.header[k] for k in kept], columns=[self.columns[k] for k in kept])

    def used_columns(self) -> list[int]:
        """The columns that have a header or a value."""
        return [k for k, text in enumerate(self.header) if text or not is_empty(self.columns[k]).all()]
