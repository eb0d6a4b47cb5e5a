"""`creditais show`: print a stored run, or other measures from its scenarios."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from creditais.analysis import load_run
from creditais.cli import outputs
from creditais.cli.measure_options import load_request, measure_options
from creditais.errors import InputError


@click.command()
@click.argument("file", type=outputs.FILE)
@measure_options
@outputs.by_option
@click.option(
    "--out",
    type=outputs.FILE,
    metavar="FILE",
    help="Store the run with what is reported now. May be FILE itself.",
)
@outputs.shares_option
@outputs.force_option
@outputs.json_option
def command(
    file: Path, by: str | None, out: Path | None, csv: Path | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Print the run stored in FILE. Measure options that are given replace the stored ones.

    Other measures come from the stored scenarios, and --by regenerates those from the seed.
    """
    run = load_run(file)
    run = run.with_measures(**asdict(load_request(options, run.request)))
    if csv is not None and by is None and run.shares is None:
        raise InputError(
            "--csv writes contributions, and this run has none. Add --by COLUMN, such as --by id."
        )
    outputs.check_outputs([csv], [file, out], force)
    outputs.check_outputs([out], [], force)
    if by is not None and (run.shares is None or run.shares.by != by):
        run.contributions(by)
    if out is not None:
        run.save(out)
    outputs.present(run, out or file, csv, as_json)
