"""The executor on Dask distributed."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from threadpoolctl import ThreadpoolController

from creditais.arguments import setting
from creditais.compute.executors import Mapper, in_order
from creditais.errors import CreditaisError, InputError

try:
    import distributed
except ImportError:
    raise InputError("A cluster needs Dask. Install it with: pip install 'creditais[cluster]'") from None

PATIENCE = 8.0  # seconds to wait for a connection, and for a first worker
_LONGEST_SILENCE = 30.0  # of a scheduler that is connected, and may just be busy
_PREFIX = "creditais/"


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client for a command, which explains failures itself and so keeps Dask's log quiet."""
    with _silenced("distributed", "tornado", "asyncio"):
        try:
            client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
        except Exception as error:
            reason = "" if isinstance(error, OSError) else f" ({str(error)[:200]})"
            raise CreditaisError(
                f"No Dask scheduler answers at {address}{reason}. Check the address, start one with "
                f"'dask scheduler', or leave out {setting('scheduler')} to compute here."
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):
                client.close(timeout=PATIENCE)


class Cluster:
    """Refuses at once a cluster that could not do the work."""

    def __init__(self, client: Any) -> None:
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise InputError(f"client is {client!r}. Give a distributed.Client that is not asynchronous.")
        if client.status == "closed":
            raise InputError("The Dask client is closed. Give one that is connected.")
        self.client, self.address = client, client.scheduler.address
        with self._explained():
            self._threads()
            self._check_versions()
            self._drop_orphans()

    @contextmanager
    def sharing(self, payload: Any) -> Generator[Mapper, None, None]:
        name = f"{_PREFIX}{self.client.id}/{uuid.uuid4().hex}"

        def mapper(function: Callable[[Any, Any], Any], tasks: Iterable[Any]) -> Generator[Any, None, None]:
            results = in_order(lambda task: self._submit(name, function, task), tasks, ahead)
            return stack.enter_context(closing(results))

        with ExitStack() as stack:
            with self._explained():
                ahead = 4 * self._threads() + 4
                stack.callback(self._drop, name)
                self._send(name, _Payload(pickle.dumps(payload), _version_reader()()))
            yield mapper

    def result(self, future: Any) -> Any:
        """Wait as long as there is a scheduler and a worker. The task of a lost worker goes to another."""
        with self._explained():
            while True:
                try:
                    return future.result(PATIENCE)
                except TimeoutError:
                    self._threads()

    def _submit(self, name: str, function: Callable[[Any, Any], Any], task: Any) -> "_Pending":
        with self._explained():  # as bytes, since Dask would search a tuple for tasks and keys of its own
            future = self.client.submit(_compute, name, function, pickle.dumps(task), pure=False)
        return _Pending(self, future)

    def _send(self, name: str, payload: "_Payload") -> None:
        """The scheduler hands a plugin to every worker once, also to one that joins or restarts later."""
        try:
            self.client.register_plugin(payload, name=name)
        except OSError:  # a worker may have died just now
            self._threads()
            self.client.register_plugin(payload, name=name)

    def _drop(self, name: str) -> None:
        with suppress(Exception):
            self._ask("unregister_worker_plugin", name=name)

    def _drop_orphans(self) -> None:
        """Free the books of clients that were killed."""

        def holdings(dask_scheduler: Any) -> tuple[list[str], list[str]]:
            return list(dask_scheduler.worker_plugins), list(dask_scheduler.clients)

        names, clients = self.client.run_on_scheduler(holdings)
        for name in names:
            if name.startswith(_PREFIX) and name.removeprefix(_PREFIX).rpartition("/")[0] not in clients:
                self._drop(name)

    def _check_versions(self) -> None:
        read = _version_reader()
        _compare(f"scheduler at {self.address}", self.client.run_on_scheduler(read), read())
        for address, versions in self.client.run(read, on_error="ignore").items():
            _compare(f"worker at {address}", versions, read())

    def _threads(self) -> int:
        deadline = time.monotonic() + PATIENCE
        while not (threads := sum(self._ask("ncores").values())):
            if time.monotonic() > deadline:
                raise CreditaisError(
                    f"The Dask cluster at {self.address} has no workers. "
                    f"Start some with 'dask worker {self.address}'."
                )
            time.sleep(0.1)
        return int(threads)

    def _ask(self, question: str, **details: Any) -> Any:
        if self.client.status != "running":
            raise ConnectionError
        return self.client.sync(
            getattr(self.client.scheduler, question), callback_timeout=_LONGEST_SILENCE, **details
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise CreditaisError(
                f"Several workers of {self.address} died on the same task. "
                "Look at their logs, and give them more memory if they ran out."
            ) from None
        except Exception as error:
            if not isinstance(error, OSError | CancelledError) and self.client.status == "running":
                raise
            raise CreditaisError(
                f"Lost the Dask scheduler at {self.address}. Start it again, or compute without it."
            ) from None


@dataclass(frozen=True)
class _Pending:
    cluster: Cluster
    future: Any

    def result(self) -> Any:
        return self.cluster.result(self.future)

    def cancel(self) -> None:
        self.future.release()  # unlike Dask's cancel, this waits for no answer


class _Payload(distributed.WorkerPlugin):  # type: ignore[misc]
    """Stays packed until the first task, so that a worker that joined late is checked before it computes."""

    _lock = threading.Lock()

    def __init__(self, packed: bytes, versions: dict[str, str | None]) -> None:
        self.packed, self.versions = packed, versions

    def unpacked(self) -> tuple[Any, Any]:
        """The payload, and the numerical libraries that came with it."""
        with self._lock:
            if self.packed:
                _compare(f"worker at {distributed.get_worker().address}", _version_reader()(), self.versions)
                self._content = pickle.loads(self.packed), ThreadpoolController()
                self.packed = b""
            return self._content


class _SerialBlas:
    """BLAS has one thread while any of our tasks runs, as in a local run: more could change the rounding."""

    def __init__(self) -> None:
        self._lock, self._tasks, self._limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def during(self, libraries: Any) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._limits.enter_context(libraries.limit(limits=1))
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._limits.close()


_SERIAL_BLAS = _SerialBlas()


def _compute(name: str, function: Callable[[Any, Any], Any], task: bytes) -> Any:
    payload, libraries = distributed.get_worker().plugins[name].unpacked()
    with _SERIAL_BLAS.during(libraries):
        return function(payload, pickle.loads(task))


def _version_reader() -> Callable[[], dict[str, str | None]]:
    """A nested function is sent as code and not by name, so it also runs where creditais is missing."""

    def read() -> dict[str, str | None]:
        from importlib import import_module, metadata

        try:
            ours = import_module("creditais").__version__
            libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "jax", "jaxlib")}
            return {"creditais": ours, **libraries}
        except (ImportError, AttributeError):
            return {"creditais": None}

    return read


def _compare(who: str, theirs: dict[str, str | None], ours: dict[str, str | None]) -> None:
    for name, version in ours.items():
        if theirs.get(name) != version:
            found = f"has {name} {theirs[name]}" if theirs.get(name) else f"cannot import {name}"
            raise CreditaisError(
                f"The Dask {who} {found}, and this machine has version {version}. "
                "Install the same versions there, and restart it."
            )


@contextmanager
def _silenced(*names: str) -> Iterator[None]:
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield
