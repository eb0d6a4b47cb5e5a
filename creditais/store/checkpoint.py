"""The folder OUT.partial: the scenarios so far, in files that are never changed.

``identity.json`` says what the run was asked to do. A part, ``from-N.bin``, holds scenarios from number N on:
a SHA-256 digest, and then a loss and a weight for each as little-endian doubles. The digest also covers N and
the identity, so that a part counts only in its own place in its own run.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from creditais.arrays import Floats
from creditais.errors import CreditaisError, InputError
from creditais.store.files import replacing, write_text

SECONDS_BETWEEN = 2.0
_DIGEST_BYTES = 32

Note = Callable[[str], None]


class Checkpoint:
    """The `Journal` of a run that goes to a file. Call `begin` or `identity` before the rest."""

    def __init__(self, out: Path, note: Note) -> None:
        self.folder, self._note = out.with_name(f"{out.name}.partial"), note
        self._identity_file, self._identity = self.folder / "identity.json", ""
        self._count, self._last = 0, time.monotonic()
        self._waiting: list[memoryview] = []

    def exists(self) -> bool:
        return self._identity_file.exists()

    def identity(self) -> dict[str, Any] | None:
        """What the interrupted run was asked to do, or None if there is no readable record of one."""
        try:
            self._identity = self._identity_file.read_text(encoding="utf-8")
            identity = json.loads(self._identity)
        except (OSError, ValueError):
            return None
        return identity if isinstance(identity, dict) else None

    def begin(self, identity: dict[str, Any]) -> None:
        self.clear()
        self._identity = json.dumps(identity)
        write_text(self._identity_file, self._identity)

    def clear(self) -> None:
        """Remove our own files, and no others."""
        lock = self.folder / "lock"  # release 0.1.0 kept it here
        for path in (self._identity_file, lock, *self.parts(), *self.folder.glob(".*.????????.tmp")):
            with suppress(OSError):
                path.unlink()

    def parts(self) -> list[Path]:
        return sorted(self.folder.glob("from-*.bin"))

    def saved(self) -> tuple[Floats, Floats]:
        """The losses and weights up to the first part that is missing or fails its checksum."""
        parts, self._count = [np.empty((0, 2))], 0
        while (part := self._read_part()) is not None:
            parts.append(part)
            self._count += len(part)
        if any(path >= self._next_part() for path in self.parts()):
            self._note(f"{self._next_part()} is damaged or missing. Its scenarios are simulated again.")
        if self._count:
            self._note(f"Resuming with {self._count:,} saved scenarios.")
        losses, weights = np.vstack(parts).T
        return losses, weights

    def record(self, losses: Floats, weights: Floats) -> None:
        self._waiting.append(np.column_stack([losses, weights]).astype("<f8", copy=False).data)
        if time.monotonic() - self._last >= SECONDS_BETWEEN:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            with replacing(self._next_part()) as temporary, temporary.open("wb") as file:
                file.writelines([self._digest(*self._waiting), *self._waiting])
            self._waiting, self._count = [], self._count + sum(map(len, self._waiting))
        self._last = time.monotonic()

    def _read_part(self) -> Floats | None:
        try:
            stored = self._next_part().read_bytes()
        except OSError:
            return None
        digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        whole = content and digest == self._digest(content)
        return np.frombuffer(content, "<f8").reshape(-1, 2) if whole else None

    def _next_part(self) -> Path:
        return self.folder / f"from-{self._count:010d}.bin"

    def _digest(self, *pieces: bytes | memoryview) -> bytes:
        digest = hashlib.sha256(f"{self._identity} {self._count} ".encode())
        for piece in pieces:
            digest.update(piece)
        return digest.digest()


@contextmanager
def checkpointing(out: Path, note: Note, way_on: str) -> Iterator[Checkpoint]:
    """The checkpoint of ``out``, which the caller has locked. It outlasts an interruption or a late failure.

    ``way_on`` is then added to the message, to tell the user how to resume.
    """
    checkpoint = Checkpoint(out, note)
    try:
        with _kept_on_failure(checkpoint, way_on):
            yield checkpoint
    finally:
        with suppress(OSError):  # unless something is left in it
            checkpoint.folder.rmdir()


@contextmanager
def _kept_on_failure(checkpoint: Checkpoint, way_on: str) -> Iterator[None]:
    inherited = checkpoint.exists()
    try:
        yield
    except InputError:  # resuming would only meet it again
        if not inherited:
            checkpoint.clear()
        raise
    except BaseException as error:
        with suppress(CreditaisError, MemoryError):
            checkpoint.flush()
        if isinstance(error, KeyboardInterrupt):
            error.add_note(way_on)
        elif not inherited and not checkpoint.parts():
            checkpoint.clear()
        elif isinstance(error, CreditaisError) and checkpoint.parts():
            raise CreditaisError(f"{error} {way_on}") from None
        raise
    checkpoint.clear()
