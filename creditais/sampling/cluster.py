"""The executor on Dask distributed."""

import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from creditais.errors import InputError
from creditais.sampling.executors import Mapper, in_order

try:
    import distributed
except ImportError:
    raise InputError("A cluster needs Dask. Install it with: pip install 'creditais[cluster]'") from None


@contextmanager
def connect(address: str) -> Iterator[Any]:
    with distributed.Client(address, timeout=10, set_as_default=False) as client:
        yield client


class _Payload(distributed.WorkerPlugin):  # type: ignore[misc]
    def __init__(self, payload: Any) -> None:
        self.payload = payload


def _call(name: str, function: Callable[[Any, Any], Any], task: Any) -> Any:
    return function(distributed.get_worker().plugins[name].payload, task)


@dataclass(frozen=True)
class Cluster:
    client: Any

    @contextmanager
    def sharing(self, payload: Any) -> Generator[Mapper, None, None]:
        # The scheduler hands a plugin to every worker once, also to one that joins or restarts later.
        name = f"creditais-{uuid.uuid4().hex}"
        self.client.register_plugin(_Payload(payload), name=name)
        ahead = 4 * max(sum(self.client.nthreads().values()), 1)
        try:
            yield lambda function, tasks: in_order(
                lambda task: self.client.submit(_call, name, function, task, pure=False), tasks, ahead
            )
        finally:
            with suppress(Exception):
                self.client.unregister_worker_plugin(name)
