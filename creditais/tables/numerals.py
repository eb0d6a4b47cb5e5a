"""Numbers as people write them: decimal commas, thousands separators, currency signs, percent, brackets."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from creditais.arrays import Array, Floats
from creditais.tables.cells import TEXT, Share
from creditais.tables.columns import HEAD, Column, Packed, distinct_texts, each_text, holding

CURRENCY_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|"
    "NGN|NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
SWAP_MARKS = str.maketrans(".,", ",.")

_CURRENCY = re.compile(rf"{CURRENCY_CODES}|[A-Z]{{0,2}}\$|[£¥￥\u20a0-\u20bf]|kr|zł|Kč|Ft")
_PLAIN = str.maketrans("−–－’％．，\u00a0\u2009\u202f", "---'%.,   ")
_PARTS = re.compile(r"([^\d.,]*)([\d.,](?:[\d.,' ]*[\d.,])?)(?:[eE]([+-]?\d+))?(\D*)")
_DIGITS = re.compile(r"(?:\d+|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+")
_UNIT = re.compile(r"%|bps?")
_VOTES = 50  # cells of each column that have a say on the decimal mark
_ALL_AGREE = 300  # votes for one mark and none against: the further columns of a matrix need not be asked
_UNDERSCORE = re.compile(r"(?<=\d)_(?=\d)")  # Python and NumPy take 1_000 for a number
_SIGNS = {"#": "", "+#": "", "-#": "-", "#-": "-", "(#)": "-"}


class Numeral(NamedTuple):
    """A number's text, taken apart. ``unit`` is ``%``, ``bp``, a currency or empty."""

    sign: str
    digits: str
    exponent: int
    unit: str

    def value(self, mark: str | None, shift: int = 0) -> float:
        """The number under this decimal mark, or NaN. Without a mark, both must give the same number.

        The point moves ``shift`` places to the left before rounding, so 1.1% is exactly the float 0.011.
        """
        if mark is None:
            readings = {value for either in ".," if not math.isnan(value := self.value(either, shift))}
            return readings.pop() if len(readings) == 1 else math.nan
        digits = self.digits if mark == "." else self.digits.translate(SWAP_MARKS)
        match = _DIGITS.fullmatch(digits)
        if not match:
            return math.nan
        places = {"%": 2, "bp": 4}.get(self.unit, shift)
        return float(f"{self.sign}{digits.replace(match[1] or ',', '')}e{self.exponent - places}")

    def marks(self) -> str:
        """The decimal marks under which this is a number."""
        return "".join(mark for mark in ".," if not math.isnan(self.value(mark)))


def split_numeral(text: str) -> Numeral | None:
    match = _PARTS.fullmatch(text if text.isascii() else text.translate(_PLAIN)) if len(text) < 400 else None
    frame = _frame(match[1], match[4]) if match else None
    return Numeral(frame[0], match[2], int(match[3] or 0), frame[1]) if match and frame else None


@lru_cache(maxsize=256)
def _frame(before: str, after: str) -> tuple[str, str] | None:
    """The sign and the unit that stand around the digits."""
    around = f"{before}#{after}".replace(" ", "")
    match = _UNIT.search(around) or _CURRENCY.search(around)
    unit = match.group() if match else ""
    sign = _SIGNS.get(around.replace(unit, "", 1))
    return None if sign is None else (sign, unit.removesuffix("s"))


def parse_number(text: str, mark: str | None = None, shift: int = 0) -> float:
    """The number in one cell, or NaN."""
    numeral = split_numeral(text)
    return numeral.value(mark, shift) if numeral else math.nan


def find_mark(columns: Iterable[Column]) -> str | None:
    """The decimal mark of a table, by the cells that only one mark can explain, such as ``0,45``."""
    votes: Counter[str] = Counter()
    for column in columns:
        marks = (numeral.marks() for numeral in map(split_numeral, _marked(column)) if numeral)
        votes.update(islice((mark for mark in marks if len(mark) == 1), _VOTES))
        if len(votes) == 1 and votes.total() > _ALL_AGREE:
            break
    return votes.most_common(1)[0][0] if votes else None


def _marked(column: Column) -> Iterator[str]:
    for part in (column[:HEAD], column[HEAD:]):  # the first rows mostly settle it
        yield from each_text(part[holding(part, ".", ",")])


def parse_column(column: Column, mark: str | None, shift: int = 0) -> tuple[Floats, dict[str, int]]:
    """Each cell's number, NaN where it has none; and the first row of each unit that the cells carry."""
    if isinstance(column, Packed):
        values, units = _parse_packed(column, mark if column.dtype == TEXT else ".", shift)
    elif column.dtype.kind == "T":
        values, units = _parse_text(column, mark, shift)
    else:
        rows = np.flatnonzero([isinstance(cell, str) for cell in column] if column.dtype.kind == "O" else [])
        stored = column.copy()
        stored[rows] = 0
        values = _shifted(stored, shift) if shift else stored.astype(np.float64)
        values[rows], units = _parse_text(column[rows].astype(TEXT), mark, shift)
        units = {unit: int(rows[row]) for unit, row in units.items()}
    values[np.isinf(values)] = np.nan
    values += 0.0  # turns −0 into 0
    return values, units


def _parse_packed(column: Packed, mark: str | None, shift: int) -> tuple[Floats, dict[str, int]]:
    values = column.plain_numbers(mark, shift)
    is_plain = ~np.isnan(values)
    if is_plain.all():
        return values, {}
    rows = np.flatnonzero(~is_plain)
    values[rows], units = _parse_each(column[rows], mark, shift)
    units = {unit: int(rows[row]) for unit, row in units.items()}
    if is_plain.any():
        units[""] = min(units.get("", len(values)), int(is_plain.argmax()))
    return values, units


def _shifted(stored: Array, shift: int) -> Floats:
    cells = stored.tolist()
    return np.array([x if isinstance(x, Share) else parse_number(repr(x), ".", shift) for x in cells], float)


def _parse_text(text: Array, mark: str | None, shift: int) -> tuple[Floats, dict[str, int]]:
    try:
        return _parse_plain(text, mark, shift), {}
    except ValueError:
        return _parse_each(text, mark, shift)


def _parse_each(column: Column, mark: str | None, shift: int) -> tuple[Floats, dict[str, int]]:
    distinct, index = distinct_texts(column)
    values, units = np.full(len(distinct), np.nan), {}
    for position, numeral in enumerate(split_numeral(_UNDERSCORE.sub("", text)) for text in distinct):
        if numeral:
            values[position] = numeral.value(mark, shift)
            if numeral.unit not in units:
                units[numeral.unit] = int(np.argmax(index == position))
    return values[index], units


def _parse_plain(text: Array, mark: str | None, shift: int) -> Floats:
    """NumPy's own conversion, which raises ValueError unless every cell is a bare number."""
    if mark != ".":
        if (np.strings.find(text, ".") >= 0).any():
            raise ValueError("a point that may separate thousands")
        text = np.strings.replace(text, ",", ".") if mark else text
    with np.errstate(all="ignore"):
        return (np.strings.add(text, f"e-{shift}") if shift else text).astype(np.float64)
