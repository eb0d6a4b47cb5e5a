"""A checksum after the end of an HDF5 file.

HDF5 has none for text and for much of its structure: one flipped bit can change a name or a figure unseen, or
hang the library. HDF5 readers ignore the extra bytes, and an HDF5 editor drops them. So a file that was
edited on purpose is read as it is, and one that has decayed is refused before the library sees it.
"""

import hashlib
import os
from pathlib import Path
from typing import IO

_MARK = b"creditais sha256"
_LENGTH = len(_MARK) + hashlib.sha256().digest_size
_BLOCK = 2**20


def seal(path: Path) -> None:
    with path.open("rb+") as file:
        digest = _digest(file, file.seek(0, os.SEEK_END))
        file.write(_MARK + digest)


def is_broken(path: Path) -> bool:
    """Whether the file has a seal that does not fit its content."""
    with path.open("rb") as file:
        start = file.seek(max(file.seek(0, os.SEEK_END) - _LENGTH, 0))
        before, mark, digest = file.read().partition(_MARK)
        return bool(mark) and digest != _digest(file, start + len(before))


def _digest(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, size, _BLOCK):
        digest.update(file.read(min(_BLOCK, size - start)))
    return digest.digest()
