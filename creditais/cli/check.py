"""`creditais check`: show a book as `run` would see it."""

from typing import Any

import click

from creditais.options.book import book_options, load_book
from creditais.options.outputs import json_option
from creditais.portfolio import Portfolio, profile
from creditais.report.terminal import book as book_table
from creditais.report.terminal.printing import print_messages, print_table, printable
from creditais.store.files import to_json
from creditais.tables.cells import counted


@click.command()
@book_options
@json_option
def command(as_json: bool, **options: Any) -> None:
    """Read BOOK without simulating: show the columns taken, each assumption, totals and concentration.

    BOOK is a CSV, JSON, Parquet or spreadsheet file, or a folder with portfolio.csv and correlation.csv.
    """
    book = load_book(options)
    facts = profile(book)
    if as_json:
        reading = {
            "columns": dict(book.roles),
            "other_columns": book_table.other_columns(book),
            "notes": book.notes,
            "warnings": book.warnings,
        }
        print(to_json({**facts, "source": book.source, **reading}))
    else:
        _print_profile(book, facts)
    print_messages("Warning", book.warnings)


def _print_profile(book: Portfolio, facts: book_table.Profile) -> None:
    print(printable(f"{book_table.named(book)}: {book_table.sizes(facts)}, {book_table.model(book)}"))
    book_table.print_stress(book)
    print()
    print_table(*book_table.columns_table(book), text_columns=2)
    for header, rows in book_table.profile_tables(facts).values():
        if rows:
            print()
            print_table(header, rows)
    if (hidden := len(facts["sectors"]) - book_table.SECTORS_SHOWN) > 0:
        print(f"and {counted(hidden, 'smaller sector')}; --json lists all")
