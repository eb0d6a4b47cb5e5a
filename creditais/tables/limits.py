"""The sizes past which a table is refused, before it can exhaust the memory."""

from creditais.errors import InputError

MAX_LINES = 20_000_000
MAX_CELLS = 250_000_000
MAX_TEXT_BYTES = 2_000_000_000  # Arrow counts the bytes of a column in 31 bits
MAX_JSON_BYTES = 200_000_000  # as Python objects, JSON takes about ten times its size
MAX_LINE_LENGTH = 1_000_000
MAX_COLUMNS = 16_384
MAX_SHEET_CELLS = 10_000_000
MAX_WORKBOOK_BYTES = 400_000_000

FEWER_COLUMNS = "Leave out the columns that you do not need."
FEWER_ROWS = "Add up rows that belong together, or split the table."
AS_CSV = "Save the sheet as CSV."


def check_limit(name: str, count: int, limit: int, unit: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{name} has more than {limit:,} {unit}, which is the limit. {remedy}")


def check_size(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows, MAX_LINES, "rows", FEWER_ROWS)
    check_limit(name, columns, MAX_COLUMNS, "columns", FEWER_COLUMNS)
    check_limit(name, rows * columns, MAX_CELLS, "cells", FEWER_COLUMNS)


def check_sheet(name: str, rows: int, columns: int) -> None:
    check_limit(name, rows * columns, MAX_SHEET_CELLS, "cells up to its last one", AS_CSV)
