"""The columns of a large file, held by Arrow. Only such a file loads this module.

Values cross to NumPy through buffers, because pyarrow's own conversions import pandas.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from creditais.arrays import Array, Floats, Ints
from creditais.tables.cells import GUARDED, TEXT, plain
from creditais.tables.columns import HEAD, Column, Packed

Arrow = Any  # an array or a chunked array
CODED = pa.dictionary(pa.int32(), pa.string())
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))  # what `str.strip` takes off
_WIDEST_PADDED = 256  # bytes: past this, padding every cell to the longest costs more than Python strings do
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, the multiplier of Fibonacci hashing
_PLAIN_NUMBERS = {
    None: r"^-?\d+$",
    ".": r"^-?(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?$",
    ",": r"^-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?$",
}


class ArrowColumn(Packed):
    """Text or numbers. A column that repeats itself has each value once, and each row's ``index`` to it."""

    def __init__(self, values: Arrow, index: Array | None = None) -> None:
        self.values = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
        self.index = index
        self.dtype = TEXT if self.values.type == pa.string() else np.dtype(float)

    def __len__(self) -> int:
        return len(self.values if self.index is None else self.index)

    def __getitem__(self, rows: Array | slice) -> "ArrowColumn":
        if self.index is not None:
            index = self.index[rows]
            fewer = len(index) < len(self.values)
            return ArrowColumn(self.values)[index] if fewer else ArrowColumn(self.values, index)
        if isinstance(rows, slice):
            return ArrowColumn(self.values[rows])
        return ArrowColumn(self.values.take(_to_arrow(np.flatnonzero(rows) if rows.dtype == bool else rows)))

    def as_text(self) -> Array:
        text, start = np.empty(len(self), TEXT), 0
        if self.index is not None:
            return _fixed_width(self.values.combine_chunks())[self.index].astype(TEXT)
        for chunk in _chunks(self._strings()):
            text[start : start + len(chunk)] = _fixed_width(chunk)
            start += len(chunk)
        return text

    def is_empty(self) -> Array:
        if self.dtype != TEXT:
            return _flags(self.values.is_null())
        return self._by_row(_to_numpy(pc.binary_length(self.values), np.int32) == 0)

    def holding(self, needles: Sequence[str]) -> Array:
        contents = (_content(chunk).tobytes() for chunk in _chunks(self.values))
        if not any(_has(content, needle) for content in contents for needle in needles):
            return np.zeros(len(self), bool)
        pattern = "|".join(map(re.escape, needles))
        return self._by_row(_flags(pc.match_substring_regex(self.values, pattern, ignore_case=True)))

    def distinct_texts(self) -> tuple[Array, Ints]:
        strings = self._strings()
        if self.index is None and _surely_distinct(strings):
            return ArrowColumn(strings).as_text(), np.arange(len(self))
        texts, index = _encoded(strings)
        if self.index is not None:  # some values may be in no row, or not in the rows' order
            used, index = _encoded(_to_arrow(index[self.index]))
            texts = texts.take(used)
        return ArrowColumn(texts).as_text(), index.astype(np.int64)

    def plain_numbers(self, mark: str | None, shift: int) -> Floats:
        if self.dtype != TEXT and not shift:
            numbers = _to_numpy(self.values.cast(pa.float64(), safe=False), np.float64)
            numbers[self.is_empty()] = np.nan
            return numbers
        strings = self._strings()
        if mark == "." and (every := _parsed(strings, shift)) is not None:
            return self._by_row(every)
        is_plain = pc.match_substring_regex(strings, _PLAIN_NUMBERS[mark])
        digits = pc.replace_substring(strings.filter(is_plain), "." if mark == "," else ",", "")
        numbers = np.full(len(strings), np.nan)
        numbers[_flags(is_plain)] = _parsed(pc.replace_substring(digits, ",", "."), shift)
        return self._by_row(numbers)

    @staticmethod
    def release_memory() -> None:
        pa.default_memory_pool().release_unused()

    def _strings(self) -> Arrow:
        return self.values if self.dtype == TEXT else without_nulls(self.values.cast(pa.string()))

    def _by_row(self, by_value: Array) -> Array:
        return by_value if self.index is None else by_value.take(self.index)


def text_column(cells: Arrow, normalise: bool = False) -> ArrowColumn:
    """Strings or coded strings, trimmed as `cells.trimmed` does. ``normalise`` applies `cells.plain`."""
    index = None
    if cells.type == CODED:
        cells = pa.chunked_array([cells]) if isinstance(cells, pa.Array) else cells
        coded = cells.combine_chunks()
        cells, index = pa.chunked_array([coded.dictionary]), _to_numpy(coded.indices, np.int32)
    return ArrowColumn(pa.chunked_array([_trimmed(x, normalise) for x in cells.chunks], pa.string()), index)


def joined(parts: Sequence[Column]) -> ArrowColumn:
    """One column from parts of text, some of which may be NumPy arrays."""
    columns = [x if isinstance(x, ArrowColumn) else ArrowColumn(_from_texts(x)) for x in parts]
    values = pa.chunked_array([chunk for column in columns for chunk in column.values.chunks], pa.string())
    if all(column.index is None for column in columns):
        return ArrowColumn(values)
    values, codes = _encoded(values)
    own_codes = np.split(codes, np.cumsum([len(column.values) for column in columns])[:-1])
    return ArrowColumn(values, np.concatenate([*map(ArrowColumn._by_row, columns, own_codes)]))


def repeats_itself(sample: Sequence[object]) -> bool:
    """Whether a column's first values promise that it is smaller and faster as a dictionary."""
    return 2 * len(set(sample)) < len(sample)


def without_nulls(strings: Arrow) -> Arrow:
    return pc.coalesce(strings, _from_texts([""])[0]) if strings.null_count else strings


def _trimmed(strings: Arrow, normalise: bool) -> Arrow:
    content = _content(strings)
    is_ascii = content.max(initial=0) < 128
    if is_ascii and content.min(initial=127) > ord("'"):  # no space, control character or apostrophe
        return strings
    if normalise and not is_ascii:
        strings = _from_texts(list(map(plain, strings.to_pylist())))
    strings = pc.utf8_trim(strings, _SPACES)
    if (content == ord("'")).any():
        return pc.replace_substring_regex(strings, "^" + GUARDED.pattern, r"\1", max_replacements=1)
    return strings


def _has(content: bytes, needle: str) -> bool:
    """Single letters are found many times faster than words, and most ids lack one of them."""
    has_letters = all(letter.encode() in content or letter.upper().encode() in content for letter in needle)
    return has_letters and needle.encode() in content.lower()


def _parsed(strings: Arrow, shift: int) -> Floats | None:
    """None unless every cell is a bare number. Moving the point in the text keeps 1.1% exactly 0.011."""
    if shift:
        strings = pc.binary_join_element_wise(strings, *_from_texts([f"e-{shift}", ""]))
    try:
        return _to_numpy(strings.cast(pa.float64()), np.float64)
    except pa.ArrowInvalid:
        return None


def _encoded(values: Arrow) -> tuple[Arrow, Array]:
    """The distinct values in order of first appearance, and each value's position among them."""
    coded = pc.dictionary_encode(values)
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    return coded.dictionary, _to_numpy(coded.indices, np.int32)


def _surely_distinct(strings: Arrow) -> bool:
    """Sorted hashes show that ids are distinct in a tenth of a dictionary's time."""
    if len(pc.unique(strings[:HEAD])) < len(strings[:HEAD]):
        return False
    hashes, start = np.zeros(len(strings), np.uint64), 0
    for cells in map(_fixed_width, _chunks(strings)):
        if cells.dtype == TEXT:
            return False
        part = hashes[start : start + len(cells)]
        for word in cells.view(np.uint64).reshape(len(cells), -1).T[::-1]:  # from the padding, which adds 0
            part[:] = (part ^ (part >> np.uint64(32)) ^ word) * _ODD
        start += len(cells)
    hashes.sort()
    return bool((hashes[1:] != hashes[:-1]).all())


def _fixed_width(strings: Arrow) -> Array:
    """The cells as bytes, padded to a multiple of eight, which NumPy turns into text at once."""
    width = 8 * -(-int(_to_numpy(pc.binary_length(strings), np.int32).max(initial=1)) // 8)
    if width > _WIDEST_PADDED:
        return np.array(strings.to_pylist(), dtype=TEXT)
    return _content(pc.ascii_rpad(strings, width, "\0")).view(f"S{width}")


def _chunks(values: Arrow) -> Iterator[Arrow]:
    return filter(len, values.chunks if isinstance(values, pa.ChunkedArray) else [values])


def _content(strings: Arrow) -> Array:
    """The bytes of all cells, one after the other."""
    if not len(strings):
        return np.empty(0, np.uint8)
    _, offsets, data = strings.buffers()
    ends = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
    return np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]


def _to_numpy(values: Arrow, kind: type[np.generic]) -> Array:
    size = np.dtype(kind).itemsize
    parts = [np.frombuffer(x.buffers()[1], kind, len(x), size * x.offset) for x in _chunks(values)]
    return np.concatenate(parts or [np.empty(0, kind)])


def _flags(truths: Arrow) -> Array:
    return _to_numpy(truths.cast(pa.uint8()), np.bool_)


def _to_arrow(numbers: Array) -> Arrow:
    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def _from_texts(texts: Any) -> Arrow:
    cells = list(map(str.encode, texts))
    ends = np.cumsum([0, *map(len, cells)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(cells))]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers)
