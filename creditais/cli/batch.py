"""`creditais batch`: run the jobs of a TOML file, with a report for each and one summary."""

from pathlib import Path
from typing import Any

import click

from creditais.batch.jobs import run_batch
from creditais.batch.summary import TABLE, counts, print_summary
from creditais.errors import CreditaisError
from creditais.options.job import computing_options
from creditais.options.outputs import FILE, json_option
from creditais.store.files import to_json


@click.command()
@click.argument("file", type=FILE, metavar="JOBS.toml")
@click.option(
    "--out",
    type=FILE,
    metavar="FOLDER",
    help="Where the results go. Default: under runs/, a folder with the name of the file.",
)
@click.option("--force", is_flag=True, help="Redo finished jobs, and replace files that are in the way.")
@json_option
@computing_options
def command(file: Path, out: Path | None, force: bool, as_json: bool, **computing: Any) -> None:
    """Run each [[job]] of JOBS.toml, and write NAME.h5, NAME.html, summary.csv and index.html.

    A job has a name, a portfolio, and any options of `creditais run` as keys; [defaults] holds those
    that jobs share. Run again, a batch skips finished jobs that are unchanged and resumes interrupted ones.
    The exit status is 1 if a job failed.
    """
    folder = out or Path("runs", file.stem)
    outcomes = run_batch(file, folder, force=force, **computing)
    if as_json:
        print(to_json({"folder": str(folder), **counts(outcomes), "jobs": list(map(vars, outcomes))}))
    else:
        print_summary(outcomes, folder)
    if failed := [outcome.name for outcome in outcomes if outcome.status == "failed"]:
        raise CreditaisError(
            f"{len(failed)} of {len(outcomes)} jobs failed: {', '.join(failed)}. {folder / TABLE} says why. "
            "Mend that and repeat the command; finished jobs are skipped."
        )
