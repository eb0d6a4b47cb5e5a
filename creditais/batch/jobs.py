"""Running the jobs of a batch, so that one that fails spares the others."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from creditais.analysis.run import Run
from creditais.arguments import flag, path_of
from creditais.batch.file import Entry, read_batch
from creditais.batch.folder import claimed, replaceable
from creditais.batch.keys import OWN_NAME, check_computing
from creditais.batch.resuming import bring_up_to_date
from creditais.batch.summary import INDEX, TABLE, Outcome, write_summary
from creditais.compute.choice import open_executor
from creditais.compute.executors import Executor
from creditais.compute.progress import terminal_bar
from creditais.errors import CreditaisError
from creditais.options.job import load_job
from creditais.report.terminal.printing import print_messages
from creditais.store.outputs import Writer

Executors = Callable[[dict[str, Any]], Executor]

_UNFINISHED = "The batch was interrupted before it had finished this job. Repeat the command."


def run_batch(
    file: str | PathLike[str],
    out: str | PathLike[str],
    *,
    force: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
) -> list[Outcome]:
    """Run the jobs of a TOML file into the folder ``out``, as `creditais batch` does.

    Each outcome has the job's ``name``, ``status``, ``error``, ``run`` summary, ``file`` and ``report``,
    the dates ``computed`` and ``checked``, and the files that were ``written``.
    Progress and warnings go to standard error.
    """
    given = {"threads": threads, "scheduler": scheduler, "force": flag(force, "force") or None}
    check_computing(given)
    given = {key: value for key, value in given.items() if value is not None}
    entries = [replace(entry, options=entry.options | given) for entry in read_batch(path_of(file, "file"))]
    with claimed(folder := path_of(out, "out")):
        inputs = [file, *(path for entry in entries for path in entry.inputs)]
        forced = all(entry.options["force"] for entry in entries)
        with replaceable([folder / TABLE, folder / INDEX], inputs, forced):
            outcomes = _run_all(entries, folder)
            write_summary(outcomes, folder)
    return outcomes


def _run_all(entries: list[Entry], folder: Path) -> list[Outcome]:
    outcomes = [Outcome(entry.name, "failed", _UNFINISHED) for entry in entries]
    try:
        with _shared_executors() as executors:
            for number, entry in enumerate(entries):
                print_messages(f"Job {number + 1} of {len(entries)}", [entry.name])
                outcome = outcomes[number] = _attempt(entry, folder, executors)
                print_messages("Warning", outcome.run["warnings"] if outcome.run else [])
                print_messages("Failed", (outcome.error or "").splitlines())
    except KeyboardInterrupt:
        with suppress(CreditaisError):  # the older summary may no longer match the files
            write_summary(outcomes, folder)
        raise
    return outcomes


@contextmanager
def _shared_executors() -> Iterator[Executors]:
    """Each executor opens when a job first needs it. A cluster that does not answer is tried only once."""
    opened: dict[tuple[Any, ...], Executor | CreditaisError] = {}

    def executor(options: dict[str, Any]) -> Executor:
        key = options["threads"], options["scheduler"]
        if key not in opened:
            try:
                opened[key] = stack.enter_context(open_executor(*key))
            except CreditaisError as error:
                opened[key] = error
        if isinstance(found := opened[key], CreditaisError):
            raise found
        return found

    with ExitStack() as stack:
        yield executor


def _attempt(entry: Entry, folder: Path, executors: Executors) -> Outcome:
    file, page = folder / f"{entry.name}.h5", folder / f"{entry.name}.html"
    exports: dict[Path, Writer] = {page: partial(_write_page, name=entry.name)}
    if (workbook := entry.options["xlsx"]) is not None:
        exports[folder / f"{entry.name}.xlsx" if workbook == OWN_NAME else Path(workbook)] = Run.to_excel
    written: list[str] = []
    try:
        with replaceable([file, *exports], entry.inputs, entry.options["force"]):
            return _carry_out(entry, file, exports, executors, written)
    except CreditaisError as error:
        reason = str(error)
    except MemoryError:
        reason = "Out of memory. Ask for fewer samples, or use a larger machine."
    except Exception as error:
        reason = f"Unexpected {type(error).__name__}: {error}. Give this job to 'creditais run' to see where."
    return Outcome(entry.name, "failed", reason, written=written)


def _carry_out(
    entry: Entry, file: Path, exports: dict[Path, Writer], executors: Executors, written: list[str]
) -> Outcome:
    """The name of each file goes to ``written`` at once, since the job may still fail after it."""
    force, any_seed = entry.options["force"], entry.options["seed"] is None
    job = load_job(dict(entry.options))
    with terminal_bar("scenarios") as progress:
        run, kept = bring_up_to_date(
            job, file, lambda: executors(entry.options), redo=force, any_seed=any_seed, progress=progress
        )
    if not kept:
        written.append(file.name)
    for path, write in exports.items():  # a kill between two files leaves one of an earlier run
        if not (kept and path.exists() and path.stat().st_mtime_ns >= file.stat().st_mtime_ns):
            write(run, path)
            written.append(path.name)
    summary = {key: value for key, value in run.summary().items() if key != "contributions"}
    status, computed = "skipped" if kept else "done", run.origin.created
    return Outcome(
        entry.name, status, None, summary, file.name, next(iter(exports)).name, computed, written=written
    )


def _write_page(run: Run, page: Path, name: str) -> None:
    from creditais.report.pages.report import write_report  # loads matplotlib

    write_report(run, page, names=name)
