"""`creditais check`: show a book as `run` would see it."""

from typing import Any

import click

from creditais.cli.book_options import book_options, load_book
from creditais.portfolio import profile
from creditais.portfolio.cells import counted
from creditais.report import book_table
from creditais.report.terminal import print_table, printable
from creditais.store.files import to_json


@click.command()
@book_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
def command(as_json: bool, **options: Any) -> None:
    """Read BOOK without simulating: show the columns taken, each assumption, totals and concentration.

    BOOK is a CSV, TSV, gzip or xlsx file, or a folder with portfolio.csv and correlation.csv.
    """
    book = load_book(options)
    facts = profile(book)
    if as_json:
        reading = {
            "columns": dict(book.roles),
            "other_columns": book_table.other_columns(book),
            "notes": book.notes,
        }
        print(to_json({**facts, "source": book.source, **reading}))
        return
    print(f"{printable(book.source)}: {book_table.sizes(facts)}, {book_table.copula(book)}\n")
    print_table(*book_table.columns_table(book), text_columns=2)
    for table in (
        book_table.totals_table,
        book_table.means_table,
        book_table.names_table,
        book_table.sectors_table,
    ):
        header, rows = table(facts)
        if rows:
            print()
            print_table(header, rows)
    if (hidden := len(facts["sectors"]) - book_table.SECTORS_SHOWN) > 0:
        print(f"and {counted(hidden, 'smaller sector')}; --json lists all")
