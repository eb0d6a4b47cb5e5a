"""`creditais batch`: run the jobs of a TOML file, with a report for each and one summary."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from creditais.cli import outputs, sampling_options
from creditais.cli.batch_file import Entry, read_batch
from creditais.cli.batch_folder import check_replaceable, claimed
from creditais.cli.batch_jobs import attempt, shared_executors
from creditais.cli.batch_keys import check_computing
from creditais.cli.batch_summary import INDEX, TABLE, Outcome, counts, print_summary, write_summary
from creditais.errors import CreditaisError
from creditais.report.terminal import print_messages
from creditais.store.files import to_json

_UNFINISHED = "The batch was interrupted before it had finished this job. Repeat the command."


@click.command()
@click.argument("file", type=outputs.FILE, metavar="JOBS.toml")
@click.option(
    "--out",
    type=outputs.FILE,
    metavar="FOLDER",
    help="Where the results go. Default: under runs/, a folder with the name of the file.",
)
@click.option("--force", is_flag=True, help="Redo finished jobs, and replace files that are in the way.")
@outputs.json_option
@sampling_options.computing_options
def command(file: Path, out: Path | None, force: bool, as_json: bool, **computing: Any) -> None:
    """Run each [[job]] of JOBS.toml, and write NAME.h5, NAME.html, summary.csv and index.html.

    A job has a name, a portfolio, and any options of `creditais run` as keys; [defaults] holds those
    that jobs share. Run again, a batch skips finished jobs that are unchanged and resumes interrupted ones.
    The exit status is 1 if a job failed.
    """
    check_computing(computing)
    given = {key: value for key, value in {**computing, "force": force or None}.items() if value is not None}
    entries = [replace(entry, options=entry.options | given) for entry in read_batch(file)]
    folder = out or Path("runs", file.stem)
    with claimed(folder):
        inputs = [file, *(path for entry in entries for path in entry.inputs)]
        forced = all(entry.options["force"] for entry in entries)
        check_replaceable([folder / TABLE, folder / INDEX], inputs, forced)
        outcomes = _run_all(entries, folder)
        write_summary(outcomes, folder)
    _present(outcomes, folder, as_json)


def _run_all(entries: list[Entry], folder: Path) -> list[Outcome]:
    outcomes = [Outcome(entry.name, "failed", _UNFINISHED) for entry in entries]
    try:
        with shared_executors() as executors:
            for number, entry in enumerate(entries):
                print_messages(f"Job {number + 1} of {len(entries)}", [entry.name])
                outcome = outcomes[number] = attempt(entry, folder, executors)
                print_messages("Warning", outcome.run["warnings"] if outcome.run else [])
                print_messages("Failed", (outcome.error or "").splitlines())
    except KeyboardInterrupt:
        with suppress(CreditaisError):  # the older summary may no longer match the files
            write_summary(outcomes, folder)
        raise
    return outcomes


def _present(outcomes: list[Outcome], folder: Path, as_json: bool) -> None:
    if as_json:
        print(to_json({"folder": str(folder), **counts(outcomes), "jobs": list(map(vars, outcomes))}))
    else:
        print_summary(outcomes, folder)
    if failed := [outcome.name for outcome in outcomes if outcome.status == "failed"]:
        raise CreditaisError(
            f"{len(failed)} of {len(outcomes)} jobs failed: {', '.join(failed)}. {folder / TABLE} says why. "
            "Mend that and repeat the command; finished jobs are skipped."
        )
