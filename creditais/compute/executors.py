"""Where tasks run. The driver sees only `Executor`, so threads and a cluster give the same results."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, Protocol

Mapper = Callable[[Callable[[Any, Any], Any], Iterable[Any]], Generator[Any, None, None]]
Progress = Callable[[int, int], None]  # what is done, and what is now expected in all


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
                lambda task: pool.submit(copy_context().run, function, payload, task), tasks, self.count
            )
        finally:
            pool.shutdown(cancel_futures=True)
