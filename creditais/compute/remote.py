"""What runs on the machines of a Dask cluster.

A worker dies of a plugin or a task that it cannot unpickle, and one may join at any time without creditais.
So it gets only Dask's own classes, bytes, and nested functions, which are sent as code and not by name. They
must use no global name of this module.
"""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import distributed
from threadpoolctl import ThreadpoolController

Versions = dict[str, str | None]


def version_reader() -> Callable[[], Versions]:
    def read() -> dict[str, str | None]:
        from importlib import import_module, metadata

        try:
            ours = import_module("creditais").__version__
            libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "jax", "jaxlib")}
            return {"creditais": ours, **libraries}
        except (ImportError, AttributeError):
            return {"creditais": None}

    return read


def parcel_of(payload: Any) -> Any:
    """A plugin that only holds the payload. It stays packed until the worker's first task has checked it."""
    parcel = distributed.WorkerPlugin()
    parcel.packed, parcel.needs, parcel.found = pickle.dumps(payload), version_reader()(), None
    return parcel


def task_entry() -> Callable[[str, bytes], tuple[str, Versions | None, Any]]:
    """The function of every task. It returns the worker's address, its versions, and the result.

    A worker that has other versions computes nothing. One that lacks the parcel gives None for its versions.
    """
    read, computer = version_reader(), pickle.dumps(_compute)

    def enter(name: str, call: bytes) -> tuple[str, Any, Any]:
        from pickle import loads

        from distributed import get_worker

        worker = get_worker()
        if (parcel := worker.plugins.get(name)) is None:
            return worker.address, None, None
        parcel.found = parcel.found or read()
        if parcel.found != parcel.needs:
            return worker.address, parcel.found, None
        try:
            compute = loads(computer)
        except (ImportError, AttributeError):
            return worker.address, {"creditais": "of another build"}, None
        return worker.address, parcel.found, compute(parcel, call)

    return enter


def _compute(parcel: Any, call: bytes) -> Any:
    with _UNPACKING:
        if parcel.packed:  # the payload first, since it loads the numerical libraries
            parcel.payload, parcel.libraries = pickle.loads(parcel.packed), ThreadpoolController()
            parcel.packed = b""
    function, task = pickle.loads(call)
    with _SERIAL_BLAS.during(parcel.libraries):
        return function(parcel.payload, task)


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
_UNPACKING = threading.Lock()
