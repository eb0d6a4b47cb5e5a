"""The one table reader: CSV, TSV, gzip and xlsx files in, named columns out, whole or in chunks."""

import codecs
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Ints
from creditais.errors import InputError
from creditais.tables.cells import TEXT, Cell, cell_text, counted, is_empty, listed, quoted, trimmed
from creditais.tables.frames import frame_columns
from creditais.tables.grid import Grid, Judge, delimited_grid
from creditais.tables.limits import MAX_CELLS, MAX_COLUMNS, check_limit
from creditais.tables.numerals import split_numeral
from creditais.tables.streams import open_bytes, text_blocks, within_limits
from creditais.tables.workbook import ZIP_MAGIC, sheet_grid

Source = Any  # a path, a pandas or polars frame, or a mapping from headers to arrays
_CHUNK_CELLS = 2**16


@dataclass(frozen=True)
class Dialect:
    """What a user can say about a file that the file does not say itself."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"{setting('decimal')} must be '.' or ',', not {self.decimal!r}.")
        try:
            "".encode(self.encoding or "utf-8")
            codecs.getincrementaldecoder(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(
                f"{setting('encoding')} {self.encoding!r} is not known. Examples are cp1250, cp1251 and "
                f"shift_jis."
            ) from None


@dataclass(frozen=True, eq=False)
class Table:
    """Columns under their headers. ``rows`` holds the row numbers that a spreadsheet would show."""

    name: str
    header: list[str]
    columns: list[Array]
    rows: Ints
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def take(self, rows: Array | slice) -> "Table":
        return replace(self, columns=[column[rows] for column in self.columns], rows=self.rows[rows])

    def select(self, kept: Sequence[int]) -> "Table":
        return replace(self, header=[self.header[k] for k in kept], columns=[self.columns[k] for k in kept])


def is_path(source: Source) -> bool:
    return isinstance(source, str | os.PathLike)


def read_table(source: Source, judge: Judge, dialect: Dialect, name: str = "the table") -> Table:
    """A whole table without its empty rows and columns. ``name`` stands in messages for one in memory."""
    if is_path(source):
        with _open_grid(Path(source), judge, dialect, limited=True) as (grid, notes):
            table = _joined(_chunks(grid, notes, None))
    else:
        header, columns = frame_columns(source, name)
        table = Table(name, header, columns, np.arange(1, len(columns[0]) + 1))
    if not len(table.rows):
        raise InputError(f"{table.name} has no rows below its header, {listed(table.header)}.")
    return table.select(
        [k for k, text in enumerate(table.header) if text or not is_empty(table.columns[k]).all()]
    )


def stream_table(source: Source, judge: Judge, dialect: Dialect, chunk_rows: int) -> Iterator[Table]:
    """A table of any length in chunks. A single column of numbers needs no header: it gets an empty one."""
    if is_path(source):
        with _open_grid(Path(source), judge, dialect, limited=False) as (grid, notes):
            yield from _chunks(grid, notes, chunk_rows)
    else:
        table = read_table(source, judge, dialect)
        yield from (table.take(slice(k, k + chunk_rows)) for k in range(0, len(table.rows), chunk_rows))


@contextmanager
def _open_grid(path: Path, judge: Judge, dialect: Dialect, limited: bool) -> Iterator[tuple[Grid, list[str]]]:
    name = "standard input" if str(path) == "-" else str(path)
    notes: list[str] = []
    with open_bytes(path, name) as (head, rest):
        if head.startswith(ZIP_MAGIC):
            yield sheet_grid(chain([head], rest), name, dialect.sheet, judge, notes), notes
            return
        if dialect.sheet is not None:
            notes.append(f"{setting('sheet')} has no effect: {name} is not a workbook.")
        blocks = text_blocks(head, rest, name, dialect.encoding, notes)
        blocks, lines = within_limits(blocks, name) if limited else (blocks, 0)
        grid = delimited_grid(blocks, name, judge, dialect.decimal)
        yield grid._replace(lines=lines), notes


def _chunks(grid: Grid, notes: list[str], chunk_rows: int | None) -> Iterator[Table]:
    header, rows, first = _take_header(grid, notes, may_be_bare=chunk_rows is not None)
    width = len(header)
    check_limit(grid.name, width, MAX_COLUMNS, "columns", "Leave out those that you do not need.")
    check_limit(
        grid.name, width * grid.lines, MAX_CELLS, "cells", "Leave out the columns that you do not need."
    )
    size = min(chunk_rows, 16 * _CHUNK_CELLS // width) if chunk_rows else max(_CHUNK_CELLS // width, 256)
    evener = _Evener(grid.name, width)
    even = (row if len(row) == width else evener.even(row, k) for k, row in enumerate(rows, first))
    for start in count(first, size):
        flat = list(chain.from_iterable(islice(even, size)))
        cells = np.array(trimmed(flat), dtype=TEXT) if grid.delimiter else np.array(flat, dtype=object)
        cells = cells.reshape(-1, width)
        filled = (cells != "").any(axis=1)
        if width == 1 and grid.delimiter:  # pandas writes a missing value as "", which is no empty line
            filled |= np.array([cell == "" for cell in flat], bool)
        kept = slice(None) if filled.all() else filled
        columns = [cells[kept, k].copy() for k in range(width)]
        evener.finish()
        yield Table(grid.name, header, columns, start + np.flatnonzero(filled), grid.delimiter, notes)
        if len(cells) < size:
            return


def _take_header(
    grid: Grid, notes: list[str], may_be_bare: bool
) -> tuple[list[str], Iterator[Sequence[Cell]], int]:
    """The header, the rows below it, and the number of the first of those."""
    if grid.header is None:
        for _ in islice(grid.rows, 1):  # a broken first line raises its own error here
            pass
        raise InputError(f"{grid.name} is empty, or starts with a long run of empty rows.")
    top = list(islice(grid.rows, grid.header.position + 1))
    texts = [[cell_text(cell).strip() for cell in row] for row in top]
    filled = [k for k, row in enumerate(texts) if any(row)]
    leading = filled[:2] if grid.header.fit.matches else filled[:1]  # one number above a header is a title
    if may_be_bare and leading and all(_all_numbers(texts[k]) for k in leading):
        return [""] * len(texts[filled[0]]), chain(top, grid.rows), 1
    if len(filled) > 1:
        skipped = counted(len(filled) - 1, "row")
        notes.append(
            f"Took row {len(top)} of {grid.name} as the header and skipped {skipped} of text above it."
        )
    return trimmed(texts[-1]), grid.rows, len(top) + 1


def _all_numbers(cells: Sequence[str]) -> bool:
    return all(split_numeral(cell) or cell.lower() in ("", "nan", "inf", "-inf") for cell in cells)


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
            if len(self.long) == 20:
                self.finish()
        return [*row[: self.width], *[" "] * (self.width - len(row))]

    def finish(self) -> None:
        if self.long:
            raise InputError(
                f"{self.name}, row{'s' * (len(self.long) > 1)} {listed(self.long)}: more cells than the "
                f"header's {self.width}, such as {quoted(self.example)}. Put a cell that holds the delimiter "
                "in quotes, or give every column a header."
            )


def _joined(chunks: Iterator[Table]) -> Table:
    """One table from its chunks, whose memory is let go column by column."""
    tables = list(chunks)
    columns = [np.concatenate([table.columns.pop(0) for table in tables]) for _ in tables[0].header]
    return replace(tables[0], columns=columns, rows=np.concatenate([table.rows for table in tables]))
