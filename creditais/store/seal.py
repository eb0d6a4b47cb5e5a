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
_STATUS_BYTE = 20  # of the superblock: its lowest bit is set while a program has the file open to write


def seal(path: Path) -> None:
    with path.open("rb+") as file:
        digest = _digest(file, file.seek(0, os.SEEK_END))
        file.write(_MARK + digest)


def is_broken(path: Path) -> bool:
    """Whether the file has a seal that does not fit its content."""
    with path.open("rb") as file:
        size, mark, digest = _tail(file)
        return bool(mark) and digest != _digest(file, size)


def seal_notes(path: Path) -> list[str]:
    """What a reader must be told of a file that has lost its seal."""
    with path.open("rb") as file:
        if _tail(file)[1]:
            return []
    return [f"{path} has no checksum: another program has edited it, so changed figures would go unseen."]


def _tail(file: IO[bytes]) -> tuple[int, bytes, bytes]:
    """The size of the content, the mark if there is one, and the digest after it."""
    start = file.seek(max(file.seek(0, os.SEEK_END) - _LENGTH, 0))
    before, mark, digest = file.read().partition(_MARK)
    return start + len(before), mark, digest


def _digest(file: IO[bytes], size: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, size, _BLOCK):
        block = bytearray(file.read(min(_BLOCK, size - start)))
        if start == 0 and len(block) > _STATUS_BYTE:
            block[_STATUS_BYTE] &= ~1
        digest.update(block)
    return digest.digest()
