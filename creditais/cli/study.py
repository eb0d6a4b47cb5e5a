"""`creditais study`: compare the methods with crude sampling over replications."""

from pathlib import Path
from typing import Any

import click

from creditais.analysis.studies import DEFAULT_REPLICATIONS, DEFAULT_SAMPLES, STUDY_METHODS, Study, run_study
from creditais.cli.outputs import result_path
from creditais.compute.choice import open_executor
from creditais.compute.progress import terminal_bar
from creditais.options.book import book_options, input_files, load_book
from creditais.options.job import (
    computing_options,
    load_request,
    load_settings,
    measure_options,
    size_options,
    tuning_options,
)
from creditais.options.outputs import PLACE, force_option, json_option
from creditais.report.marks import marks_of
from creditais.report.terminal.printing import print_messages
from creditais.report.terminal.study import print_study
from creditais.sampling import DEFAULT_REQUEST, Problem
from creditais.store.files import to_json, write_csv, write_text
from creditais.store.outputs import Outputs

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
    type=PLACE,
    metavar="FILE",
    help="The HDF5 file, or FOLDER/ for a new one there; a .json and a .csv file are written beside it. "
    "Default: runs/.",
)
@force_option
@json_option
@computing_options
@tuning_options
def command(
    methods: tuple[str, ...], replications: int, out: str | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Measure each method's variance ratio against crude sampling on BOOK, and the coverage of its intervals.

    Without --samples or --precision each run has 10,000 scenarios.
    """
    if options["samples"] is None and options["precision"] is None:
        options["samples"] = DEFAULT_SAMPLES
    file = result_path(out, options["book"], "-study.h5")
    inputs = input_files(options)
    request, settings = load_request(options, DEFAULT_REQUEST), load_settings(options)
    problem = Problem(load_book(options), request)
    with Outputs(inputs, force) as outputs:
        outputs.add(file, Study.save)
        outputs.add(
            file.with_suffix(".json"), lambda study, path: write_text(path, _document(study, file) + "\n")
        )
        outputs.add(file.with_suffix(".csv"), _write_rows)
        with (
            open_executor(options["threads"], options["scheduler"]) as executor,
            terminal_bar("runs") as progress,
        ):
            study = run_study(problem, settings, methods, replications, executor, progress)
        outputs.write(study)
    if as_json:
        print(_document(study, file))
        print_messages("Note", (f"Wrote {path}" for path in outputs.written if path != file))
    else:
        print_study(study, outputs.written)
    print_messages("Warning", study.book.warnings)


def _document(study: Study, file: Path) -> str:
    return to_json({**study.summary(), "file": str(file)})


def _write_rows(study: Study, path: Path) -> None:
    rows = [row | marks_of(study.book) for row in study.rows]
    header = list(dict.fromkeys([*_FIRST_COLUMNS, *(key for row in rows for key in row)]))
    write_csv(path, header, ([row.get(key) for key in header] for row in rows))
