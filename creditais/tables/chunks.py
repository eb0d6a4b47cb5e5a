"""From the rows below a header to columns, chunk by chunk."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from creditais.errors import InputError
from creditais.tables.cells import TEXT, Cell, cell_text, listed_rows, quoted, trimmed
from creditais.tables.columns import Column, Packed, each_text, is_empty, let_go
from creditais.tables.grid import Grid, Rows
from creditais.tables.heading import Heading
from creditais.tables.limits import check_size
from creditais.tables.table import Remarks, Table

_CHUNK_CELLS = 2**16  # as Python objects, these fit the processor's cache
_ROWS_SHOWN = 20


def chunks(grid: Grid, heading: Heading, remarks: Remarks, chunk_rows: int | None) -> Iterator[Table]:
    """The table in parts without empty rows. There is at least one."""
    width = len(heading.header)
    check_size(grid.name, grid.lines, width)
    size = min(chunk_rows, 16 * _CHUNK_CELLS // width) if chunk_rows else max(_CHUNK_CELLS // width, 256)
    blank = Table(grid.name, heading.header, [], np.arange(0), grid.delimiter, remarks, heading.above)
    first = heading.first
    for stretch in chain([heading.rows], grid.rest):
        if isinstance(stretch, list) and _fits(stretch, width):
            rows = np.arange(first, first + len(stretch[0]))
            yield without_empty_rows(replace(blank, columns=stretch[:width], rows=rows))
            first += len(rows)
        else:
            by_row = zip(*map(each_text, stretch), strict=True) if isinstance(stretch, list) else stretch
            first = yield from _gathered(by_row, blank, first, size)


def joined(tables: Sequence[Table]) -> Table:
    """One table from its chunks, whose memory is let go column by column."""
    columns = [_joined([table.columns.pop(0) for table in tables]) for _ in tables[0].header]
    return replace(tables[0], columns=columns, rows=np.concatenate([table.rows for table in tables]))


def without_empty_rows(table: Table) -> Table:
    empty = np.ones(len(table.rows), bool)
    for column in table.columns:
        empty &= is_empty(column)
        if not empty.any():
            return table
    return table.take(~empty)


def _joined(parts: list[Column]) -> Column:
    arrays = [part for part in parts if not isinstance(part, Packed)]
    if len(arrays) == len(parts):
        return np.concatenate(arrays)
    from creditais.tables import arrow

    column = arrow.joined(parts)
    let_go(parts)
    return column


def _fits(columns: Sequence[Column], width: int) -> bool:
    return len(columns) >= width and all(is_empty(column).all() for column in columns[width:])


def _gathered(rows: Rows, blank: Table, first: int, size: int) -> Generator[Table, None, int]:
    """Chunks of ``size`` rows, of which the first has the number ``first``. Returns the next number."""
    width = len(blank.header)
    evener = _Evener(blank.name, width)
    even = (row if len(row) == width else evener.even(row, k) for k, row in enumerate(rows, first))
    while True:
        flat = list(chain.from_iterable(islice(even, size)))
        cells = np.array(trimmed(flat), dtype=TEXT) if blank.delimiter else np.array(flat, dtype=object)
        cells = cells.reshape(-1, width)
        filled = (cells != "").any(axis=1)
        if width == 1 and blank.delimiter:  # pandas writes a missing value as "", which is no empty line
            filled |= np.array([cell == "" for cell in flat], bool)
        kept = slice(None) if filled.all() else filled
        evener.finish()
        columns: list[Column] = [cells[kept, k].copy() for k in range(width)]
        yield replace(blank, columns=columns, rows=first + np.flatnonzero(filled))
        first += len(cells)
        if len(cells) < size:
            return first


@dataclass
class _Evener:
    """Brings rows to the header's width, and objects to those that have values beyond it."""

    name: str
    width: int
    long: list[int] = field(default_factory=list)
    example: str = ""

    def even(self, row: Sequence[Cell], number: int) -> Sequence[Cell]:
        beyond = "".join(map(cell_text, row[self.width :])).strip()
        if beyond:
            self.long.append(number)
            self.example = self.example or beyond
            if len(self.long) == _ROWS_SHOWN:
                self.finish()
        return [*row[: self.width], *[" "] * (self.width - len(row))]

    def finish(self) -> None:
        if self.long:
            raise InputError(
                f"{self.name}, {listed_rows(self.long)}: more cells than the "
                f"header's {self.width}, such as {quoted(self.example)}. Put a cell that holds the delimiter "
                "in quotes, or give every column a header."
            )
