"""The jitted kernel, and the JAX settings that it needs. Nothing here changes a global setting."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from creditais.simulator import kernel

# Our own threads use the cores. XLA would also split every small step across them, at a large cost.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

_simulate_page = jax.jit(kernel.simulate_page, compiler_options=_OPTIONS)
_dispatching = threading.Lock()  # two threads must not compile the same kernel


@contextmanager
def _settings() -> Iterator[None]:
    with jax.enable_x64(True), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def on_device(arrays: Any) -> Any:
    with _settings():
        return jax.device_put(arrays)


def compile_together(pages: list[Any], key: Any, blocks: Any) -> None:
    """Each kind of page has a kernel of its own, which takes one core most of a second to compile."""

    def call_on_nothing(page: Any) -> None:
        with _settings():
            _simulate_page(page, key, blocks, np.uint32(0))

    kinds = {jax.tree.structure(page): page for page in pages}
    if len(kinds) > 1:
        with _dispatching, ThreadPoolExecutor(len(kinds)) as pool:
            list(pool.map(call_on_nothing, kinds.values()))


def simulate_page(*arguments: Any) -> Any:
    with _settings():
        with _dispatching:
            results = _simulate_page(*arguments)
        return jax.tree.map(np.asarray, results)
