"""Nested dictionaries of arrays and plain values as HDF5 files."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from creditais.errors import InputError
from creditais.store.files import replacing
from creditais.store.interrupts import held_back
from creditais.store.seal import is_broken, seal
from creditais.store.streams import ForgivingFile

Tree = dict[str, Any]

_CHUNK = 2**17  # numbers: a megabyte, which is the library's usual cache
_DAMAGE = (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


def write_tree(path: Path, tree: Tree) -> None:
    """Dictionaries become groups, arrays datasets, and other values attributes. None is left out."""
    with replacing(path) as temporary:
        # The library calls back into Python to write, and cannot recover from an exception there,
        # nor close a file cleanly after a failed write.
        with held_back(), ForgivingFile(temporary, "w+") as stream:
            try:
                with h5py.File(stream, "w", track_order=True) as file:
                    _write(file, tree)
            finally:
                if stream.failure is not None:  # also the cause of whatever the library raised after it
                    raise stream.failure
        seal(temporary)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The root group. What a damaged file may raise while it is read becomes one clear error."""
    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}. Give a file that creditais wrote, such as runs/NAME.h5.")
    try:
        if is_broken(path):
            raise ValueError("its checksum does not match")
        # Given a name, the library refuses a file that the user's own code has open in another way.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Ask for read access.") from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is not a whole creditais file: it is cut short, damaged or of another kind "
            f"({str(error)[:120]}). Restore it from a copy, or repeat the run."
        ) from None


def is_hdf5(path: Path) -> bool:
    return os.path.isfile(path) and os.access(path, os.R_OK) and bool(h5py.is_hdf5(path))


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Tree:
    """A table as a dataset for each column. A missing cell is NaN or empty text."""
    columns = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        is_text = any(isinstance(row.get(key), str) for row in rows)
        cells = [row.get(key, "" if is_text else None) for row in rows]
        columns[key] = texts(cells) if is_text else np.array(cells, dtype=np.float64)
    return columns


def rows_of(columns: Tree, optional: Iterable[str]) -> list[dict[str, Any]]:
    """The reverse of `columns_of`. A row lacks the ``optional`` keys whose cells are missing."""
    columns = {key: x for key, x in columns.items() if isinstance(x, np.ndarray)}  # and no user's attribute
    lines = zip(*(column.tolist() for column in columns.values()), strict=True)
    rows = [dict(zip(columns, line, strict=True)) for line in lines]
    return [{k: x for k, x in row.items() if k not in optional or (x == x and x != "")} for row in rows]


def texts(values: Iterable[str]) -> Any:
    return np.array(list(values), dtype=np.dtypes.StringDType())


def _write(group: Any, tree: Tree) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            _write(group.create_group(name, track_order=True), value)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "TU":
            dataset = group.create_dataset(name, value.shape, h5py.string_dtype())
            for start in range(0, len(value), _CHUNK):  # as Python objects, all at once would fill the memory
                dataset[start : start + _CHUNK] = _storable(value[start : start + _CHUNK].tolist())
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, chunks=_chunks(value), fletcher32=bool(value.size))
        elif value is not None:
            group.attrs[name] = _storable([value])[0] if isinstance(value, str) else value


def _chunks(values: Any) -> tuple[int, ...] | None:
    """Whole rows, and no chunks at all for an empty array."""
    if not values.size:
        return None
    rows = max(_CHUNK * len(values) // values.size, 1)
    return min(rows, len(values)), *values.shape[1:]


def _storable(strings: list[str]) -> Any:
    """HDF5 text cannot hold a NUL or a lone surrogate, which an odd file name may have."""
    if not "".join(strings).isprintable():
        strings = [text.replace("\0", "\ufffd").encode("utf-8", "replace").decode() for text in strings]
    return np.array(strings, dtype=object)


def read_tree(group: Any) -> Tree:
    """The reverse of `write_tree`. Only datasets become arrays.

    What we never write is left out, such as a link to another file that a user has added.
    """
    tree = {}
    for name in group.attrs:
        with suppress(OSError, TypeError):  # a type that NumPy lacks
            value = group.attrs[name]
            tree[name] = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    for name in group:
        item = group[name] if isinstance(group.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(item, h5py.Group):
            tree[name] = read_tree(item)
        elif isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual or item.shape is None):
            tree[name] = _values(item)
    return tree


def _values(dataset: Any) -> Any:
    if h5py.check_string_dtype(dataset.dtype):
        return texts(np.atleast_1d(dataset.asstr("utf-8", "replace")[()]))
    return dataset[()]
