"""The folder of a batch: who may write to it, and which of its files may be replaced."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from creditais.arguments import setting
from creditais.batch.summary import COLUMNS
from creditais.errors import InputError
from creditais.formats.versions import kind_of
from creditais.store.locks import locked
from creditais.store.outputs import Outputs
from creditais.store.seal import is_broken
from creditais.store.workbooks import is_our_workbook

_SIGNATURES = {".html": b'<meta name="generator" content="creditais', ".csv": ",".join(COLUMNS[:5]).encode()}


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise InputError(
            f"{setting('out')} {folder} is not a folder. Give a folder, which need not exist yet."
        )
    if_taken = f"Another batch is writing to {folder}. Wait for it, or choose another {setting('out')}."
    with locked(folder / ".batch.lock", if_taken):
        yield


@contextmanager
def replaceable(paths: list[Path], inputs: list[object], force: bool) -> Iterator[None]:
    """Reserve files. Our own earlier results may be replaced, other files only by force, and inputs never."""
    with Outputs(inputs, force=True) as outputs:
        for path in paths:
            outputs.reserve(path)
            if not force and path.exists() and not _is_ours(path):
                raise InputError(
                    f"{path} exists, and is cut short or not a result of creditais. "
                    f"Move it away, or replace it with {setting('force', True)}."
                )
        yield


def _is_ours(path: Path) -> bool:
    try:
        if path.suffix == ".h5":
            return kind_of(path) == "run" or is_broken(path)  # even a broken seal is ours
        if path.suffix not in _SIGNATURES:
            return is_our_workbook(path)
        with path.open("rb") as file:
            return _SIGNATURES[path.suffix] in file.read(1024)
    except OSError:
        return False
