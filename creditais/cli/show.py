"""`creditais show`: print a stored run, or other measures from its scenarios."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from creditais.cli.outputs import add_exports, placed, present
from creditais.errors import InputError
from creditais.formats.runs import load_run, save_run
from creditais.options.job import load_request, measure_options
from creditais.options.outputs import FILE, PLACE, by_option, force_option, json_option, shares_option
from creditais.report.terminal.printing import print_messages
from creditais.store.files import target_of
from creditais.store.outputs import Outputs
from creditais.store.seal import seal_notes


@click.command()
@click.argument("file", type=FILE)
@measure_options
@by_option
@click.option(
    "--out", type=PLACE, metavar="FILE", help="Store the run with what is reported now. May be FILE itself."
)
@shares_option
@force_option
@json_option
def command(
    file: Path, by: str | None, out: str | None, csv: str | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Print the run stored in FILE. Measure options that are given replace the stored ones.

    Other measures come from the stored scenarios, and --by regenerates those from the seed.
    """
    stored = file if out is None else placed(out, file.name)
    in_place = out is not None and target_of(stored) == target_of(file)
    with Outputs([] if in_place else [file], force) as outputs:  # before reading what it may replace
        outputs.add(None if out is None else stored, save_run)
        add_exports(outputs, stored, csv=csv)
        run = load_run(file)
        print_messages("Note", seal_notes(file))
        run = run.with_measures(**asdict(load_request(options, run.request)))
        if by is not None and (run.shares is None or run.shares.by != by):
            print_messages("Note", run.contributions(by).notes)
        if csv is not None and run.shares is None:
            raise InputError(
                "--csv writes contributions, and this run has none. Add --by COLUMN, such as --by id."
            )
        outputs.write(run)
    present(run, stored, outputs.written, as_json)
