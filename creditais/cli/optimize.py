"""`creditais optimize`: reweight a book's groups to minimise its shortfall risk, and write the new book."""

import shlex
from pathlib import Path
from typing import Any

import click

from creditais.arguments import setting
from creditais.cli.outputs import result_path
from creditais.compute.progress import terminal_bar
from creditais.errors import InputError
from creditais.optimizer.mandate import LOWER, UPPER, Bounds
from creditais.optimizer.optimization import Optimum, optimize
from creditais.options.book import book_options, input_files, read_book
from creditais.options.job import alpha_option, size_options, threads_option
from creditais.options.outputs import PLACE, force_option, json_option
from creditais.portfolio import Portfolio
from creditais.portfolio.reading.options import percent_names
from creditais.portfolio.writing import kept_headers
from creditais.report.terminal.optimum import print_optimum
from creditais.report.terminal.printing import print_messages
from creditais.sampling.settings import DEFAULT_REQUEST
from creditais.store.files import to_json
from creditais.store.outputs import Outputs


@click.command()
@book_options
@click.option(
    "--by",
    required=True,
    multiple=True,
    metavar="COLUMN",
    help="Each group of this column gets one multiplier. Repeatable.",
)
@click.option(
    "--ubsr",
    multiple=True,
    metavar="SPEC",
    help=f"The shortfall risk to minimise, written as for run. Default: {DEFAULT_REQUEST.ubsr[0]}.",
)
@click.option(
    "--lower", type=float, default=LOWER, show_default=True, metavar="X", help="The least multiplier."
)
@click.option(
    "--upper", type=float, default=UPPER, show_default=True, metavar="X", help="The largest multiplier."
)
@click.option(
    "--bound",
    "bounds",
    multiple=True,
    metavar="GROUP=LOW:HIGH",
    help="Other bounds for one group; 1:1 leaves it as it is. Repeatable.",
)
@click.option("--ignore-margin", is_flag=True, help="Let the income change in a book with a margin column.")
@click.option("--iterations", metavar="N", help="Steps of the descent. Default: until it has settled.")
@alpha_option
@size_options
@click.option("--out", type=PLACE, metavar="FILE", help="The new book, as CSV, or FOLDER/. Default: runs/.")
@force_option
@json_option
@threads_option
def command(out: str | None, force: bool, as_json: bool, **options: Any) -> None:
    """Scale the exposures of each group in BOOK so that its shortfall risk is least, and write the new book.

    The gross exposure is kept, and so is the income if BOOK has a margin column. --samples and --precision
    apply to the figures before and after, which are measured on fresh scenarios.
    """
    file = result_path(out, options["book"], "-optimized.csv")
    given, options["bounds"] = dict(options), _parse_bounds(options["bounds"])
    options |= {name: options[name] or getattr(DEFAULT_REQUEST, name) for name in ("alpha", "ubsr")}
    book = read_book(options)
    with Outputs(input_files(given), force) as outputs:
        outputs.add(file, Optimum.save)
        with terminal_bar("steps") as progress:
            optimum = optimize(book, **options, progress=progress)
        outputs.write(optimum)
    following = _run_command(file, given, book)
    print_messages("Note", optimum.notes)
    if as_json:
        print(to_json({**optimum.summary(), "file": str(file), "command": following}))
    else:
        print_optimum(optimum, file, following)
    print_messages("Warning", optimum.warnings)


def _parse_bounds(texts: tuple[str, ...]) -> Bounds:
    bounds = {}
    for text in texts:
        group, _, pair = text.rpartition("=")
        if not group or pair.count(":") != 1:
            raise InputError(f"--bound is {text!r}. Write GROUP=LOW:HIGH, such as Energy=0.8:1.2.")
        if group in bounds:
            raise InputError(f"--bound names {group!r} twice. Give one pair of bounds for it.")
        low, high = pair.split(":")
        bounds[group] = low, high
    return bounds


def _correlation(given: dict[str, Any], book: Portfolio) -> str | None:
    """The --correlation that the new book needs: the one given, or the one in the book's folder."""
    if len(book.factors.names) == 1:
        return None
    beside = Path(given["book"], "correlation.csv")
    return given["correlation"] or (str(beside) if beside.is_file() else None)


def _run_command(out: Path, given: dict[str, Any], book: Portfolio) -> str:
    """The new file is plain CSV, so of the options for reading, little is left but those of the model."""
    words = ["creditais", "run", f"./{out}" if str(out).startswith("-") else str(out)]
    names = ["df", "alpha", "ubsr", "transitions", "stress", "scale_pd", "scale_lgd", "label"]
    if book.downturn_lgd:
        words.append("--downturn-lgd")
    if book.migration is not None and given["worst_pd"]:  # each loan keeps its own rating in the file
        words.append("--worst-pd")
    if (linking := book.roles.get("linked_by")) is not None:
        role = next(role for role, header in book.roles.items() if header == linking)
        words += ["--linked-by", kept_headers(book).get(linking, role)]
    if correlation := _correlation(given, book):
        words += ["--correlation", correlation]
        if given["repair_correlation"]:
            words.append("--repair-correlation")
        if "correlation" in percent_names(given["percent"]):
            words += ["--percent", "correlation"]
    if correlation or book.migration is not None:
        names.append("encoding")
    for name in names:
        for value in given[name] if isinstance(given[name], tuple) else filter(None, [given[name]]):
            words += [setting(name), f"{value:g}" if isinstance(value, float) else value]
    if given["fx"] is not None:  # the exposures are converted, whatever the column of currencies says
        words += ["--column", "currency="]
    if given["totals"] == "keep":
        words += ["--totals", "keep"]
    return shlex.join(words)
