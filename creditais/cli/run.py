"""`creditais run`: simulate a book, print its figures and store the run."""

from pathlib import Path
from typing import Any

import click

from creditais.analysis.resuming import run_to_file
from creditais.analysis.simulation import Job
from creditais.cli import outputs, sampling_options
from creditais.cli.book_options import book_options, load_book
from creditais.cli.measure_options import load_request, measure_options
from creditais.errors import InputError
from creditais.report.progress import progress_bar
from creditais.sampling import DEFAULT_REQUEST


@click.command()
@book_options
@measure_options
@sampling_options.method_option
@sampling_options.size_options
@outputs.by_option
@click.option(
    "--out", type=outputs.FILE, metavar="FILE", help="The HDF5 file. Default: a new one under runs/."
)
@outputs.shares_option
@outputs.report_option
@outputs.force_option
@click.option("--resume", is_flag=True, help="Go on with the interrupted run that has this --out.")
@outputs.json_option
@sampling_options.computing_options
@sampling_options.tuning_options
def command(
    out: Path | None,
    csv: Path | None,
    report: Path | None,
    force: bool,
    resume: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Simulate BOOK, print its risk figures with 95% intervals, and store the run.

    BOOK is a CSV, TSV, gzip or xlsx file, or a folder with portfolio.csv and correlation.csv.
    Without --samples or --precision the run stops at a precision of 0.5%.
    """
    if resume and out is None:
        raise InputError("--resume needs the --out of the interrupted run.")
    if csv is not None and options["by"] is None:
        raise InputError("--csv writes contributions. Add --by COLUMN, such as --by id.")
    out, any_seed = out or outputs.new_path(options["book"]), options["seed"] is None
    inputs = outputs.input_files(options)
    job = load_job(options)
    outputs.check_outputs([out], inputs, force or resume)
    outputs.check_outputs([csv, report], [*inputs, out], force or (resume and out.exists()))
    with sampling_options.open_executor(options) as executor, progress_bar("scenarios") as progress:
        run = run_to_file(
            job, out, executor, force=force, resume=resume, any_seed=any_seed, progress=progress
        )
    outputs.present(run, out, csv, as_json)
    if report is not None:
        from creditais.report import write_report  # loads matplotlib

        write_report(run, report)


def load_job(options: dict[str, Any]) -> Job:
    """Take all that decides a run's figures out of a command's arguments. The book is read last."""
    request, settings = load_request(options, DEFAULT_REQUEST), sampling_options.load_settings(options)
    return Job(load_book(options), request, settings, options.pop("by"))
