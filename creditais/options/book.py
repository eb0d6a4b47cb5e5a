"""The options that say how to read a book or any other table.

Each parameter has the name of the keyword of `read_portfolio` that it sets. Those that may name a file have
the type `click.Path`; of these, ``correlation`` may also be a number.
"""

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
book_options = together(  # BOOK, and all else that `load_book` takes
    click.argument("book", type=_FILE),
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


def load_book(options: dict[str, Any]) -> Portfolio:
    """Take the book's entries out of a command's ``options``, read the book and print its notes."""
    given = {key: options.pop(key) for key in signature(read_portfolio).parameters if key in options}
    book = read_portfolio(options.pop("book"), **given)
    print_messages("Note", book.notes)
    return book


def input_files(options: dict[str, Any]) -> list[object]:
    """Whatever may be read for the book of a command."""
    in_folder = [Path(options["book"], name) for name in ("portfolio.csv", "correlation.csv")]
    return [*in_folder, *(split_sheet(options[name])[0] for name in ("book", "correlation", "ratings", "fx"))]
