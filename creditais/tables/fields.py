"""Checked values out of a table's columns. Problems are collected, so that one message reports them all."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats, Ints
from creditais.errors import InputError
from creditais.tables.cells import SHEET_ERROR, UNCALCULATED, listed, quoted
from creditais.tables.columns import distinct_texts, holding, is_empty, matching, text_at
from creditais.tables.numerals import find_mark, parse_column, split_numeral
from creditais.tables.table import Table

SHOWN = 20
_ONLY_AN_ERROR = re.compile("^" + SHEET_ERROR.pattern)
_RATE_UNITS = ("%", "bp")
_MARK_NAMES = {".": "point", ",": "comma"}


def table_mark(table: Table, numeric: Iterable[int]) -> str | None:
    """The decimal mark that the cells show. Failing that it is the point, if nothing hints at the comma."""
    columns = [table.columns[k] for k in numeric]
    mark = find_mark(columns)
    if mark or table.delimiter == ";":
        return mark
    return None if any(holding(column, ",").any() for column in columns) else "."


class Fields:
    """Reads the columns of one table. A bad number becomes NaN, and `finish` raises for all of them."""

    def __init__(self, table: Table, mark: str | None) -> None:
        self.table, self.mark = table, mark
        self._problems: list[tuple[int, int, str]] = []
        self._count = 0
        self._advice: list[str] = []

    @staticmethod
    def of(table: Table, numeric: Iterable[int], decimal: str | None) -> "Fields":
        """For a side table, whose own cells outrank the ``decimal`` that the user gave for the main one."""
        return Fields(table, table_mark(table, numeric) or decimal)

    def cell(self, column: int, row: int) -> str:
        return text_at(self.table.columns[column], row)

    def reject(self, bad: Array, column: int | None, why: Callable[[int], str]) -> None:
        """Record a problem for each row of the mask ``bad``. ``why`` gets the row's position."""
        rows = np.flatnonzero(bad)
        self._count += len(rows)
        header = "" if column is None else self.table.header[column]
        for row in rows[:SHOWN].tolist():
            place = f"row {self.table.rows[row]}" + (f", column {quoted(header)}" if header else "")
            self._problems.append((row, column or 0, f"{place}: {why(row)}"))

    def reject_values(self, bad: Array, column: int, complaint: str) -> None:
        self.reject(bad, column, lambda row: f"{quoted(self.cell(column, row))} {complaint}")

    def advise(self, advice: str) -> None:
        """Add what holds for a whole column. It follows the list of problems."""
        self._advice.append(advice)

    def finish(self) -> None:
        lines = [text for *_, text in sorted(self._problems)[:SHOWN]]
        if self._count == 1:
            raise InputError(" ".join([f"{self.table.name}, {lines[0]}", *self._advice]))
        if self._count:
            cut = f" (the first {SHOWN} follow)" if self._count > SHOWN else ""
            problems = "\n  ".join([f"{self.table.name} has {self._count:,} problems{cut}:", *lines])
            raise InputError("\n".join([problems, *dict.fromkeys(self._advice)]))

    def names(self, column: int, if_empty: str | None, needed: Array | bool = True) -> tuple[Array, Ints]:
        """A column's distinct texts, and each row's position among them. Only ``needed`` rows are checked.

        ``if_empty`` is the remedy for an empty cell, or None where one is allowed.
        """
        cells = self.table.columns[column]
        if if_empty is not None:
            self.reject(is_empty(cells) & needed, column, lambda _: f"the cell is empty. {if_empty}")
        broken = matching(cells, _ONLY_AN_ERROR, ("#", ":")) & needed
        self.reject(broken, column, lambda row: _why_broken(self.cell(column, row)))
        return distinct_texts(cells)

    def numbers(
        self, column: int, shift: int = 0, if_empty: str | None = "Fill it in.", needed: Array | bool = True
    ) -> Floats:
        """A column as numbers, with the point moved ``shift`` places to the left where a cell has no unit."""
        values, units = self._parse(column, shift, if_empty, needed)
        self._check_one_currency(column, units)
        rates = [unit for unit in units if unit in _RATE_UNITS]
        if rates and "" in units and not shift and np.nan_to_num(values).any():
            self.table.notes.append(
                f"Column {quoted(self.table.header[column])} of {self.table.name} mixes cells with and "
                f"without {rates[0]}. Those without, such as {quoted(self.cell(column, units['']))}, were "
                "taken as they stand."
            )
        return values

    def money(
        self, column: int, if_empty: str | None, one_currency: bool, needed: Array | bool = True
    ) -> Floats:
        values, units = self._parse(column, 0, if_empty, needed)
        if one_currency:
            self._check_one_currency(column, units)
        for row in [row for unit, row in units.items() if unit in _RATE_UNITS][:1]:
            self.reject_values(np.arange(len(values)) == row, column, "is a rate. Give an amount of money.")
        return values

    def between(self, values: Floats, column: int, low: int, in_percent: bool) -> None:
        """Replace the values outside ``low`` to 1 by NaN, as problems."""
        bad = (values < low) | (values > 1)
        bounds = f"{100 * low}% and 100%" if in_percent else f"{low} and 1"
        self.reject_values(bad, column, f"is not between {bounds}.")
        values[bad] = np.nan

    def _parse(
        self, column: int, shift: int, if_empty: str | None, needed: Array | bool
    ) -> tuple[Floats, dict[str, int]]:
        cells = self.table.columns[column]
        values, units = parse_column(cells, self.mark, shift)
        if (bad := np.isnan(values)).any():
            bad, empty = bad & needed, is_empty(cells)
            self.reject(bad & ~empty, column, lambda row: self._why_no_number(self.cell(column, row)))
            if if_empty is not None:
                self.reject(bad & empty, column, lambda _: f"the value is missing. {if_empty}")
        return values, units

    def _check_one_currency(self, column: int, units: dict[str, int]) -> None:
        currencies = [unit for unit in units if unit and unit not in _RATE_UNITS]
        if len(currencies) > 1:
            complaint = f"is in another currency: the column has {listed(currencies)}. Convert all to one."
            self.reject_values(np.arange(len(self.table.rows)) == units[currencies[1]], column, complaint)

    def _why_no_number(self, cell: str) -> str:
        numeral = split_numeral(cell)
        marks = numeral.marks() if numeral else ""
        if SHEET_ERROR.match(cell):
            return _why_broken(cell)
        if numeral and len(marks) == 2 and self.mark is None:
            return (
                f"{quoted(cell)} could be {numeral.value('.'):.15g} or {numeral.value(','):.15g}. "
                f"Give the decimal mark: {setting('decimal', '.')} for the first, {setting('decimal', ',')} "
                f"for the second."
            )
        if len(marks) == 1 and self.mark and marks != self.mark:
            return (
                f"{quoted(cell)} is not a number with the decimal {_MARK_NAMES[self.mark]}, by which the "
                "table is read. Write all numbers one way."
            )
        return f"{quoted(cell)} is not a finite number. Write one such as 1250000, 0.012 or 1.2%."


def _why_broken(cell: str) -> str:
    if cell == UNCALCULATED:
        return "the formula was never calculated. Open the workbook in a spreadsheet and save it."
    return f"{quoted(cell)} is a spreadsheet error. Mend the formula behind it, or type the value."
