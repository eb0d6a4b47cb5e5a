"""The executor on Dask distributed."""

import logging
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from creditais.arguments import setting
from creditais.compute import workers
from creditais.compute.executors import Mapper, in_order
from creditais.errors import CreditaisError, InputError

try:
    import cloudpickle
    import distributed

    from creditais.compute.remote import Versions, parcel_of, task_entry, version_reader
except ImportError:
    raise InputError("A cluster needs Dask. Install it with: pip install 'creditais[cluster]'") from None

_PREFIX = "creditais/"


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client for a command, which explains failures itself and so keeps Dask's log quiet."""
    with _silenced("distributed", "tornado", "asyncio"):
        try:
            client = distributed.Client(address, timeout=workers.PATIENCE, set_as_default=False)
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
                client.close(timeout=workers.PATIENCE)


class Cluster:
    """Refuses at once a cluster that could not do the work."""

    def __init__(self, client: Any) -> None:
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise InputError(f"client is {client!r}. Give a distributed.Client that is not asynchronous.")
        if client.status == "closed":
            raise InputError("The Dask client is closed. Give one that is connected.")
        self.client, self.address = client, client.scheduler.address
        self._workers, self._versions = workers.Workers(client), version_reader()()
        self._entry = task_entry()
        self._under_way: list[_Task] = []
        with self._explained():
            self._workers.look()
            self._check_versions()
            self._drop_orphans()

    @contextmanager
    def sharing(self, payload: Any) -> Generator[Mapper, None, None]:
        name = f"{_PREFIX}{self.client.id}/{uuid.uuid4().hex}"

        def mapper(function: Callable[[Any, Any], Any], tasks: Iterable[Any]) -> Generator[Any, None, None]:
            calls = (cloudpickle.dumps((function, task)) for task in tasks)
            return stack.enter_context(closing(in_order(lambda call: self._start(name, call), calls, ahead)))

        with ExitStack() as stack:
            with self._explained():
                self._workers.look(forgive=True)
                ahead = 4 * self._workers.threads() + 4
                stack.callback(self._drop, name)
                stack.callback(self._under_way.clear)
                self._send(name, parcel_of(payload))
            yield mapper

    def result(self, task: "_Task") -> Any:
        """Wait as long as there is a scheduler and a worker. The task of a lost worker goes to another."""
        with self._explained():
            while not self._workers.outwait(fetching := workers.in_background(task.future.result)):
                self._move_tasks()
            worker, versions, result = fetching.result()
        self._under_way.remove(task)
        if versions is None:
            raise CreditaisError(f"The Dask worker at {worker} did not get its data. Check its network.")
        _compare(f"worker at {worker}", versions, self._versions)
        return result

    def _start(self, name: str, call: bytes) -> "_Task":
        task = _Task(self, name, call)
        with self._explained():
            self._submit(task)
        self._under_way.append(task)
        return task

    def _submit(self, task: "_Task") -> None:
        task.workers = self._workers.allowed
        task.future = self.client.submit(self._entry, task.name, task.call, pure=False, workers=task.workers)

    def _move_tasks(self) -> None:
        """Start again whatever a frozen worker may hold. A task gives the same result each time."""
        for task in self._under_way:
            if task.workers != self._workers.allowed:
                task.cancel()
                self._submit(task)

    def _send(self, name: str, parcel: Any) -> None:
        """The scheduler hands a plugin to every worker once, also to one that joins or restarts later."""
        try:
            self._register(name, parcel)
        except OSError:  # a worker may have died just now
            self._register(name, parcel)

    def _register(self, name: str, parcel: Any) -> None:
        """Dask waits for every worker, and we only for those that answer."""
        sending = workers.in_background(self.client.register_plugin, parcel, name=name)
        while not wait([sending], workers.SECONDS_BETWEEN_LOOKS).done or sending.exception():
            self._workers.look()
            if set(self._workers.run(lambda dask_worker: name in dask_worker.plugins).values()) == {True}:
                return
            if sending.done():
                sending.result()
                return

    def _drop(self, name: str) -> None:
        """Those that answer do it at once, and the others are not waited for."""
        dropping = workers.in_background(self._workers.ask, "unregister_worker_plugin", name=name)
        wait([dropping], workers.SECONDS_BETWEEN_LOOKS)

    def _drop_orphans(self) -> None:
        """Free the books of clients that were killed."""

        def holdings(dask_scheduler: Any) -> tuple[list[str], list[str]]:
            return list(dask_scheduler.worker_plugins), list(dask_scheduler.clients)

        names, clients = self.client.run_on_scheduler(holdings)
        for name in names:
            if name.startswith(_PREFIX) and name.removeprefix(_PREFIX).rpartition("/")[0] not in clients:
                self._drop(name)

    def _check_versions(self) -> None:
        read = version_reader()
        _compare(f"scheduler at {self.address}", self.client.run_on_scheduler(read), self._versions)
        for address, versions in self._workers.run(read).items():
            _compare(f"worker at {address}", versions, self._versions)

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


@dataclass(eq=False)
class _Task:
    cluster: Cluster
    name: str  # of its payload
    call: bytes
    workers: list[str] | None = None
    future: Any = None

    def result(self) -> Any:
        return self.cluster.result(self)

    def cancel(self) -> None:
        self.future.release()  # unlike Dask's cancel, this waits for no answer


def _compare(who: str, theirs: Versions, ours: Versions) -> None:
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
