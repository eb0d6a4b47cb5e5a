"""`creditais run`: simulate a book, print its figures and store the run."""

from pathlib import Path
from typing import Any

import click

from creditais.batch.resuming import run_to_file
from creditais.cli.outputs import new_path, present
from creditais.compute.choice import open_executor
from creditais.errors import InputError
from creditais.options.book import input_files
from creditais.options.job import computing_options, job_options, load_job, tuning_options
from creditais.options.outputs import FILE, force_option, json_option, report_option, shares_option
from creditais.report.terminal.progress import progress_bar
from creditais.store.files import check_outputs


@click.command()
@job_options
@click.option("--out", type=FILE, metavar="FILE", help="The HDF5 file. Default: a new one under runs/.")
@shares_option
@report_option
@force_option
@click.option("--resume", is_flag=True, help="Go on with the interrupted run that has this --out.")
@json_option
@computing_options
@tuning_options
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
    out, any_seed = out or new_path(options["book"]), options["seed"] is None
    inputs = input_files(options)
    job = load_job(options)
    check_outputs([out], inputs, force or resume)
    check_outputs([csv, report], [*inputs, out], force or (resume and out.exists()))
    with (
        open_executor(options["threads"], options["scheduler"]) as executor,
        progress_bar("scenarios") as progress,
    ):
        run = run_to_file(
            job, out, executor, force=force, resume=resume, any_seed=any_seed, progress=progress
        )
    present(run, out, csv, as_json)
    if report is not None:
        from creditais.report.pages.report import write_report

        write_report(run, report)
