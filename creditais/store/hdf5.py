"""Nested dictionaries of arrays and plain values as HDF5 files."""

import io
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from creditais.errors import InputError
from creditais.store.files import replacing
from creditais.store.interrupts import held_back
from creditais.store.seal import is_broken, seal

Tree = dict[str, Any]


def write_tree(path: Path, tree: Tree) -> None:
    """Dictionaries become groups, arrays datasets, and other values attributes. None is left out."""
    with replacing(path) as temporary:
        # The library calls back into Python to write, and cannot recover from an exception there.
        with held_back(), _ForgivingFile(temporary, "w+") as stream:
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
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: permission denied. Ask for read access.") from None
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"{path} is not a whole creditais file: it is cut short, damaged or of another kind "
            f"({str(error)[:120]}). Restore it from a copy, or repeat the run."
        ) from None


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
            group.create_dataset(name, data=_storable(value.tolist()), dtype=h5py.string_dtype())
        elif isinstance(value, np.ndarray):
            chunks = (
                (min(len(value), max(2**17 * len(value) // value.size, 1)), *value.shape[1:])
                if value.size
                else None
            )
            group.create_dataset(name, data=value, chunks=chunks, fletcher32=bool(value.size))
        elif value is not None:
            group.attrs[name] = _storable([value])[0] if isinstance(value, str) else value


def _storable(strings: list[str]) -> Any:
    """HDF5 text cannot hold a NUL or a lone surrogate, which an odd file name may have."""
    return np.array(
        [text.replace("\0", "\ufffd").encode("utf-8", "replace") for text in strings], dtype=object
    )


def read_tree(group: Any) -> Tree:
    tree = {
        name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()
    }
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            tree[name] = read_tree(item)
        elif item.external or item.is_virtual:
            raise ValueError(f"{item.name} points to another file")
        else:
            tree[name] = texts(item.asstr()[()]) if h5py.check_string_dtype(item.dtype) else item[()]
    return tree


class _ForgivingFile(io.FileIO):
    """Keeps a failed write from the HDF5 library, which cannot close a file cleanly after one."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
