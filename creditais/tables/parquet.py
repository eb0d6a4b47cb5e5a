"""The columns of a Parquet file."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from creditais.errors import InputError
from creditais.tables.arrow import (
    CODED,
    Arrow,
    ArrowColumn,
    repeats_itself,
    text_column,
    without_nulls,
)
from creditais.tables.cells import plain, quoted
from creditais.tables.columns import HEAD, Column
from creditais.tables.limits import FEWER_COLUMNS, MAX_TEXT_BYTES, check_limit, check_size


def parquet_columns(data: bytes, name: str, notes: list[str]) -> tuple[list[str], list[Column]]:
    """Headers and columns. A column of lists or records is left out, with a note."""
    try:
        return _read(pa.py_buffer(data), name, notes)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}). Export it again.") from None


def _read(data: Any, name: str, notes: list[str]) -> tuple[list[str], list[Column]]:
    file = parquet.ParquetFile(data)
    metadata, schema = file.metadata, file.schema_arrow
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    check_size(name, max(metadata.num_rows, sum(group.num_rows for group in groups)), len(schema))
    size = sum(group.total_byte_size for group in groups)
    check_limit(name, size, MAX_TEXT_BYTES, "bytes when unpacked", FEWER_COLUMNS)
    if len(set(schema.names)) < len(schema):
        raise InputError(f"{name} has two columns of one name. Rename or remove one.")
    header, columns = [], list[Column]()
    for field in schema:
        if pa.types.is_nested(field.type):
            notes.append(f"Ignored column {quoted(field.name)} of {name}, which holds lists or records.")
            continue
        cells = file.read([field.name]).column(0)
        cells.validate(full=True)
        header.append("" if field.name.startswith("__index_level_") else plain(field.name).strip())
        columns.append(_column(cells))
    ArrowColumn.release_memory()
    if len(set(map(len, columns))) != 1:
        raise InputError(f"{name} has no columns of one length. Export it again.")
    return header, columns


def _column(cells: Arrow) -> ArrowColumn:
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return ArrowColumn(_numbers(cells))
    if pa.types.is_integer(cells.type):
        return ArrowColumn(cells)
    strings = without_nulls(cells.cast(pa.string()))
    if pa.types.is_timestamp(cells.type):
        strings = pc.replace_substring_regex(strings, r" 00:00:00(\.0+)?$", "")
    coded = repeats_itself(strings[:HEAD].to_pylist())
    return text_column(pc.dictionary_encode(strings).cast(CODED) if coded else strings, normalise=True)


def _numbers(cells: Arrow) -> Arrow:
    """Whole numbers, which may be ids, as integers; others as the doubles nearest to their decimal text."""
    try:
        if pa.types.is_decimal(cells.type):
            return cells.cast(pa.decimal128(38, 0)) if cells.type.scale == 0 else _through_text(cells)
        cells = cells if cells.type == pa.float64() else _through_text(cells)
        cells = pc.if_else(pc.is_nan(cells), pa.nulls(1, pa.float64())[0], cells)
        exact = (pc.max(pc.abs(cells)).as_py() or 0) < 2**53
        return cells.cast(pa.int64()) if exact else cells
    except pa.ArrowInvalid:  # they are not all whole
        return cells


def _through_text(cells: Arrow) -> Arrow:
    return cells.cast(pa.string()).cast(pa.float64())
