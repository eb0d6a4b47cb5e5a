"""`creditais run`: simulate a book, print its figures and store the run."""

from typing import Any

import click

from creditais.batch.resuming import looks_finished, run_to_file
from creditais.cli.outputs import add_exports, names_folder, present, result_path, take_exports
from creditais.compute.choice import open_executor
from creditais.compute.progress import terminal_bar
from creditais.errors import InputError
from creditais.options.book import input_files
from creditais.options.job import computing_options, job_options, load_job, tuning_options
from creditais.options.outputs import (
    export_options,
    force_option,
    json_option,
    stored_option,
)
from creditais.store.outputs import Outputs


@click.command()
@job_options
@stored_option
@export_options
@force_option
@click.option("--resume", is_flag=True, help="Go on with the interrupted run that has this --out.")
@json_option
@computing_options
@tuning_options
def command(out: str | None, force: bool, resume: bool, as_json: bool, **options: Any) -> None:
    """Simulate BOOK, print its risk figures with 95% intervals, and store the run.

    BOOK is a CSV, JSON, Parquet or spreadsheet file, or a folder with portfolio.csv and correlation.csv.
    Without --samples or --precision the run stops at a precision of 0.5%.
    """
    if resume and (out is None or names_folder(out)):
        raise InputError("--resume needs the file of the interrupted run as --out, such as runs/NAME.h5.")
    exports = take_exports(options, options["by"] is not None)
    file, any_seed = result_path(out, options["book"], ".h5"), options["seed"] is None
    inputs = input_files(options)
    job = load_job(options)
    with Outputs(inputs, force) as outputs:
        outputs.reserve(file, may_exist=resume)
        add_exports(outputs, file, exports, may_repeat=resume and looks_finished(file))
        with (
            open_executor(options["threads"], options["scheduler"]) as executor,
            terminal_bar("scenarios") as progress,
        ):
            run, kept = run_to_file(
                job, file, executor, force=force, resume=resume, any_seed=any_seed, progress=progress
            )
        if not kept:
            outputs.written.append(file)
        outputs.write(run)
    present(run, file, outputs.written, as_json)
