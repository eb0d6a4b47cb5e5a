"""The one table reader: a file of any kind or a frame in, named columns out, whole or in chunks."""

import os
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.cells import listed, quoted
from creditais.tables.chunks import chunks, joined, without_empty_rows
from creditais.tables.columns import Column
from creditais.tables.delimited import delimited_grid
from creditais.tables.frames import frame_columns
from creditais.tables.heading import numbered_heading, take_heading
from creditais.tables.limits import AS_CSV, FEWER_COLUMNS, MAX_TEXT_BYTES, MAX_WORKBOOK_BYTES
from creditais.tables.records import JSON_START, json_columns
from creditais.tables.streams import all_bytes, as_utf8, open_bytes, whole_lines, within_limits
from creditais.tables.table import Dialect, Fit, Remarks, Source, Table, Wanted
from creditais.tables.workbook import WORKBOOK_MAGIC, sheet_grid

_PARQUET_MAGIC = (b"PAR1\x15", b"PAR1\x19")


def is_path(source: Source) -> bool:
    return isinstance(source, str | os.PathLike)


def split_sheet(source: Source) -> tuple[Source, str | None]:
    """The file and the sheet of ``FILE:SHEET``. A file that exists under the whole name has no sheet."""
    if is_path(source) and not os.path.exists(source):
        file, _, sheet = str(source).rpartition(":")
        if sheet and os.path.isfile(file):
            return file, sheet
    return source, None


def path_text(path: Source) -> str:
    """A path as text that can be stored and printed, even if the file's name is not UTF-8."""
    return str(path).encode(errors="surrogateescape").decode(errors="backslashreplace")


def read_table(source: Source, wanted: Wanted, dialect: Dialect) -> Table:
    """A whole table without its empty rows."""
    parts = list(_parts(source, wanted, dialect, None))
    table = parts[0] if len(parts) == 1 else joined(parts)
    if not len(table.rows):
        raise no_rows(table)
    return table


def stream_table(source: Source, wanted: Wanted, dialect: Dialect, chunk_rows: int) -> Iterator[Table]:
    """A table of any length in chunks. One that starts with numbers needs no header: it gets an empty one."""
    for part in _parts(source, wanted, dialect, chunk_rows):
        starts = range(0, max(len(part.rows), 1), chunk_rows)
        yield from (part.take(slice(start, start + chunk_rows)) for start in starts)


def no_rows(table: Table) -> InputError:
    return InputError(f"{table.name} has no rows below its header, {listed(table.header)}.")


def _parts(source: Source, wanted: Wanted, dialect: Dialect, chunk_rows: int | None) -> Iterator[Table]:
    """The table, in whichever parts its kind of file gives. The content shows the kind."""
    remarks = Remarks()
    if not is_path(source):
        yield _of_columns(wanted.name, *frame_columns(source, wanted.name), dialect, remarks)
        return
    file, sheet = split_sheet(source)
    sheet, name = sheet or dialect.sheet, "standard input" if str(file) == "-" else path_text(file)
    if not dialect.header:
        wanted = wanted._replace(judge=lambda cells: Fit(False, 0))
    with open_bytes(Path(file), name) as (head, rest):
        if sheet is not None and not head.startswith(WORKBOOK_MAGIC):
            remarks.notes.append(f"The sheet {quoted(sheet)} has no effect: {name} is not a workbook.")
        if head.startswith(_PARQUET_MAGIC):
            from creditais.tables.parquet import parquet_columns

            data = all_bytes(chain([head], rest), name, MAX_TEXT_BYTES, FEWER_COLUMNS)
            columns = parquet_columns(data, name, remarks.notes)
            yield without_empty_rows(_of_columns(name, *columns, dialect, remarks))
            return
        if head.startswith(WORKBOOK_MAGIC):
            data = all_bytes(chain([head], rest), name, MAX_WORKBOOK_BYTES, AS_CSV)
            grid = sheet_grid(data, name, sheet, wanted, remarks)
        else:
            text = as_utf8(head, rest, name, dialect.encoding, remarks.notes)
            start = next(text)
            if JSON_START.match(start):
                records = json_columns(chain([start], text), name)
                yield _of_columns(name, *frame_columns(records, name), dialect, remarks)
                return
            blocks = whole_lines(chain([start], text), name)
            blocks, lines = (blocks, 0) if chunk_rows else within_limits(blocks, name)
            grid = delimited_grid(blocks, name, wanted.judge, dialect.decimal, remarks, lines)
        if dialect.header:
            heading = take_heading(grid, wanted, remarks.notes, may_be_bare=chunk_rows is not None)
        else:
            heading = numbered_heading(grid)
            remarks.notes.append(f"Took the first row of {grid.name} as data: there is no header.")
        yield from chunks(grid, heading, remarks, chunk_rows)


def _of_columns(
    name: str, header: list[str], columns: Sequence[Column], dialect: Dialect, remarks: Remarks
) -> Table:
    """A table from a source that names its columns itself. Its rows count from 1."""
    if not dialect.header:
        remarks.notes.append(f"{setting('header', False)} has no effect: {name} names its columns.")
    return Table(name, header, list(columns), np.arange(1, len(columns[0]) + 1), remarks=remarks)
