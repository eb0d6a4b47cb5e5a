"""From a file's bytes to blocks of whole lines in UTF-8: compression, encodings and the limits on size."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.cells import plain
from creditais.tables.limits import (
    FEWER_COLUMNS,
    FEWER_ROWS,
    MAX_LINE_LENGTH,
    MAX_LINES,
    MAX_TEXT_BYTES,
    check_limit,
)

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

BLOCK = 2**18
WIDE_MARKS = {  # the first begins as the third does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN = {
    b"\x89HDF": "an HDF5 file, such as a stored run",
    b"%PDF": "a PDF file",
}


class _Rewound(io.RawIOBase):
    """A stream, with the bytes already taken from it put back in front. A pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self.head, self.rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        data = self.head.read(len(view)) or self.rest.read(len(view))
        view[: len(data)] = data
        return len(data)


@contextmanager
def open_bytes(path: Path, name: str) -> Iterator[tuple[bytes, Iterator[bytes]]]:
    """A file's first block and its further blocks, unpacked if gzipped. ``-`` is standard input."""
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as file:
            magic = file.read(2)
            raw = io.BufferedReader(_Rewound(magic, file))
            with gzip.GzipFile(fileobj=raw) if magic == b"\x1f\x8b" else raw as stream:
                yield stream.read(BLOCK), iter(lambda: stream.read(BLOCK), b"")
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{name} is a damaged or incomplete gzip file. Copy or pack it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or error}. Check the path.") from None


def all_bytes(blocks: Iterator[bytes], name: str, limit: int, remedy: str) -> bytes:
    data = io.BytesIO()
    for block in blocks:
        data.write(block)
        check_limit(name, data.tell(), limit, "bytes", remedy)
    return data.getvalue()


def whole_lines(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """UTF-8 text in blocks that end where a line ends, except for the last."""
    carry = b""
    for block in blocks:
        _check_text(b"\0" in block, name)
        end = (block.rfind(b"\n") + 1) or (block.rfind(b"\r", 0, -1) + 1)
        if end:
            yield _plain(b"".join([carry, memoryview(block)[:end]]))
        carry = block[end:] if end else carry + block
        check_limit(name, len(carry), MAX_LINE_LENGTH, "bytes in one line", "Is it a table?")
    yield _plain(carry).rstrip(b"\x1a")  # the end-of-file character of old exports


def _plain(text: bytes) -> bytes:
    return text if text.isascii() else plain(text.decode()).encode()


def as_utf8(
    head: bytes, rest: Iterator[bytes], name: str, encoding: str | None, notes: list[str]
) -> Iterator[bytes]:
    """Text read as Unicode where it is Unicode; otherwise by ``encoding``, or as Windows-1252 with a note."""
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {kind}. Give the table as CSV or xlsx.")
    codec = _unicode_form(head)
    _check_text(codec == "utf-8" and not encoding and b"\0" in head, name)
    decoder = codecs.getincrementaldecoder(codec)()
    undecided, line = codec == "utf-8" and not head.startswith(codecs.BOM_UTF8), 1
    for block in chain([head.removeprefix(codecs.BOM_UTF8)], rest, [b""]):
        pending = decoder.getstate()[0]
        if codec == "utf-8" and not pending and block.isascii():
            line += _count(block, "\n")
            yield block
            continue
        try:
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                if not undecided or not (encoding or error.object[: error.start].isascii()):
                    raise
                codec, undecided = encoding or "cp1252", False
                decoder = codecs.getincrementaldecoder(codec)()
                text = decoder.decode(pending + block, final=not block)
                if not encoding:
                    notes.append(
                        f"{name} is not UTF-8 and was read as Windows-1252. "
                        f"If names look wrong, give its code page, as in {setting('encoding', 'cp1250')}."
                    )
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(
                f"{name}, line {line}: the text is not valid {codec}. "
                f"Save the file as UTF-8, or give its code page, as in {setting('encoding', 'cp1250')}."
            ) from None
        undecided, line = undecided and text.isascii(), line + text.count("\n")
        yield text.encode(errors="replace")


def _count(block: bytes, letter: str) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(letter)))


def _check_text(has_zeros: bool, name: str) -> None:
    if has_zeros:
        raise InputError(f"{name} is not a text table: it holds zero bytes. Save it as CSV or xlsx.")


def _unicode_form(head: bytes) -> str:
    for mark, codec in WIDE_MARKS.items():
        if head.startswith(mark):
            return codec
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"


def within_limits(blocks: Iterator[bytes], name: str) -> tuple[Iterator[bytes], int]:
    """The same blocks and their number of lines, once the whole text is known to be within the limits."""
    held, sizes, lines = (
        io.BytesIO(),
        [],
        0,
    )  # the system gets one buffer back at once, unlike many small ones
    for block in blocks:
        sizes.append(held.write(block))
        lines += _count(block, "\n") or _count(block, "\r")
        check_limit(name, held.tell(), MAX_TEXT_BYTES, "bytes of text", FEWER_COLUMNS)
        check_limit(name, lines, MAX_LINES, "lines", FEWER_ROWS)
    held.seek(0)
    return map(held.read, sizes), lines
