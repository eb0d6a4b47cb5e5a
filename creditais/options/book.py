"""The options that say how to read a book or any other table.

Each parameter has the name of the keyword of `read_portfolio` that it sets. Those that may name a file have
the type `click.Path`; of these, ``correlation`` may also be a number.
"""

from collections.abc import Iterable
from inspect import signature
from pathlib import Path
from typing import Any

import click

from creditais.options import together
from creditais.portfolio import Portfolio, read_portfolio
from creditais.report.terminal.printing import print_messages
from creditais.tables.sources import split_sheet

_FILE = click.Path(readable=False)  # the reader explains what is wrong with a path

table_options = together(  # the keywords of `read_losses`
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADER",
        help="Say which column has a role. #3 is the third; with no HEADER, none has. Repeatable.",
    ),
    click.option("--header/--no-header", default=True, help="With --no-header, the first row is data."),
    click.option("--sheet", metavar="NAME", help="The sheet to read in a workbook."),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the numbers do not show it."
    ),
    click.option(
        "--encoding", metavar="NAME", help="The code page of files that are not Unicode.  [default: cp1252]"
    ),
)
reading_options = together(  # the keywords of `read_portfolio`
    click.option(
        "--correlation",
        type=_FILE,
        metavar="FILE[:SHEET]|NUMBER",
        help="The factors' correlation matrix, or one number for every pair.",
    ),
    click.option(
        "--df",
        type=float,
        metavar="N",
        help="Use a Student-t copula with N degrees of freedom, not the Gaussian.",
    ),
    click.option("--lgd", metavar="X", help="The LGD of loans that have none, as 0.45 or 45%."),
    click.option("--rho", metavar="X", help="The asset correlation of obligors that have none."),
    click.option(
        "--ratings",
        type=_FILE,
        metavar="FILE[:SHEET]",
        help="A table from rating to pd, or a transition matrix, for loans that have no PD.",
    ),
    click.option(
        "--fx",
        type=_FILE,
        metavar="FILE[:SHEET]",
        help="A table from currency to rate, by which exposures are multiplied.",
    ),
    click.option(
        "--transitions",
        type=_FILE,
        metavar="FILE[:SHEET]",
        help="A rating transition matrix. Loans then also lose value by downgrades.",
    ),
    click.option(
        "--curves",
        type=_FILE,
        metavar="FILE[:SHEET]",
        help="Forward zero rates by rating, to value loans from their coupon and maturity.",
    ),
    click.option("--downturn-lgd", is_flag=True, help="Let the LGD rise with the default rate."),
    click.option(
        "--linked-by",
        metavar="COLUMN",
        help="Obligors with one value there, such as a parent, fail together.",
    ),
    click.option("--defaulted", metavar="COLUMN", help="Loans that are flagged there have a PD of 1."),
    click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable."),
    click.option(
        "--percent",
        multiple=True,
        metavar="COLUMN",
        help="A column that is in percent, such as pd. Repeatable.",
    ),
    table_options,
    click.option(
        "--totals", type=click.Choice(["drop", "keep"]), help="What to do with rows that look like totals."
    ),
    click.option(
        "--worst-pd", is_flag=True, help="Take the highest PD where the loans of one obligor differ."
    ),
    click.option(
        "--repair-correlation",
        is_flag=True,
        help="Replace a matrix that is not positive semi-definite by the nearest valid one.",
    ),
)
what_if_options = together(  # the keywords of `what_if`
    click.option(
        "--stress",
        multiple=True,
        metavar="FACTOR:SHARE",
        help="All figures given that this factor is in its worst share, as in energy:1%. Repeatable.",
    ),
    click.option("--scale-pd", metavar="X", help="Multiply every PD, up to 1."),
    click.option("--scale-lgd", metavar="X", help="Multiply every LGD, up to 1."),
    click.option("--label", metavar="TEXT", help="Such as the as-of date; shown wherever the result is."),
)
book_options = together(click.argument("book", type=_FILE), reading_options, what_if_options)
WHAT_IF = ("stress", "scale_pd", "scale_lgd", "label")
SIDE_TABLES = ("correlation", "ratings", "fx", "transitions", "curves")


def take_reading(options: dict[str, Any]) -> dict[str, Any]:
    """Take the keywords of `read_portfolio` out of a command's ``options``."""
    keys = [key for key in signature(read_portfolio).parameters if key in options and key not in WHAT_IF]
    return {key: options.pop(key) for key in keys}


def read_book(options: dict[str, Any]) -> Portfolio:
    """Take the book's entries out of a command's ``options``, read the book and print its notes."""
    book = read_portfolio(options.pop("book"), **take_reading(options))
    print_messages("Note", book.notes)
    return book


def load_book(options: dict[str, Any]) -> Portfolio:
    """The same, with the stresses and the label."""
    book, questions = read_book(options), [options.pop(key) for key in WHAT_IF]
    if all(question in (None, ()) for question in questions):
        return book
    from creditais.analysis.what_if import what_if  # loads SciPy, which a plain check does without

    changed = what_if(book, *questions)
    print_messages("Note", changed.notes[len(book.notes) :])
    return changed


def input_files(options: dict[str, Any], books: Iterable[str] = ("book",)) -> list[object]:
    """Whatever may be read for the books of a command."""
    paths = [options[book] for book in books if options[book] is not None]
    in_folders = [Path(path, name) for path in paths for name in ("portfolio.csv", "correlation.csv")]
    return [
        *in_folders,
        *(split_sheet(path)[0] for path in (*paths, *(options[name] for name in SIDE_TABLES))),
    ]
