"""Delimited text as rows: the delimiter, quotes, ditto marks, and a last row that is cut short."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice

from creditais.errors import InputError
from creditais.tables.columns import HEAD, Column, text_at
from creditais.tables.grid import SEARCHED_ROWS, Grid, Header, Rows, find_header
from creditais.tables.limits import MAX_LINE_LENGTH
from creditais.tables.numerals import split_numeral
from creditais.tables.streams import BLOCK
from creditais.tables.table import Fit, Judge, Remarks

BULK_LINES = 40_000  # Python splits about this many in the time that Arrow takes to load
STRETCH = 2**23 // BLOCK  # blocks for one call of Arrow: work for its threads, and quickly done again by hand
_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\r\n"\w ])"?[,;\t|]*\r?\n?', re.IGNORECASE)
_DITTO = '"'


def delimited_grid(
    blocks: Iterator[bytes], name: str, judge: Judge, decimal: str | None, remarks: Remarks, size: int
) -> Grid:
    """Split text with the delimiter that it declares, or the one that gives the best header.

    ``size`` is the number of lines, or 0 for a stream.
    """
    lines = _lines(next(filter(None, blocks), b""))
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    trials = [_trial(lines, delimiter, judge) for delimiter in (declared[1] if declared else _DELIMITERS)]
    if decimal == "," and not declared:  # a comma then separates cells only if that reveals a header
        trials = [trial for trial in trials if trial[2] != "," or (trial[1] and trial[1].fit.matches)]
    _, header, delimiter = max(trials, key=lambda trial: trial[0])
    splitter = Splitter(blocks, delimiter, name, remarks)
    if size < BULK_LINES:
        rows = chain.from_iterable(map(splitter.rows, chain([lines], map(_lines, blocks))))
        return Grid(name, rows, header, delimiter, size)
    return Grid(name, iter(splitter.rows(lines)), header, delimiter, size, splitter.stretches())


class Splitter:
    """Splits one block of lines after the other."""

    def __init__(self, blocks: Iterator[bytes], delimiter: str, name: str, remarks: Remarks) -> None:
        self.blocks, self.delimiter, self.name, self.remarks = blocks, delimiter, name, remarks
        self.waiting: deque[str] = deque()
        self.taken: list[str] = []  # the lines of the row that is being read
        self.recent: deque[list[str]] = deque([[]], maxlen=HEAD)
        self.lines_done = 0

    def rows(self, lines: list[str]) -> list[list[str]]:
        """The rows that start in these lines."""
        with _long_cells():
            if any('"' in line for line in lines):
                rows = list(self._with_quotes(lines))
            else:
                rows = list(_reader(iter(lines), self.delimiter))
                self.recent += rows[-HEAD:]
                self.lines_done += len(lines)
        if lines and not lines[-1].endswith(("\r", "\n")):
            self._check_last_row()
        return rows

    def stretches(self) -> Iterator[Rows | list[Column]]:
        """The further blocks, as columns where Arrow can split them and as rows elsewhere."""
        from creditais.tables.bulk import split_regular

        while blocks := list(islice(self.blocks, STRETCH)):
            unended = [] if blocks[-1].endswith((b"\r", b"\n")) else _lines(blocks.pop())
            text, widest = b"".join(blocks), max(map(len, self.recent))
            sample = [row for row in self.recent if len(row) == widest]
            if columns := text and widest > 1 and split_regular(text, self.delimiter, sample):
                self.lines_done += len(columns[0])
                self.recent.append([text_at(column, len(column) - 1) for column in columns])
                yield columns
                text = b""
            yield iter(self.rows(_lines(text) + unended))

    def _with_quotes(self, lines: list[str]) -> Iterator[list[str]]:
        self.waiting += lines
        reader = _reader(self._feed(), self.delimiter, strict=True)
        while self.waiting:
            self.taken.clear()
            try:
                row = self._with_dittos() or next(reader)
            except csv.Error as error:
                raise self._refusal(str(error)) from None
            if len(self.taken) > 1 and self._hides_rows(len(row)):
                raise self._refusal(f"the next {len(self.taken) - 1:,} of the rows would be part of a cell")
            self.lines_done += len(self.taken)
            self.recent.append(row)
            yield row

    def _feed(self) -> Iterator[str]:
        while self._next_line():
            self.taken.append(self.waiting.popleft())
            yield self.taken[-1]

    def _next_line(self, skipped: int = 0) -> str:
        """A line that is still to come. A quoted cell may run on into the next block."""
        while len(self.waiting) <= skipped and (block := next(self.blocks, None)) is not None:
            self.waiting += _lines(block)
        return self.waiting[skipped] if len(self.waiting) > skipped else ""

    def _with_dittos(self) -> list[str] | None:
        """The next line as a row, if it has cells of a lone quote that stand for the cells above them."""
        line, above = self.waiting[0], self.recent[-1]
        if line.count(self.delimiter) != len(above) - 1 or _DITTO not in (cells := self._cut(line)):
            return None
        cells = [cell[1:-1] if re.fullmatch('"[^"]*"', cell) else cell for cell in cells]
        if "".join(cells).count('"') != cells.count(_DITTO):
            return None
        after = self._next_line(1) if cells.count(_DITTO) % 2 else ""
        if after.strip() and len(self._cut(after)) != len(cells):  # the quote opens a cell of several lines
            return None
        self.taken.append(self.waiting.popleft())
        self.remarks.add(Remarks([f'Took each ditto mark (") in {self.name} as the cell above it.']))
        return [old if cell == _DITTO else cell for cell, old in zip(cells, above, strict=True)]

    def _hides_rows(self, width: int) -> bool:
        """Whether the lines of one row each look like a row of their own, with numbers in the same places."""
        shapes = {tuple(bool(split_numeral(cell)) for cell in self._cut(line)) for line in self.taken[:2]}
        return len(shapes) == 1 and len(shape := shapes.pop()) == width and any(shape)

    def _cut(self, line: str) -> list[str]:
        return [cell.strip() for cell in line.split(self.delimiter)]

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"{self.name}, line {self.lines_done + 1}: a quotation mark is not closed, or text follows it "
            f'({reason}). Put the whole cell in quotes, and write "" for a quote inside it.'
        )

    def _check_last_row(self) -> None:
        *before, last = [row for row in self.recent if row][-3:] or [[]]
        if before and "".join(last).strip() and len(last) < min(map(len, before)):
            self.remarks.warnings.append(
                f"{self.name} may be cut short: its last row, in line {self.lines_done}, has only "
                f"{len(last)} of {len(before[-1])} cells and no line end. Its last value may be incomplete, "
                "and rows may be missing. Copy or export the file again."
            )


def _lines(text: bytes) -> list[str]:
    return list(io.StringIO(text.decode(), newline=""))


def _reader(lines: Iterator[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


@contextmanager
def _long_cells() -> Iterator[None]:
    """A cell may be as long as the longest line. The csv module has one limit for the whole process."""
    before = csv.field_size_limit(max(MAX_LINE_LENGTH + BLOCK, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _trial(lines: list[str], delimiter: str, judge: Judge) -> tuple[tuple[object, ...], Header | None, str]:
    rows: list[list[str]] = []
    with suppress(csv.Error), _long_cells():  # the real pass reports it
        rows.extend(islice(_reader(iter(lines), delimiter), 10 * SEARCHED_ROWS))
    header = find_header(rows, judge)
    if header is None:
        return (Fit(False, 0), 0, 0, 0), None, delimiter
    even = sum(len(row) == len(rows[header.position]) for row in rows)
    numbers = 0 if header.fit.matches else _count_numbers(rows[:SEARCHED_ROWS])
    return (header.fit, numbers, header.width, even), header, delimiter


def _count_numbers(rows: Sequence[Sequence[str]]) -> int:
    return sum(bool(split_numeral(cell.strip())) for row in rows for cell in row)
