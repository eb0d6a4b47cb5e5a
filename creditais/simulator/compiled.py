"""The kernels, compiled once for each shape and then kept on disk. Nothing here changes a global setting."""

import hashlib
import os
import pickle
import platform
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from creditais import __version__
from creditais.simulator import beta, kernel
from creditais.store.cache import recall, remember

# Our own threads use the cores. XLA would also split every small step across them, at a large cost.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


class Kernel:
    """A function of JAX arrays, whose results come back as NumPy's."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.executables: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def __call__(self, *arguments: Any) -> Any:
        with _settings():
            return jax.tree.map(np.asarray, self.executable(arguments)(*arguments))

    def executable(self, arguments: Sequence[Any]) -> Any:
        arrays, structure = jax.tree.flatten(arguments)
        kind = structure, *((array.shape, array.dtype) for array in arrays)
        with self._locks.setdefault(kind, threading.Lock()):  # two threads must not compile the same
            if kind not in self.executables:
                self.executables[kind] = _made(self._function, arguments, repr(kind))
        return self.executables[kind]


Call = tuple[Kernel, tuple[Any, ...]]

simulate_page, propose_betas = Kernel(kernel.simulate_page), Kernel(beta.propose)


def on_device(arrays: Any) -> Any:
    with _settings():
        return jax.device_put(arrays)


def compile_together(calls: list[Call]) -> None:
    """Each kind of call takes one core most of a second to compile."""
    with ThreadPoolExecutor(len(calls)) as pool:
        list(pool.map(lambda call: call[0].executable(call[1]), calls))


@contextmanager
def _settings() -> Iterator[None]:
    with jax.enable_x64(True), jax.disable_jit(False), jax.debug_nans(False):
        yield


def _made(function: Callable[..., Any], arguments: Sequence[Any], kind: str) -> Any:
    """JAX's own cache is a global setting and still traces the function. Where it is on, it alone serves."""
    platforms = [device.platform for device in jax.devices()]
    is_kept = platforms == ["cpu"] and not jax.config.values["jax_compilation_cache_dir"]
    key = f"{function.__name__} {kind} {_circumstances()}"
    if is_kept and (stored := recall(key)) is not None:
        with suppress(jax.errors.JaxRuntimeError), _settings():
            return deserialize_and_load(*pickle.loads(stored))
    with _settings(), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        executable = jax.jit(function).lower(*arguments).compile(_OPTIONS)
    if is_kept:
        remember(key, pickle.dumps(serialize(executable)))
    return executable


@cache
def _circumstances() -> str:
    """All else that decides the machine code: the sources, the compiler, its settings and the processor."""
    sources = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py*")))))
    versions = __version__, sys.version, jax.__version__, jaxlib.__version__, np.__version__
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_")))
    return repr([sources.hexdigest(), versions, settings, _processor()])


def _processor() -> list[str]:
    """Its model and instructions, or else the name of this machine: a home folder may serve many."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        if found := {line for line in lines if line.startswith(("model", "flags", "CPU part", "Features"))}:
            return sorted(found)
    return [platform.node(), platform.machine()]
