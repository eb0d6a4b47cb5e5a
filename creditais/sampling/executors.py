"""Where tasks run. The driver sees only `Executor`, so threads and a cluster give the same results."""

import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from creditais.errors import InputError
from creditais.sampling.settings import whole

Mapper = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Generator[Any, None, None]]

_ADDRESS = re.compile(r"(?:(?:tcp|tls|ws|wss|ucx)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})/?")


class Executor(Protocol):
    def sharing(self, payload: Any) -> AbstractContextManager[Mapper]:
        """Hand the payload to the workers once. The mapper yields function(payload, task), in order."""


def in_order(submit: Callable[[Any], Any], tasks: Iterable[Any], ahead: int) -> Generator[Any, None, None]:
    """Yield the results of futures in order, with a bounded number under way."""
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(submit(task))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


@dataclass(frozen=True)
class Threads:
    count: int

    @contextmanager
    def sharing(self, payload: Any) -> Generator[Mapper, None, None]:
        if self.count == 1:
            yield lambda function, tasks: (function(payload, task) for task in tasks)
            return
        pool = ThreadPoolExecutor(self.count, "creditais")
        try:
            yield lambda function, tasks: in_order(
                lambda task: pool.submit(function, payload, task), tasks, self.count
            )
        finally:
            pool.shutdown(cancel_futures=True)


def executor_for(threads: int | None = None, client: Any = None) -> Executor:
    """A Dask client's cluster, or else threads, by default enough for the cores that the process may use."""
    if client is not None:
        from creditais.sampling.cluster import Cluster

        return Cluster(client)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A thread waits while XLA runs its kernel. Two spare ones have the next scenarios ready.
    return Threads(cores + 2 * (cores > 1) if threads is None else whole(threads, "threads", 1, 1024))


def checked_address(address: str) -> str:
    """A scheduler's address. Checking it needs no Dask."""
    match = _ADDRESS.fullmatch(address.strip())
    if match is None or not 0 < int(match[1]) < 2**16:
        raise InputError(
            f"--scheduler is {address!r}. Give the host and port that the scheduler printed when it started, "
            "such as tcp://127.0.0.1:8786."
        )
    return match[0].rstrip("/")
