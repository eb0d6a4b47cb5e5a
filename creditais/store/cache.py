"""Results that are slow to make, kept between processes. Whatever goes wrong here costs only that time.

An entry may be run as code, so the folder serves only while it is this user's and closed to all others.
An entry is a SHA-256 digest of its name and content, and then the content.
"""

import hashlib
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from creditais.errors import CreditaisError
from creditais.store.files import replacing

MOST_ENTRIES = 128  # of about 0.3 MB each; a book needs one to four
_DIGEST_BYTES = 32
_ENTRIES = "[0-9a-f]" * 2 * _DIGEST_BYTES + ".bin"  # other files in the folder are not ours to remove


def recall(key: str) -> bytes | None:
    name, folder = _name(key), _folder()
    if folder is None:
        return None
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)  # so that it is the folder that is checked
    except OSError:
        return None
    try:
        if not _is_private(os.fstat(descriptor)):
            return None
        with open(name, "rb", opener=partial(os.open, dir_fd=descriptor)) as file:
            digest, content = file.read(_DIGEST_BYTES), file.read()
            with suppress(OSError):
                os.utime(file.fileno())
    except OSError:
        return None
    finally:
        os.close(descriptor)
    return content if digest == _digest(name, content) else None


def remember(key: str, content: bytes) -> None:
    """The entries that have not been used for longest make room."""
    name, folder = _name(key), _folder()
    if folder is None:
        return
    with suppress(OSError, CreditaisError):
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if _is_private(folder.stat()):
            with replacing(folder / name) as temporary:
                temporary.write_bytes(_digest(name, content) + content)
            for path in sorted(folder.glob(_ENTRIES), key=os.path.getmtime)[:-MOST_ENTRIES]:
                path.unlink()


def _folder() -> Path | None:
    """None where the user wants none, has no home, or the system cannot tell whose a folder is."""
    chosen, usual = os.environ.get("CREDITAIS_CACHE"), os.environ.get("XDG_CACHE_HOME", "")
    if chosen == "" or not hasattr(os, "geteuid"):
        return None
    if chosen is not None:
        return Path(os.path.expanduser(chosen))
    folder = Path(usual if os.path.isabs(usual) else os.path.expanduser("~/.cache"), "creditais")
    return folder if folder.is_absolute() else None


def _is_private(folder: os.stat_result) -> bool:
    return folder.st_uid == os.geteuid() and not folder.st_mode & 0o077


def _name(key: str) -> str:
    return f"{hashlib.sha256(key.encode(errors='backslashreplace')).hexdigest()}.bin"


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
