"""Streams whose failure must not stop the writer: a closed pipe, a lost terminal, a full disk."""

import io
import os
import sys
from typing import Any, TextIO


class ForgivingFile(io.FileIO):
    """Keeps its first failure as ``failure`` instead of raising it, and from then on writes nothing."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest) and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def readinto(self, buffer: Any, /) -> int:
        """What was never written reads as zeros. HDF5 would take stray bytes there for addresses."""
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        return count

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


def guard_standard_streams() -> None:
    """For a whole program: let no printing fail. `lost_output` tells afterwards what became of it."""
    # The number of a closed stream would go to the next file that is opened, and messages with it.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(spare)
    sys.stdout, sys.stderr = _guarded(sys.stdout, 1), _guarded(sys.stderr, 2)


def lost_output() -> OSError | None:
    """Why standard output is incomplete, unless its reader wanted no more."""
    sys.stdout.flush()
    failure: OSError | None = getattr(getattr(sys.stdout.buffer, "raw", None), "failure", None)
    return None if isinstance(failure, BrokenPipeError) else failure


def _guarded(stream: TextIO | None, number: int) -> TextIO:
    if os.name == "nt" and stream is not None and stream.isatty():  # a console there is not a file of bytes
        return stream
    return io.TextIOWrapper(
        io.BufferedWriter(ForgivingFile(number, "w", closefd=False)),
        encoding=stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=any(getattr(stream, eager, False) for eager in ("line_buffering", "write_through")),
    )
