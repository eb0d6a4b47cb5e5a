"""`creditais study`: compare the methods with crude sampling over replications."""

from pathlib import Path
from typing import Any

import click

from creditais.analysis.studies import DEFAULT_REPLICATIONS, DEFAULT_SAMPLES, STUDY_METHODS, run_study
from creditais.cli import outputs, sampling_options
from creditais.cli.book_options import book_options, load_book
from creditais.cli.measure_options import load_request, measure_options
from creditais.report.progress import progress_bar
from creditais.report.study_table import print_study
from creditais.sampling import DEFAULT_REQUEST, Problem
from creditais.store.files import to_json, write_csv, write_text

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
@sampling_options.size_options
@click.option(
    "--out",
    type=outputs.FILE,
    metavar="FILE",
    help="The HDF5 file; a .json and a .csv file are written beside it. Default: new ones under runs/.",
)
@outputs.force_option
@outputs.json_option
@sampling_options.computing_options
@sampling_options.tuning_options
def command(
    methods: tuple[str, ...], replications: int, out: Path | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Measure each method's variance ratio against crude sampling on BOOK, and the coverage of its intervals.

    Without --samples or --precision each run has 10,000 scenarios.
    """
    if options["samples"] is None and options["precision"] is None:
        options["samples"] = DEFAULT_SAMPLES
    out = out or outputs.new_path(options["book"], "-study")
    inputs = outputs.input_files(options)
    request, settings = load_request(options, DEFAULT_REQUEST), sampling_options.load_settings(options)
    problem = Problem(load_book(options), request)
    outputs.check_outputs([out], inputs, force)
    json_file, csv_file = out.with_suffix(".json"), out.with_suffix(".csv")
    outputs.check_outputs([json_file, csv_file], [*inputs, out], force)
    with sampling_options.open_executor(options) as executor, progress_bar("runs") as progress:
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
