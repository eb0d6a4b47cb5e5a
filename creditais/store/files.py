"""Writing files so that a kill or a full disk leaves either the whole new file or the old one."""

import csv
import errno
import hashlib
import json
import math
import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from typing import Any

from creditais.arguments import setting
from creditais.errors import CreditaisError, InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_writable(path: Path, force: bool) -> None:
    """Refuse a target that cannot or may not be written, before any work is spent on it."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and not force:
            raise InputError(
                f"{path} exists. Choose another name, or replace it with {setting('force', True)}."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise refusal(path, error) from None


def check_outputs(outputs: list[Path | None], inputs: list[object], force: bool) -> None:
    """Refuse, before any work, a file that cannot be written, is named twice or is one of the inputs."""
    taken = {Path(path).resolve() for path in inputs if isinstance(path, str | Path)}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is already an input or an output of this command. Choose another name.")
        taken.add(path.resolve())
        check_writable(path, force)


def refusal(path: Path, error: OSError) -> CreditaisError:
    """A full disk is a failure. Any other place that cannot be written is bad input."""
    if error.errno in _NO_ROOM:
        return _failure(path, error)
    return InputError(f"Cannot write {path}: {error.strerror}. Choose another place.")


def _failure(path: Path, error: OSError) -> CreditaisError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    remedy = "Free some disk space or choose" if error.errno in _NO_ROOM else "Choose"
    return CreditaisError(
        f"Could not write {path}: {reason}. Earlier files are unchanged. {remedy} another place."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside ``path``, which becomes ``path`` once it is whole and on disk."""
    temporary = path.with_name(f".{_short_name(path)}.{secrets.token_hex(4)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        raise _failure(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def remove_leftovers(path: Path) -> None:
    """Remove what a killed writer of ``path`` left behind. The caller must hold a lock on ``path``."""
    for leftover in path.parent.glob(f".{escape(_short_name(path))}.????????.tmp"):
        with suppress(OSError):
            leftover.unlink()


def _short_name(path: Path) -> str:
    name = os.fsencode(path.name)
    return path.name if len(name) <= 200 else hashlib.sha256(name).hexdigest()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return _finite(value)


def to_json(document: Any) -> str:
    """Strict JSON: what is not a finite number becomes null."""
    return json.dumps(_finite(document), allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
