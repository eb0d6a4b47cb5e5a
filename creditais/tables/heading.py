"""The top of a table: titles, a header of one or two rows or none, and a row of units."""

import re
from collections.abc import Sequence
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from creditais.errors import InputError
from creditais.tables.cells import cell_text, counted, listed, trimmed
from creditais.tables.grid import SEARCHED_ROWS, Grid, Rows
from creditais.tables.headers import read_label
from creditais.tables.numerals import CURRENCY_CODES, split_numeral
from creditais.tables.table import Judge, Wanted

YEAR = re.compile(r"(19|20)\d\d")
_ROWS_BELOW = 10  # show which columns hold numbers
_NO_UNIT = "-–[]()"
_UNIT_WORD = (
    rf"{CURRENCY_CODES}|[kmt](EUR|USD|CHF|GBP)|%|pct|percent|per|cent|bps?|basis|points|[$€£¥]|'?000s?|k|m|mn"
    r"|mio|bn|mrd|tsd|thousands?|millions?|billions?|years?|months?|days?|fraction|decimal|ratio|amount|number"
)
_UNIT = re.compile(rf"[(\[]?(in )?(({_UNIT_WORD})\.? ?){{1,3}}(p\.a\.)?[)\]]?", re.IGNORECASE)


class Heading(NamedTuple):
    """The header, the rows below it, the number of the first of those, and the filled rows above it."""

    header: list[str]
    rows: Rows
    first: int
    above: dict[int, list[str]]


def take_heading(grid: Grid, wanted: Wanted, notes: list[str], may_be_bare: bool) -> Heading:
    """With ``may_be_bare``, a table that starts with numbers needs no header: it gets an empty one."""
    place = _header_position(grid)
    top = list(islice(grid.rows, place + 2 + _ROWS_BELOW))
    texts = [trimmed(map(cell_text, row)) for row in top]
    filled = [k for k, row in enumerate(texts[: place + 1]) if any(row)]
    if not filled or filled[-1] != place:
        raise InputError(f"{grid.name} has a stray quotation mark at or above its header. Remove it.")
    leading = filled[:2] if grid.header and grid.header.fit.matches else filled[:1]  # one number is a title
    if may_be_bare and all(_all_numbers(texts[k]) for k in leading):
        return Heading([""] * len(texts[filled[0]]), chain(top, grid.rows), 1, {})
    header, start, end = texts[place], place, place + 1
    if not wanted.heads_matrix(header):
        header, start, end = _of_several_rows(texts, place, wanted.judge, grid.name, notes)
    above = {k + 1: texts[k] for k in filled if k < start}
    if above:
        skipped = counted(len(above), "row")
        notes.append(f"Took row {start + 1} of {grid.name} as the header and skipped {skipped} above it.")
    return Heading(header, chain(top[end:], grid.rows), end + 1, above)


def numbered_heading(grid: Grid) -> Heading:
    """For a table without a header: its columns are called ``#1``, ``#2`` and so on."""
    top = list(islice(grid.rows, _header_position(grid) + SEARCHED_ROWS))
    return Heading([f"#{k + 1}" for k in range(max(map(len, top)))], chain(top, grid.rows), 1, {})


def _header_position(grid: Grid) -> int:
    if grid.header is None:
        for _ in islice(grid.rows, 1):  # a broken first line raises its own error here
            pass
        raise InputError(f"{grid.name} is empty, or starts with a long run of empty rows.")
    return grid.header.position


def _of_several_rows(
    texts: list[list[str]], place: int, judge: Judge, name: str, notes: list[str]
) -> tuple[list[str], int, int]:
    """The header with the rows next to it that belong to it, and the range of rows that it takes up."""
    header, start, end = texts[place], place, place + 1
    if place and _names_a_gap(texts[place - 1], header, judge):
        header, start = _stacked(texts[place - 1], header, judge), place - 1
    elif end < len(texts) and _is_lower_half(header, texts[end], _numeric(texts[end + 1 :]), judge):
        header, end = _stacked(header, texts[end], judge), end + 1
    if end - start > 1:
        notes.append(f"Took rows {start + 1} and {end} of {name} together as the header.")
    if end < len(texts) and (units := _units(texts[end], _numeric(texts[end + 1 :]))):
        notes.append(f"Skipped row {end + 1} of {name}, which gives units: {listed(units.values(), 5)}.")
        header = [_with_unit(text, units.get(k, "")) for k, text in enumerate(header)]
        end += 1
    return header, start, end


def _numeric(rows: Sequence[Sequence[str]]) -> set[int]:
    """The columns in which most filled cells are numbers."""
    columns = ([bool(split_numeral(x)) for x in cells if x] for cells in zip_longest(*rows, fillvalue=""))
    return {k for k, numbers in enumerate(columns) if 2 * sum(numbers) > len(numbers)}


def _units(row: Sequence[str], numeric: set[int]) -> dict[int, str]:
    """The row's units by column, if it has nothing else above the columns of numbers."""
    if not any(cell.strip(_NO_UNIT) for cell in row):
        return {k: cell for k, cell in enumerate(row) if cell and numeric}
    cells = {k: cell for k, cell in enumerate(row) if k in numeric and cell.strip(_NO_UNIT)}
    are_units = all(_UNIT.fullmatch(cell) and not cell.isdigit() for cell in cells.values())
    return cells if are_units else {}


def _with_unit(header: str, unit: str) -> str:
    return f"{header} ({unit.strip('()[]')})" if header and unit.strip(_NO_UNIT) else header


def _names_a_gap(row: Sequence[str], header: Sequence[str], judge: Judge) -> bool:
    """Whether a row has a known name where the header has none. A title of one cell does not count."""
    gaps = [cell for cell, text in zip_longest(row, header, fillvalue="") if cell and not text]
    return sum(map(bool, row)) > 1 and judge(gaps).matches > 0 and not _has_values(row)


def _is_lower_half(header: Sequence[str], row: Sequence[str], numeric: set[int], judge: Judge) -> bool:
    """Whether the row under a header is no data, but divides its headings or names columns that it omits."""
    if _has_values(row) or not numeric or _units(row, numeric):
        return False
    pairs = list(zip_longest(header, row, fillvalue=""))
    divides = any(lower and not upper and k in numeric for k, (upper, lower) in enumerate(pairs))
    has_gap = any(upper and not lower for upper, lower in pairs)
    names_numbers = judge([cell for k, cell in enumerate(row) if k in numeric]).matches > 0
    return (divides and has_gap) or names_numbers


def _has_values(row: Sequence[str]) -> bool:
    return any(split_numeral(cell) and not YEAR.fullmatch(cell) for cell in row)


def _stacked(uppers: Sequence[str], lowers: Sequence[str], judge: Judge) -> list[str]:
    """One name for each column: a half that is known by itself, or else both.

    An upper cell also stands over the empty ones to its right, as a merged cell does.
    """
    pairs, names, spanning = list(zip_longest(uppers, lowers, fillvalue="")), [], ""
    for k, (upper, lower) in enumerate(pairs):
        spanning = upper or (spanning if lower and k and pairs[k - 1][1] else "")
        both = " ".join(dict.fromkeys([spanning, lower])).strip()
        is_divided = not upper or any(below and not over for over, below in pairs[k + 1 : k + 2])
        if lower and judge([lower]).matches:
            unit = "" if read_label(lower).shift else {2: "%", 4: "bp"}.get(read_label(spanning).shift, "")
            names.append(_with_unit(lower, unit))
        elif judge([upper]).matches and not is_divided and not judge([both]).matches:
            names.append(_with_unit(upper, lower))
        else:
            names.append(both)
    return names


def _all_numbers(cells: Sequence[str]) -> bool:
    return all(split_numeral(cell) or cell.lower() in ("", "nan", "inf", "-inf") for cell in cells)
