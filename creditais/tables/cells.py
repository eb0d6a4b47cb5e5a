"""Columns of cells, and their text.

A column is an array of text, of numbers, or of objects where a sheet or a frame mixes the two.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, count
from numbers import Integral, Real
from typing import Any

import numpy as np

from creditais.arrays import Array, Ints

TEXT = np.dtypes.StringDType()
GUARDED = re.compile(r"'+[=+\-@]")  # an apostrophe keeps a spreadsheet from running the cell as a formula

Cell = str | float


class Share(float):
    """A number that a sheet displays in percent. It is stored as a fraction whatever its header says."""


def plain(text: str) -> str:
    """Text without differences that nobody can see, which would split one obligor into two."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u200b", "").replace("\ufeff", "")


def to_cell(value: object) -> Cell:
    """A number or trimmed text for any value of a sheet or a frame. Missing values become empty text."""
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, float):
        return value if value == value else ""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value) if abs(int(value)) < 2**53 else str(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return to_cell(float(value))
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, Share):
        return f"{Decimal(repr(cell)).scaleb(2):f}%"
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def as_text(column: Array) -> Array:
    if column.dtype.kind == "T":
        return column
    if column.dtype.kind in "iu":
        return column.astype(TEXT)
    return np.array([cell_text(cell) if cell == cell else "" for cell in column.tolist()], dtype=TEXT)


def is_empty(column: Array) -> Array:
    empty: Array = column == "" if column.dtype.kind in "TO" else np.isnan(column)
    return empty


def trimmed(cells: Iterable[Any]) -> list[str]:
    """Text without outer spaces, and without the apostrophe that was written before text such as ``=A1``."""
    texts = list(map(str.strip, cells))
    if "'" in "".join(texts):
        return [text[1:] if text[:1] == "'" and GUARDED.match(text) else text for text in texts]
    return texts


def factorize(column: Array) -> tuple[Array, Ints]:
    """The distinct values in order of first appearance, and each row's position among them."""
    if _surely_distinct(column):
        return column, np.arange(len(column))
    positions: defaultdict[object, int] = defaultdict(count().__next__)
    index = np.fromiter(map(positions.__getitem__, python_values(column)), np.int64, len(column))
    return np.array(list(positions), dtype=column.dtype), index


def _surely_distinct(column: Array) -> bool:
    """Sorted hashes show that ids are distinct in a fraction of a dictionary's time and memory."""
    if len(set(column[:1000].tolist())) < len(column[:1000]):
        return False
    hashes = np.sort(np.fromiter(map(hash, python_values(column)), np.int64, len(column)))
    return bool((hashes[1:] != hashes[:-1]).all())


def python_values(column: Array) -> Iterator[Any]:
    """The cells as Python objects, of which only a few thousand exist at a time."""
    return chain.from_iterable(column[start : start + 4096].tolist() for start in range(0, len(column), 4096))


def first_rows(index: Ints) -> Ints:
    """The row at which each position of `factorize` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))


def fold(name: str) -> str:
    """What is left of a name when case, spacing and the kind of dash do not count."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("−", "-").replace("–", "-")
    return " ".join(folded.split())


def natural_order(names: Sequence[str]) -> list[int]:
    """Positions in alphabetical order, with ``f2`` before ``f10``."""
    keys = [re.sub(r"\d+", lambda digits: digits.group().zfill(20), fold(name)) for name in names]
    return sorted(range(len(names)), key=lambda k: (keys[k], names[k]))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 20) -> str:
    """Names, in quotes, or row numbers for a message."""
    every = list(items)
    shown = ", ".join(quoted(item) if isinstance(item, str) else str(item) for item in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
