"""A progress bar with the time left, on standard error. It is plain text, which a notebook shows too."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from creditais.arguments import flag
from creditais.compute.executors import Progress

_FORMAT = "{desc} |{bar}| {remaining} left"


def terminal_bar(unit: str) -> AbstractContextManager[Progress | None]:
    """Only where a person is watching."""
    return progress_bar(unit, sys.stderr.isatty())


@contextmanager
def progress_bar(unit: str, wanted: bool | Progress | None) -> Iterator[Progress | None]:
    """``wanted`` may be a user's own function. On a terminal the bar goes when it is done."""
    if wanted is None or callable(wanted):
        yield wanted
        return
    if not flag(wanted, "progress"):
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc="Preparing", total=1, bar_format=_FORMAT, leave=not sys.stderr.isatty()) as bar:

        def report(done: int, total: int) -> None:
            bar.total, bar.desc = total, f"{done:,} of {total:,} {unit}"
            bar.update(done - bar.n)

        yield report
