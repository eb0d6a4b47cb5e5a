"""The long, regular stretches of a delimited file, split by Arrow.

Arrow gets only text that it must split exactly as `delimited.Splitter` does. Whatever else a file holds, such
as a ragged row or a stray quote, is left to that class, so that a file's size changes no cell and no message.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from creditais.arrays import Array
from creditais.tables.arrow import CODED, repeats_itself, text_column
from creditais.tables.columns import Column


def split_regular(text: bytes, delimiter: str, sample: Sequence[Sequence[str]]) -> list[Column] | None:
    """The columns of whole lines that are all as wide as those of the ``sample``. None for other text."""
    if not delimiter.isascii() or (b'"' in text and not _quotes_are_plain(text, delimiter)):
        return None
    kinds = [CODED if repeats_itself(cells) else pa.string() for cells in zip(*sample, strict=False)]
    types = {str(k): kind for k, kind in enumerate(kinds)}
    try:
        table = csv.read_csv(
            pa.py_buffer(text),
            csv.ReadOptions(column_names=list(types)),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=types, check_utf8=False),
        )
    except pa.ArrowException:
        return None
    return list(map(text_column, table.columns))


def _quotes_are_plain(text: bytes, delimiter: str) -> bool:
    """Whether quotes come in pairs that enclose whole cells, each within one line."""
    letters = np.frombuffer(text, np.uint8)
    quotes = np.flatnonzero(letters == ord('"'))
    line_ends = np.flatnonzero((letters == ord("\n")) | (letters == ord("\r")))
    if len(quotes) % 2 or (np.searchsorted(quotes, line_ends) % 2).any():
        return False
    borders: Array = np.isin(np.arange(256), list(f'{delimiter}"\r\n'.encode()))
    # The text ends with a line end, so a quote at its very start finds one at index −1.
    return bool(borders[letters[quotes[::2] - 1]].all() and borders[letters[quotes[1::2] + 1]].all())
