"""`creditais study`: compare the methods with crude sampling over replications."""

from pathlib import Path
from typing import Any

import click

from creditais.analysis.studies import DEFAULT_REPLICATIONS, DEFAULT_SAMPLES, STUDY_METHODS, run_study
from creditais.cli.outputs import new_path
from creditais.compute.choice import open_executor
from creditais.options.book import book_options, input_files, load_book
from creditais.options.job import (
    computing_options,
    load_request,
    load_settings,
    measure_options,
    size_options,
    tuning_options,
)
from creditais.options.outputs import FILE, force_option, json_option
from creditais.report.terminal.progress import progress_bar
from creditais.report.terminal.study import print_study
from creditais.sampling import DEFAULT_REQUEST, Problem
from creditais.store.files import check_outputs, to_json, write_csv, write_text

_FIRST_COLUMNS = ("method", "name", "alpha", "threshold", "spec")


@click.command()
@book_options
@measure_options
@click.option(
    "--method",
    "methods",
    type=click.Choice(STUDY_METHODS),
    multiple=True,
    default=("auto", "ais"),
    help="A method to compare with crude; literal is ais with --raw-gradient. Repeatable. "
    "Default: auto and ais.",
)
@click.option(
    "--replications",
    type=int,
    default=DEFAULT_REPLICATIONS,
    show_default=True,
    metavar="R",
    help="Runs of each method.",
)
@size_options
@click.option(
    "--out",
    type=FILE,
    metavar="FILE",
    help="The HDF5 file; a .json and a .csv file are written beside it. Default: new ones under runs/.",
)
@force_option
@json_option
@computing_options
@tuning_options
def command(
    methods: tuple[str, ...], replications: int, out: Path | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Measure each method's variance ratio against crude sampling on BOOK, and the coverage of its intervals.

    Without --samples or --precision each run has 10,000 scenarios.
    """
    if options["samples"] is None and options["precision"] is None:
        options["samples"] = DEFAULT_SAMPLES
    out = out or new_path(options["book"], "-study")
    inputs = input_files(options)
    request, settings = load_request(options, DEFAULT_REQUEST), load_settings(options)
    problem = Problem(load_book(options), request)
    check_outputs([out], inputs, force)
    json_file, csv_file = out.with_suffix(".json"), out.with_suffix(".csv")
    check_outputs([json_file, csv_file], [*inputs, out], force)
    with (
        open_executor(options["threads"], options["scheduler"]) as executor,
        progress_bar("runs") as progress,
    ):
        study = run_study(problem, settings, methods, replications, executor, progress)
    study.save(out)
    document = to_json({**study.summary(), "file": str(out)})
    write_text(json_file, document + "\n")
    header = list(dict.fromkeys([*_FIRST_COLUMNS, *(key for row in study.rows for key in row)]))
    write_csv(csv_file, header, ([row.get(key) for key in header] for row in study.rows))
    if as_json:
        print(document)
    else:
        print_study(study, [out, json_file, csv_file])
