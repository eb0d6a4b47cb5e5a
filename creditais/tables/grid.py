"""Where a table is in a file: its delimiter and its header row."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from creditais.errors import InputError
from creditais.tables.cells import Cell, cell_text
from creditais.tables.limits import MAX_COLUMNS

SEARCHED_ROWS = 100
_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\r\n"\w ])"?[,;\t|]*\r?\n?', re.IGNORECASE)


class Fit(NamedTuple):
    """How well a row serves as the header: whether it names all that is needed, and how much it names."""

    complete: bool
    matches: int


Judge = Callable[[Sequence[str]], Fit]


class Header(NamedTuple):
    """The best row for the header. As tuples, better headers compare as greater."""

    fit: Fit
    width: int
    position: int


class Grid(NamedTuple):
    """All rows of a file or sheet, and the place of the header among them."""

    name: str
    rows: Iterator[Sequence[Cell]]
    header: Header | None
    delimiter: str | None = None
    lines: int = 0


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


def delimited_grid(blocks: Iterator[str], name: str, judge: Judge, decimal: str | None) -> Grid:
    """Split text with the delimiter that it declares, or the one that gives the best header."""
    first = next((block for block in blocks if block), "")
    lines = list(io.StringIO(first, newline=""))
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    trials = [_trial(lines, delimiter, judge) for delimiter in (declared[1] if declared else _DELIMITERS)]
    if decimal == "," and not declared:  # a comma then separates cells only if that reveals a header
        trials = [trial for trial in trials if trial[2] != "," or (trial[1] and trial[1].fit.matches)]
    _, header, delimiter = max(trials, key=lambda trial: trial[0])
    rest = chain.from_iterable(io.StringIO(block, newline="") for block in blocks)
    return Grid(name, _rows(chain(lines, rest), delimiter, name), header, delimiter)


def _trial(lines: list[str], delimiter: str, judge: Judge) -> tuple[tuple[object, ...], Header | None, str]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the real pass reports it
        rows.extend(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 10 * SEARCHED_ROWS))
    header = find_header(rows, judge)
    if header is None:
        return (Fit(False, 0), 0, 0), None, delimiter
    even = sum(len(row) == len(rows[header.position]) for row in rows)
    return (header.fit, header.width, even), header, delimiter


def _rows(lines: Iterator[str], delimiter: str, name: str) -> Iterator[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            done = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(
            f"{name}, line {done + 1}: a quotation mark is not closed, or text follows it ({error}). "
            'Put the whole cell in quotes, and write "" for a quote inside it.'
        ) from None
