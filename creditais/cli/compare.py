"""`creditais compare`: the change in risk from one book to another, and its causes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from creditais.analysis import Comparison
from creditais.analysis.comparing.job import DEFAULT_CHANGES, new_book, run_comparison
from creditais.analysis.what_if import what_if
from creditais.arguments import setting
from creditais.cli.outputs import add_exports, present, result_path, take_exports
from creditais.compute.choice import open_executor
from creditais.compute.progress import terminal_bar
from creditais.errors import InputError
from creditais.formats.runs import load_run
from creditais.measures import Request
from creditais.options.book import WHAT_IF, input_files, reading_options, take_reading, what_if_options
from creditais.options.job import (
    computing_options,
    load_request,
    load_settings,
    measure_options,
    method_option,
    size_options,
    tuning_options,
)
from creditais.options.outputs import (
    PLACE,
    by_option,
    export_options,
    force_option,
    json_option,
    stored_option,
)
from creditais.portfolio import Portfolio, read_portfolio
from creditais.portfolio.reading.deals import read_deals
from creditais.report.terminal.printing import print_messages
from creditais.store.hdf5 import is_hdf5
from creditais.store.outputs import Outputs
from creditais.tables.sources import path_text

Levels = tuple[float, ...]

_OF_THE_MODEL = ("df", "downturn_lgd", "linked_by", "where", "defaulted")
_ALSO_FOR_DEALS = ("correlation", "lgd", "rho", "ratings", "fx", "transitions", "curves")


@click.command()
@click.argument("old", type=PLACE)
@click.argument("new", type=PLACE, required=False)
@click.option("--add", type=PLACE, metavar="DEALS", help="Instead of NEW: a table of loans to add to OLD.")
@reading_options
@what_if_options
@measure_options
@method_option
@size_options
@by_option
@stored_option
@export_options
@force_option
@json_option
@computing_options
@tuning_options
def command(out: str | None, force: bool, as_json: bool, **options: Any) -> None:
    """Give the change in risk from OLD to NEW with its 95% interval, split it by cause, and store it.

    Each is a book or a stored run, and obligors are matched by id. The options apply to both books.
    """
    if (options["new"] is None) == (options["add"] is None):
        raise InputError("Give either a second book or --add DEALS, as in: creditais compare OLD NEW")
    exports = take_exports(options, options["by"] is not None)
    inputs = input_files(options, ("old", "new", "add"))
    file, reading = result_path(out, options["new"] or options["old"], "-change.h5"), take_reading(options)
    load_request(dict(options), DEFAULT_CHANGES)  # before any book is read
    settings = load_settings(options)
    old, levels = _read(options["old"], reading, DEFAULT_CHANGES.alpha)
    if options["add"] is None:
        new, levels = _read(options["new"], reading, levels)
        new = new_book(old, new, None)
    else:
        beside = Path(options["old"], "correlation.csv")
        reading["correlation"] = reading["correlation"] or (beside if beside.is_file() else None)
        new = new_book(old, None, read_deals(options["add"], old, **reading))
    books = [what_if(book, *(options[key] for key in WHAT_IF)) for book in (old, new)]
    _note_stored(options, reading)
    print_messages("Note", dict.fromkeys(note for book in books for note in book.notes))
    with Outputs(inputs, force) as outputs:
        outputs.add(file, Comparison.save)
        add_exports(outputs, file, exports)
        with (
            open_executor(options["threads"], options["scheduler"]) as executor,
            terminal_bar("scenarios") as progress,
        ):
            request = load_request(options, Request(levels))
            result = run_comparison(books, request, settings, options["by"], executor, progress)
        outputs.write(result)
    present(result, file, outputs.written, as_json)


def _read(source: str, reading: dict[str, Any], levels: Levels) -> tuple[Portfolio, Levels]:
    """The book, and the levels to compare at by default: those of a stored run."""
    if not is_hdf5(Path(source)):
        return read_portfolio(source, **reading), levels
    run = load_run(source)
    return replace(run.book, source=path_text(source)), run.request.alpha or levels


def _note_stored(options: dict[str, Any], reading: dict[str, Any]) -> None:
    """Options that would change a book do not change one that is stored."""
    keys = _OF_THE_MODEL if options["add"] else _OF_THE_MODEL + _ALSO_FOR_DEALS
    given = ", ".join(setting(key) for key in keys if reading[key])
    for source in filter(None, (options["old"], options["new"])):
        if given and is_hdf5(Path(source)):
            print_messages("Note", [f"{source} keeps the book that it stored, whatever {given} says."])
