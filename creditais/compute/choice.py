"""The executor that a user asks for."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from creditais.arguments import setting, whole
from creditais.compute.executors import Executor, Threads
from creditais.errors import InputError

_ADDRESS = re.compile(r"(?:(?:tcp|tls|ws|wss|ucx)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})/?")


def executor_for(threads: int | None = None, client: Any = None) -> Executor:
    """A Dask client's cluster, or else threads, by default enough for the cores that the process may use."""
    if client is not None:
        if not hasattr(client, "scheduler_info"):
            raise InputError(f"client is {client!r:.60}. Give a distributed.Client.")
        from creditais.compute.cluster import Cluster

        return Cluster(client)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # A thread waits while XLA runs its kernel. Two spare ones have the next scenarios ready.
    return Threads(cores + 2 * (cores > 1) if threads is None else whole(threads, "threads", 1, 1024))


def checked_address(address: str) -> str:
    """A scheduler's address. Checking it needs no Dask."""
    match = _ADDRESS.fullmatch(str(address).strip())
    if match is None or not 0 < int(match[1]) < 2**16:
        raise InputError(
            f"{setting('scheduler')} is {address!r}. Give the host and port that the scheduler printed when "
            f"it started, such as tcp://127.0.0.1:8786."
        )
    return match[0].rstrip("/")


@contextmanager
def open_executor(threads: int | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        yield executor_for(threads)
        return
    from creditais.compute.cluster import connect

    with connect(checked_address(scheduler)) as client:
        yield executor_for(client=client)
