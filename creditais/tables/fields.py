"""Checked values out of a table's columns. Problems are collected, so that one message reports them all."""

from collections.abc import Callable, Iterable

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.tables.cells import as_text, is_empty, listed, quoted
from creditais.tables.numerals import find_mark, parse_column, split_numeral
from creditais.tables.table import Table

SHOWN = 20
_SHEET_ERRORS = ("#N/A", "#NV", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")
_MARK_NAMES = {".": "point", ",": "comma"}


def table_mark(table: Table, numeric: Iterable[int]) -> str | None:
    """The decimal mark that the cells show. Failing that it is the point, if nothing hints at the comma."""
    columns = [table.columns[k] for k in numeric]
    mark = find_mark(columns)
    if mark or table.delimiter == ";":
        return mark
    texts = (as_text(column) for column in columns if column.dtype.kind in "TO")
    return None if any((np.strings.find(text, ",") >= 0).any() for text in texts) else "."


class Fields:
    """Reads the columns of one table. A bad number becomes NaN, and `finish` raises for all of them."""

    def __init__(self, table: Table, mark: str | None) -> None:
        self.table, self.mark = table, mark
        self._problems: list[tuple[int, int, str]] = []
        self._count = 0

    def cell(self, column: int, row: int) -> str:
        return str(as_text(self.table.columns[column][row : row + 1])[0])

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

    def finish(self) -> None:
        lines = [text for *_, text in sorted(self._problems)[:SHOWN]]
        if self._count == 1:
            raise InputError(f"{self.table.name}, {lines[0]}")
        if self._count:
            cut = f" (the first {SHOWN} follow)" if self._count > SHOWN else ""
            raise InputError("\n  ".join([f"{self.table.name} has {self._count:,} problems{cut}:", *lines]))

    def names(self, column: int, if_empty: str | None) -> Array:
        """A column as text. ``if_empty`` is the remedy for an empty cell, or None where one is allowed."""
        text = as_text(self.table.columns[column])
        if if_empty is not None:
            self.reject(text == "", column, lambda _: f"the cell is empty. {if_empty}")
            broken = np.strings.startswith(text, "#")
            broken[broken] = [cell in _SHEET_ERRORS for cell in text[broken].tolist()]
            self.reject_values(broken, column, "is a spreadsheet error. Mend the formula behind it.")
        return text

    def numbers(
        self, column: int, shift: int = 0, if_empty: str | None = "Fill it in.", money: bool = False
    ) -> Floats:
        """A column as numbers, with the point moved ``shift`` places to the left where a cell has no unit."""
        cells = self.table.columns[column]
        values, units = parse_column(cells, self.mark, shift)
        bad = np.isnan(values)
        if bad.any():
            empty = is_empty(cells)
            self.reject(bad & ~empty, column, lambda row: self._why_no_number(self.cell(column, row)))
            if if_empty is not None:
                self.reject(empty, column, lambda _: f"the value is missing. {if_empty}")
        self._check_units(column, units, money, mixed=not shift and bool(values[~bad].any()))
        return values

    def between(self, values: Floats, column: int, low: int, percent: str | None) -> Floats:
        """The values from ``low`` to 1, and NaN for others. Messages suggest --percent ``percent``."""

        def why(row: int) -> str:
            cell = self.cell(column, row)
            likely = percent and "%" not in cell and 100 * low <= values[row] <= 100
            remedy = f"If the column is in percent, pass {setting('percent', [percent])}."
            bounds = f"{low} and 1" if percent else f"{100 * low}% and 100%"
            return f"{quoted(cell)} is not between {bounds}. {remedy if likely else 'Correct it.'}"

        bad = (values < low) | (values > 1)
        self.reject(bad, column, why)
        return np.where(bad, np.nan, values)

    def _check_units(self, column: int, units: dict[str, int], money: bool, mixed: bool) -> None:
        rates = [unit for unit in units if unit in ("%", "bp")]
        currencies = [unit for unit in units if unit and unit not in rates]
        positions = np.arange(len(self.table.rows) if units else 0)
        if len(currencies) > 1:
            complaint = f"is in another currency: the column has {listed(currencies)}. Convert all to one."
            self.reject_values(positions == units[currencies[1]], column, complaint)
        if rates and money:
            self.reject_values(positions == units[rates[0]], column, "is a rate. Give an amount of money.")
        elif rates and mixed and "" in units:
            bare = quoted(self.cell(column, units[""]))
            self.table.notes.append(
                f"Column {quoted(self.table.header[column])} of {self.table.name} mixes cells with and "
                f"without {rates[0]}. Those without, such as {bare}, were taken as they stand."
            )

    def _why_no_number(self, cell: str) -> str:
        numeral = split_numeral(cell)
        marks = numeral.marks() if numeral else ""
        if cell in _SHEET_ERRORS:
            return f"{quoted(cell)} is a spreadsheet error. Mend the formula behind it, or type the value."
        if numeral and len(marks) == 2 and self.mark is None:
            return (
                f"{quoted(cell)} could be {numeral.value('.'):.15g} or {numeral.value(','):.15g}. "
                f"Give the decimal mark: {setting('decimal', '.')} for the first, {setting('decimal', ',')} "
                f"for the second."
            )
        if len(marks) == 1 and self.mark and marks != self.mark:
            return (
                f"{quoted(cell)} is not a number with the decimal {_MARK_NAMES[self.mark]}, by which the "
                f"table is read. Write all numbers one way, or pass {setting('decimal', marks)} if that is "
                f"the way."
            )
        return f"{quoted(cell)} is not a finite number. Write one such as 1250000, 0.012 or 1.2%."
