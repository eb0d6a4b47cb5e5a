"""Writing files so that a kill or a full disk leaves either the whole new file or the old one."""

import codecs
import csv
import errno
import hashlib
import json
import math
import os
import secrets
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from typing import Any

from creditais.arguments import setting
from creditais.errors import CreditaisError, InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_CANNOT_SYNC = (errno.EACCES, errno.EINVAL, errno.ENOTSUP)  # folders on Windows, and on some network drives
_LONGEST_NAME = 200  # in bytes: most file systems allow 255, and the endings of hidden files need some


def check_writable(path: Path, force: bool) -> None:
    """Refuse a target that cannot or may not be written, before any work is spent on it."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and not force:
            raise InputError(
                f"{path} exists. Choose another name, or replace it with {setting('force', True)}."
            )
        if target_of(path).is_symlink():
            raise InputError(f"{path} is a symbolic link that leads in a circle. Choose another name.")
        folder = target_of(path).parent
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise refusal(path, error) from None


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


def target_of(path: Path) -> Path:
    """The file that writing to ``path`` replaces: symbolic links stay, and are followed."""
    return Path(os.path.realpath(path))


def hidden_beside(path: Path, ending: str) -> Path:
    """A name for a file that serves the writing of ``path``, the same through any link."""
    target = target_of(path)
    name = os.fsencode(target.name)
    short = target.name if len(name) <= _LONGEST_NAME else hashlib.sha256(name).hexdigest()
    return target.parent / f".{short}.{ending}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which becomes ``path`` once it is whole and on disk.

    A file that is replaced passes on who may read it.
    """
    target, temporary = target_of(path), hidden_beside(path, f"{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        older = target.stat() if os.path.lexists(target) else None
        if older is not None:
            temporary.touch(0o600)  # it may be private, also while it is written
        yield temporary
        with temporary.open("rb+") as written:
            if older is not None:
                _pass_on_access(older, temporary)
            os.fsync(written.fileno())
        temporary.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise _failure(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _pass_on_access(older: os.stat_result, path: Path) -> None:
    """As far as the system allows: only root gives a file away, and some drives have no modes."""
    if hasattr(os, "chown"):
        for owner, group in ((-1, older.st_gid), (older.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(older.st_mode))


def _sync_folder(folder: Path) -> None:
    """Until this is done, a power cut can undo a renaming."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def remove_leftovers(path: Path) -> None:
    """Remove what a killed writer of ``path`` left behind. The caller must hold a lock on ``path``."""
    start = hidden_beside(path, "")
    for leftover in start.parent.glob(f"{escape(start.name)}????????.tmp"):
        with suppress(OSError):
            leftover.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table for spreadsheets.

    Text that they would run as a formula gets a leading apostrophe. A byte-order mark tells Excel that the
    file is UTF-8. One of plain ASCII gets none, since scripts would take it for a part of the first header.
    """
    with replacing(path) as temporary:
        with temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(_cell, header))
            writer.writerows(map(_cell, row) for row in rows)
        if not (content := temporary.read_bytes()).isascii():
            temporary.write_bytes(codecs.BOM_UTF8 + content)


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
