"""The sizes past which a table is refused, before it can exhaust the memory."""

from creditais.errors import InputError

MAX_LINES = 6_000_000
MAX_CELLS = 100_000_000
MAX_TEXT_BYTES = 1_000_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_COLUMNS = 16_384
MAX_SHEET_CELLS = 10_000_000
MAX_WORKBOOK_BYTES = 400_000_000


def check_limit(name: str, count: int, limit: int, unit: str, remedy: str) -> None:
    if count > limit:
        raise InputError(f"{name} has more than {limit:,} {unit}, which is the limit. {remedy}")
