"""Running the jobs of a batch, so that one that fails spares the others."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from creditais.analysis import Run
from creditais.analysis.resuming import bring_up_to_date
from creditais.cli.batch_file import Entry
from creditais.cli.batch_folder import check_replaceable
from creditais.cli.batch_summary import Outcome
from creditais.cli.run import load_job
from creditais.cli.sampling_options import open_executor
from creditais.errors import CreditaisError
from creditais.report.progress import progress_bar
from creditais.sampling import Executor
from creditais.store.files import remove_leftovers

Executors = Callable[[dict[str, Any]], Executor]


@contextmanager
def shared_executors() -> Iterator[Executors]:
    """Each executor opens when a job first needs it. A cluster that does not answer is tried only once."""
    opened: dict[tuple[Any, ...], Executor | CreditaisError] = {}

    def executor(options: dict[str, Any]) -> Executor:
        key = options["threads"], options["scheduler"]
        if key not in opened:
            try:
                opened[key] = stack.enter_context(open_executor(dict(options)))
            except CreditaisError as error:
                opened[key] = error
        if isinstance(found := opened[key], CreditaisError):
            raise found
        return found

    with ExitStack() as stack:
        yield executor


def attempt(entry: Entry, folder: Path, executors: Executors) -> Outcome:
    try:
        return _carry_out(entry, folder, executors)
    except CreditaisError as error:
        reason = str(error)
    except MemoryError:
        reason = "Out of memory. Ask for fewer samples, or use a larger machine."
    except Exception as error:
        reason = f"Unexpected {type(error).__name__}: {error}. Give this job to 'creditais run' to see where."
    return Outcome(entry.name, "failed", reason)


def _carry_out(entry: Entry, folder: Path, executors: Executors) -> Outcome:
    file, page = folder / f"{entry.name}.h5", folder / f"{entry.name}.html"
    force, any_seed = entry.options["force"], entry.options["seed"] is None
    check_replaceable([file, page], entry.inputs, force)
    job = load_job(dict(entry.options))
    with progress_bar("scenarios") as progress:
        run, kept = bring_up_to_date(
            job, file, lambda: executors(entry.options), redo=force, any_seed=any_seed, progress=progress
        )
    # A kill between the two files leaves the page of an earlier run.
    if not (kept and page.exists() and page.stat().st_mtime_ns >= file.stat().st_mtime_ns):
        _write_page(run, page, entry.name)
    summary = {key: value for key, value in run.summary().items() if key != "contributions"}
    return Outcome(entry.name, "skipped" if kept else "done", None, summary, file.name, page.name)


def _write_page(run: Run, page: Path, name: str) -> None:
    from creditais.report import write_report  # loads matplotlib

    remove_leftovers(page)
    write_report(run, page, names=name)
