"""The rows of a file or sheet, and which of them is the header."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from creditais.tables.cells import Cell, cell_text
from creditais.tables.columns import Column
from creditais.tables.limits import MAX_COLUMNS
from creditais.tables.table import Fit, Judge

SEARCHED_ROWS = 100

Rows = Iterator[Sequence[Cell]]


class Header(NamedTuple):
    """The best row for the header. As tuples, better headers compare as greater."""

    fit: Fit
    width: int
    position: int


class Grid(NamedTuple):
    """All rows of a file or sheet, and the place of the header among them.

    In a large file ``rows`` are the first ones. The ``rest`` comes in stretches of rows or of whole columns.
    """

    name: str
    rows: Rows
    header: Header | None
    delimiter: str | None = None
    lines: int = 0
    rest: Iterable[Rows | list[Column]] = ()


def find_header(rows: Iterable[Sequence[Cell]], judge: Judge) -> Header | None:
    """The first row that fits best, else the first about as wide as the table. None if all are empty."""
    texts = ([cell_text(cell).strip() for cell in row[: MAX_COLUMNS + 1]] for row in rows)
    filled = ((k, cells) for k, cells in enumerate(texts) if any(cells))
    found = [Header(judge(cells), sum(map(bool, cells)), k) for k, cells in islice(filled, SEARCHED_ROWS)]
    if not found:
        return None
    best = max(found, key=lambda header: (header.fit, header.width > 1))
    if best.fit.matches:
        return best
    widest = max(header.width for header in found)
    return next(header for header in found if header.width >= max(widest - 1, min(widest, 2)))
