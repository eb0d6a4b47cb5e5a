"""Columns from pandas and polars frames and from mappings of arrays, and back. Neither library is needed."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from creditais.arrays import Array
from creditais.errors import CreditaisError, InputError
from creditais.tables.cells import TEXT, cell_text, quoted, to_cell


def is_frame(source: object) -> bool:
    return hasattr(source, "items") or hasattr(source, "get_columns")


def frame_columns(source: Any, name: str) -> tuple[list[str], list[Array]]:
    """Headers and columns of one length. A single value stands for a whole column."""
    if not is_frame(source):
        raise InputError(
            f"Cannot read {name} from a {type(source).__name__}. "
            "Give a path, a pandas or polars frame, or a mapping from headers to arrays."
        )
    pairs = list(source.items()) if hasattr(source, "items") else [(c.name, c) for c in source.get_columns()]
    pairs = [*_index_columns(source, [key for key, _ in pairs]), *pairs]
    header = [cell_text(to_cell(key)) for key, _ in pairs]
    columns = [_column(values, text) for text, (_, values) in zip(header, pairs, strict=True)]
    if not columns:
        raise InputError(f"There are no columns in {name}.")
    lengths = {len(column): text for text, column in zip(header, columns, strict=True) if column.ndim}
    if len(lengths) > 1:
        sizes = ", ".join(f"{quoted(text)} has {length:,}" for length, text in lengths.items())
        raise InputError(f"The columns differ in length: {sizes}. Give each one value per row.")
    length = next(iter(lengths), 1)
    return header, [column if column.ndim else np.repeat(column, length) for column in columns]


def _index_columns(source: Any, keys: list[Any]) -> list[tuple[Any, Any]]:
    """The levels of a pandas index that are more than a row count."""
    index: Any = getattr(source, "index", None)
    levels = [index.get_level_values(k) for k in range(getattr(index, "nlevels", 0))]
    return [
        (level.name, level)
        for level in levels
        if (level.name is not None and level.name not in keys)
        or (level.name is None and (level.dtype.kind not in "iu" or set(level[: len(keys) + 1]) == set(keys)))
    ]


def _column(values: Any, header: str) -> Array:
    try:
        array = np.asarray(values)
        if isinstance(values, np.ma.MaskedArray):
            array = np.where(values.mask, np.array(None), array)
        if array.ndim > 1:
            raise ValueError(f"its shape is {array.shape}")
        if array.dtype.kind in "fiu":
            return array.astype(np.float64) if array.dtype.kind == "f" else array
        if isinstance(values, list | tuple):  # NumPy has turned any numbers among the text into text
            array = np.array(values, dtype=object)
        if array.dtype.kind in "SM":
            array = array.astype(str)
        cells = list(map(to_cell, array.ravel().tolist()))
        text = np.array(list(map(cell_text, cells)), dtype=TEXT)
    except ValueError as error:
        raise InputError(f"Column {quoted(header)} must hold one number or name per row: {error}.") from None
    mixed = not all(isinstance(cell, str) for cell in cells)
    return (np.array(cells, dtype=object) if mixed else text).reshape(array.shape)


def data_frame(table: Mapping[str, Any] | Sequence[Mapping[str, Any]], **constants: str) -> Any:
    """A pandas frame from columns or from rows, and after those a column for each of the ``constants``."""
    try:
        pandas = import_module("pandas")
    except ImportError:
        raise CreditaisError("to_frame() needs pandas. Install it with: pip install pandas") from None
    if isinstance(table, Mapping):  # pandas does not know NumPy's strings of any length
        table = {key: x.tolist() if x.dtype == TEXT else x for key, x in table.items()}
    # The name of a file may hold bytes that are no text, which pandas refuses.
    texts = {key: text.encode(errors="backslashreplace").decode() for key, text in constants.items()}
    return pandas.DataFrame(table).assign(**texts)
