"""The folder OUT.partial: a lock on OUT, and the scenarios so far, in files that are never changed."""

import json
import shutil
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path
from typing import Any

import numpy as np

from creditais.arrays import Floats
from creditais.errors import CreditaisError, InputError
from creditais.store.files import replacing, write_text

_SECONDS_BETWEEN = 2.0


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._count, self._last = 0, time.monotonic()
        self._waiting: list[Floats] = []

    def identity(self) -> dict[str, Any] | None:
        """What the interrupted run was asked to do, or None if there is no such run."""
        try:
            identity: dict[str, Any] = json.loads((self.folder / "identity.json").read_text(encoding="utf-8"))
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            raise InputError(f"The checkpoint in {self.folder} is damaged. Run without --resume.") from None
        return identity

    def begin(self, identity: dict[str, Any]) -> None:
        for part in self.parts():
            part.unlink()
        write_text(self.folder / "identity.json", json.dumps(identity))

    def saved(self) -> tuple[Floats, Floats]:
        """The losses and weights up to the first part that is missing or fails its checksum."""
        parts, self._count = [np.empty((2, 0))], 0
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            while True:
                with self._part().open("rb") as file:
                    parts.append(np.load(file)["scenarios"])
                self._count += parts[-1].shape[1]
        losses, weights = np.hstack(parts)
        return losses, weights

    def record(self, losses: Floats, weights: Floats) -> None:
        self._waiting.append(np.stack([losses, weights]))
        if time.monotonic() - self._last >= _SECONDS_BETWEEN:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            scenarios, path = np.hstack(self._waiting), self._part()
            self._waiting, self._count = [], self._count + scenarios.shape[1]
            with replacing(path) as temporary, temporary.open("wb") as file:
                np.savez(file, scenarios=scenarios)
        self._last = time.monotonic()

    def _part(self) -> Path:
        return self.folder / f"from-{self._count:010d}.npz"

    def parts(self) -> list[Path]:
        return list(self.folder.glob("from-*.npz"))


@contextmanager
def claim(out: Path) -> Iterator[Checkpoint]:
    """Hold ``out`` against other runs. The checkpoint stays after an interruption or a late failure."""
    from filelock import FileLock, Timeout

    checkpoint = Checkpoint(out.with_name(f"{out.name}.partial"))
    lock = FileLock(checkpoint.folder / "lock", timeout=0)
    try:
        checkpoint.folder.mkdir(exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing {out}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise CreditaisError(
            f"Cannot write {checkpoint.folder}: {error.strerror}. Choose another --out."
        ) from None
    keep = checkpoint.folder.joinpath("identity.json").exists()
    try:
        for left_over in out.parent.glob(f".{escape(out.name)}.????????.tmp"):
            left_over.unlink(missing_ok=True)
        yield checkpoint
        keep = False
    except KeyboardInterrupt as interrupt:
        keep = True
        with suppress(CreditaisError):
            checkpoint.flush()
        interrupt.add_note(f"To go on, repeat the command with --resume --out {out}")
        raise
    except Exception:
        keep = keep or bool(checkpoint.parts())
        raise
    finally:
        if not keep:
            shutil.rmtree(checkpoint.folder, ignore_errors=True)
        lock.release()
