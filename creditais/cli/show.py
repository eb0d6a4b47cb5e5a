"""`creditais show`: print a stored run, or other measures from its scenarios."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from creditais.analysis import Comparison, Run
from creditais.cli.outputs import add_exports, placed, present, take_exports
from creditais.errors import InputError
from creditais.formats.comparisons import load_comparison
from creditais.formats.runs import load_run
from creditais.formats.versions import kind_of
from creditais.measures import Request
from creditais.options.job import load_request, measure_options
from creditais.options.outputs import (
    FILE,
    PLACE,
    by_option,
    export_options,
    force_option,
    json_option,
)
from creditais.portfolio import by_name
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
@export_options
@force_option
@json_option
def command(
    file: Path, by: tuple[str, ...] | None, out: str | None, force: bool, as_json: bool, **options: Any
) -> None:
    """Print the run or the comparison stored in FILE. Measure options that are given replace the stored ones.

    Other measures come from the stored scenarios, and --by regenerates those from the seed.
    """
    stored, exports = file if out is None else placed(out, file.name), take_exports(options, True)
    in_place = out is not None and target_of(stored) == target_of(file)
    with Outputs([] if in_place else [file], force) as outputs:  # before reading what it may replace
        outputs.add(None if out is None else stored, lambda result, path: result.save(path))
        add_exports(outputs, stored, exports)
        result = load_comparison(file) if kind_of(file) == "comparison" else load_run(file)
        print_messages("Note", seal_notes(file))
        result = _asked_again(result, load_request(options, result.request), by)
        if exports["csv"] is not None and result.shares is None:
            raise InputError(
                "--csv writes contributions, and this run has none. Add --by COLUMN, such as --by id."
            )
        outputs.write(result)
    present(result, stored, outputs.written, as_json)


def _asked_again(result: Run | Comparison, request: Request, by: tuple[str, ...] | None) -> Run | Comparison:
    is_new = by is not None and (result.shares is None or result.shares.by != by_name(by))
    if isinstance(result, Comparison):
        if is_new or request != result.request:
            raise InputError(
                "A stored comparison has no scenarios for further questions. Ask them of compare."
            )
        return result
    run = result.with_measures(**asdict(request))
    if by is not None and (is_new or run.shares is None):
        print_messages("Note", run.contributions(by).notes)
    return run
