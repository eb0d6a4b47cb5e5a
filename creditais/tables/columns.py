"""Columns of cells.

A column is an array of text, of numbers, or of objects where a sheet or a frame mixes the two. The columns of
a large file are `Packed`: they stay with the library that read them. The functions here take either.
"""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, count
from typing import Any

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.tables.cells import TEXT, cell_text

HEAD = 1000  # rows: enough to tell what kind of values a column has
_AT_ONCE = 4096  # cells that exist as Python objects at a time


class Packed(ABC):
    """A long column of trimmed text, or of numbers, that is never turned into Python objects as a whole."""

    dtype: np.dtype[Any]

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __getitem__(self, rows: Array | slice) -> "Packed": ...

    @abstractmethod
    def as_text(self) -> Array: ...

    @abstractmethod
    def is_empty(self) -> Array: ...

    @abstractmethod
    def holding(self, needles: Sequence[str]) -> Array: ...

    @abstractmethod
    def distinct_texts(self) -> tuple[Array, Ints]: ...

    @abstractmethod
    def plain_numbers(self, mark: str | None, shift: int) -> Floats:
        """The numbers that are written with digits and marks alone, and NaN for all other cells."""

    @staticmethod
    @abstractmethod
    def release_memory() -> None:
        """Give back to the system what the library has freed but keeps for its own use."""


Column = Array | Packed


def let_go(columns: list[Column]) -> None:
    """Empty a list of columns, so that their memory serves whatever comes next."""
    kinds = {type(column) for column in columns if isinstance(column, Packed)}
    columns.clear()
    for kind in kinds:
        kind.release_memory()


def as_text(column: Column) -> Array:
    if isinstance(column, Packed):
        return column.as_text()
    if column.dtype.kind == "T":
        return column
    if column.dtype.kind in "iu":
        return column.astype(TEXT)
    return np.array([cell_text(cell) if cell == cell else "" for cell in column.tolist()], dtype=TEXT)


def text_at(column: Column, row: int) -> str:
    return str(as_text(column[row : row + 1])[0])


def first_texts(column: Column) -> list[str]:
    """The filled cells among the first rows."""
    return [text for text in as_text(column[:HEAD]).tolist() if text]


def has_text(column: Column) -> bool:
    return column.dtype.kind in "TO"


def is_empty(column: Column) -> Array:
    if isinstance(column, Packed):
        return column.is_empty()
    empty: Array = column == "" if has_text(column) else np.isnan(column)
    return empty


def holding(column: Column, *needles: str) -> Array:
    """The rows whose text, in any case, has one of these lower-case ASCII strings. A number is no text."""
    found = np.zeros(len(column), bool)
    if not has_text(column):
        return found
    if isinstance(column, Packed):
        return column.holding(needles)
    search = re.compile("|".join(map(re.escape, needles)), re.IGNORECASE).search
    for start in range(0, len(column), _AT_ONCE):
        cells = column[start : start + _AT_ONCE].tolist()
        cells = cells if column.dtype.kind == "T" else [x if isinstance(x, str) else "" for x in cells]
        joined = " ".join(cells).lower()
        if any(needle in joined for needle in needles):
            found[start : start + _AT_ONCE] = list(map(bool, map(search, cells)))
    return found


def matching(column: Column, pattern: re.Pattern[str], needles: Sequence[str]) -> Array:
    """The rows in which a pattern is found. Only those with one of the ``needles`` are searched."""
    found = holding(column, *needles)
    if found.any():
        texts, index = distinct_texts(column[found])
        found[found] = np.array([bool(pattern.search(text)) for text in texts.tolist()])[index]
    return found


def distinct_texts(column: Column) -> tuple[Array, Ints]:
    """As `factorize`, by the cells' text."""
    return column.distinct_texts() if isinstance(column, Packed) else factorize(as_text(column))


def factorize(values: Array) -> tuple[Array, Ints]:
    """The distinct values in order of first appearance, and each row's position among them."""
    if _surely_distinct(values):
        return values, np.arange(len(values))
    positions: defaultdict[object, int] = defaultdict(count().__next__)
    index = np.fromiter(map(positions.__getitem__, _objects(values)), np.int64, len(values))
    return np.array(list(positions), dtype=values.dtype), index


def first_rows(index: Ints) -> Ints:
    """The row at which each position of `factorize` first appears."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))


def each_text(column: Column) -> Iterator[str]:
    parts = (column[start : start + _AT_ONCE] for start in range(0, len(column), _AT_ONCE))
    return chain.from_iterable(as_text(part).tolist() for part in parts)


def _surely_distinct(values: Array) -> bool:
    """Sorted hashes show that ids are distinct in a fraction of a dictionary's time and memory."""
    if len(set(values[:HEAD].tolist())) < len(values[:HEAD]):
        return False
    hashes = np.sort(np.fromiter(map(hash, _objects(values)), np.int64, len(values)))
    return bool((hashes[1:] != hashes[:-1]).all())


def _objects(values: Array) -> Iterator[Any]:
    return chain.from_iterable(values[k : k + _AT_ONCE].tolist() for k in range(0, len(values), _AT_ONCE))
