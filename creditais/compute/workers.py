"""Which workers of a Dask cluster answer, and calls that do not hang on one that is frozen.

Dask itself waits five minutes for a frozen worker, and forever for a call to it. The cluster may be shared,
so such a worker is only avoided, and never closed.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from creditais.errors import CreditaisError

PATIENCE = 8.0  # seconds to wait for a connection, and for a first worker
FROZEN_AFTER = 30.0  # seconds without a heartbeat, which a worker sends every second or so
_LONGEST_SILENCE = 30.0  # seconds, of a scheduler that is connected, and may just be busy
SECONDS_BETWEEN_LOOKS = 4.0  # while an answer is overdue; each look adds a line to the scheduler's log


class Workers:
    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._frozen: set[str] = set()
        self.allowed: list[str] | None = None  # where tasks may run: anywhere, until a worker freezes

    def threads(self) -> int:
        """Of all workers together. An empty cluster gets a moment to start one."""
        deadline = time.monotonic() + PATIENCE
        while not (threads := sum(self.ask("ncores").values())):
            if time.monotonic() > deadline:
                raise CreditaisError(
                    f"The Dask cluster at {self._address} has no workers. "
                    f"Start some with 'dask worker {self._address}'."
                )
            time.sleep(0.1)
        return int(threads)

    def look(self, *, forgive: bool = False) -> None:
        """Bring ``allowed`` up to date.

        A worker that thaws may have missed the payload. It is let in again only on ``forgive``.
        """

        def silences(dask_scheduler: Any) -> dict[str, float]:
            from distributed.metrics import time

            return {address: time() - worker.last_seen for address, worker in dask_scheduler.workers.items()}

        self.threads()
        silent_for = self._client.run_on_scheduler(silences, callback_timeout=_LONGEST_SILENCE)
        silent = {address for address, seconds in silent_for.items() if seconds > FROZEN_AFTER}
        news, self._frozen = silent - self._frozen, silent if forgive else silent | self._frozen
        awake = sorted(silent_for.keys() - self._frozen)
        if silent_for and not awake:
            raise CreditaisError(f"No Dask worker answers: {', '.join(sorted(silent_for))}. Restart them.")
        self.allowed = awake if self._frozen & silent_for.keys() else None
        for address in sorted(news):
            logging.getLogger(__name__).warning(
                "Note: The Dask worker at %s has been silent for %.0f seconds. Going on without it.",
                address,
                silent_for[address],
            )

    def outwait(self, call: Future[Any]) -> bool:
        """Wait for a call to end, or else for ``allowed`` to change. Says whether it has ended."""
        before = self.allowed
        while not wait([call], SECONDS_BETWEEN_LOOKS).done:
            self.look()
            if self.allowed != before:
                return False
        return True

    def run(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The answer of each worker that gives one."""
        while True:
            answers = in_background(self._client.run, function, workers=self.allowed, on_error="ignore")
            if self.outwait(answers):
                return dict(answers.result())

    def ask(self, question: str, **details: Any) -> Any:
        """Call the scheduler."""
        if self._client.status != "running":
            raise ConnectionError
        return self._client.sync(
            getattr(self._client.scheduler, question), callback_timeout=_LONGEST_SILENCE, **details
        )


def in_background(function: Callable[..., Any], *arguments: Any, **options: Any) -> Future[Any]:
    """A call that may be left hanging. A pool's thread would not do: Python waits for those at its end."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments, **options))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return future
