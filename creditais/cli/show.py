"""`creditais show`: print a stored run, or other measures from its scenarios."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from creditais.cli.outputs import present
from creditais.errors import InputError
from creditais.formats.runs import load_run
from creditais.options.job import load_request, measure_options
from creditais.options.outputs import FILE, by_option, force_option, json_option, shares_option
from creditais.store.files import check_outputs


@click.command()
@click.argument("file", type=FILE)
@measure_options
@by_option
@click.option(
    "--out", type=FILE, metavar="FILE", help="Store the run with what is reported now. May be FILE itself."
)
@shares_option
@force_option
@json_option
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
    check_outputs([csv], [file, out], force)
    check_outputs([out], [], force)
    if by is not None and (run.shares is None or run.shares.by != by):
        run.contributions(by)
    if out is not None:
        run.save(out)
    present(run, out or file, csv, as_json)
