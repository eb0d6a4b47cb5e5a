"""One writer at a time. The system frees the lock when its process ends, however that happens."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from creditais.errors import InputError
from creditais.store.files import refusal


@contextmanager
def locked(path: Path, if_taken: str) -> Iterator[None]:
    """Hold the lock file ``path``, and remove it afterwards. ``if_taken`` is the message for a latecomer."""
    from filelock import FileLock, Timeout

    lock = FileLock(path, timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(if_taken) from None
    except OSError as error:
        raise refusal(path.parent, error) from None
    try:
        yield
    finally:
        with suppress(OSError):  # while it is still held, or it might be the next holder's
            path.unlink()
        lock.release()
