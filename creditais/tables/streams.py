"""From a file's bytes to blocks of whole lines: compression, encodings and the limits on size."""

import codecs
import gzip
import io
import sys
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.cells import plain
from creditais.tables.limits import MAX_LINE_LENGTH, MAX_LINES, MAX_TEXT_BYTES, check_limit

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
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x89HDF": "an HDF5 file, such as a stored run",
    b"%PDF": "a PDF file",
    b"PAR1\x15": "a Parquet file",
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


def text_blocks(
    head: bytes, rest: Iterator[bytes], name: str, encoding: str | None, notes: list[str]
) -> Iterator[str]:
    """Decoded text in blocks that end where a line ends."""
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {kind}. Give the table as CSV or xlsx.")
    carry = ""
    for text in _decode(head, rest, name, encoding, notes):
        _check_text("\0" in text, name)
        text = carry + text
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        carry = text[end:]
        check_limit(name, len(carry), MAX_LINE_LENGTH, "characters in one line", "Is it a table?")
        if end:
            yield plain(text[:end])
    yield plain(carry).rstrip("\x1a")  # the end-of-file character of old exports


def _decode(
    head: bytes, rest: Iterator[bytes], name: str, encoding: str | None, notes: list[str]
) -> Iterator[str]:
    """Unicode where the bytes are Unicode; otherwise ``encoding``, or Windows-1252 with a note."""
    codec = _unicode_form(head)
    _check_text(codec == "utf-8" and not encoding and b"\0" in head, name)
    decoder = codecs.getincrementaldecoder(codec)()
    undecided, line = codec == "utf-8" and not head.startswith(codecs.BOM_UTF8), 1
    for block in chain([head], rest, [b""]):
        pending = decoder.getstate()[0]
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
        yield text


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


def within_limits(blocks: Iterator[str], name: str) -> tuple[Iterator[str], int]:
    """The same blocks and their number of lines, once the whole text is known to be within the limits."""
    held: deque[bytes] = deque()
    size = lines = 0
    for block in blocks:
        held.append(block.encode(errors="replace"))
        size += len(held[-1])
        lines += block.count("\n") or block.count("\r")
        check_limit(
            name, size, MAX_TEXT_BYTES, "bytes of text", "Leave out the columns that you do not need."
        )
        check_limit(name, lines, MAX_LINES, "lines", "Add up the loans of each obligor, or split the book.")
    return (held.popleft().decode() for _ in range(len(held))), lines
