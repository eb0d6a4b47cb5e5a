"""`creditais check`: show a book as `run` would see it."""

from typing import Any

import click

from creditais.cli.book_options import book_options, load_book
from creditais.portfolio import Portfolio, profile
from creditais.portfolio.cells import counted, listed
from creditais.report.terminal import print_table, printable
from creditais.store.files import to_json

_SECTORS_SHOWN = 20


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
        reading = {"columns": dict(book.roles), "other_columns": _others(book), "notes": book.notes}
        print(to_json({**facts, "source": book.source, **reading}))
        return
    copula = "Gaussian copula" if book.df is None else f"Student-t copula with df {book.df:g}"
    sizes = ", ".join(counted(facts[f"{noun}s"], noun) for noun in ("obligor", "loan", "factor"))
    print(f"{printable(book.source)}: {sizes}, {copula}\n")
    _print_columns(book)
    digits = 0 if facts["exposure"] >= 1e6 else 2 if facts["exposure"] >= 100 else 6
    _print_totals(facts, digits)
    _print_concentration(facts, digits)


def _others(book: Portfolio) -> list[str]:
    return [header for header in book.columns if header not in book.roles.values()]


def _print_columns(book: Portfolio) -> None:
    rows = [[role, header] for role, header in book.roles.items()]
    if book.factors.sector is None:
        rows.append(["loading:NAME", listed(book.factors.names, 5)])
    if _others(book):
        rows.append(["kept for --by", listed(_others(book), 8)])
    print_table(["Role", "Column"], rows, text_columns=2)


def _print_totals(facts: dict[str, Any], digits: int) -> None:
    amounts = {"Gross exposure": facts["exposure"]}
    if facts["net_exposure"] != facts["exposure"]:
        amounts["Net exposure"] = facts["net_exposure"]
    amounts |= {
        "Expected loss": facts["expected_loss"],
        "Largest possible loss": facts["largest_possible_loss"],
    }
    rows = [
        [label, f"{amount:,.{digits}f}", _percent(amount / facts["exposure"] if facts["exposure"] else None)]
        for label, amount in amounts.items()
    ]
    print()
    print_table(["Total", "Amount", "Of exposure"], rows)
    if facts["exposure"]:
        rows = [
            ["Mean PD", _percent(facts["mean_pd"])],
            ["Mean LGD", _percent(facts["mean_lgd"])],
            ["Mean asset correlation", _percent(facts["mean_asset_correlation"])],
            ["Effective number of names", f"{facts['effective_names']:,.1f}"],
            ["Share of the ten largest", _percent(facts["top_10_share"])],
        ]
        print()
        print_table(["Weighted by exposure", "Value"], rows)


def _print_concentration(facts: dict[str, Any], digits: int) -> None:
    def figures(entry: dict[str, Any]) -> list[str]:
        return [
            f"{entry['exposure']:,.{digits}f}",
            _percent(entry["share"]),
            f"{entry['expected_loss']:,.{digits}f}",
        ]

    shared, sectors = ["Exposure", "Share", "Expected loss"], facts["sectors"]
    print()
    rows = [[name["id"], _percent(name["pd"]), *figures(name)] for name in facts["largest_names"]]
    print_table(["Largest names", "PD", *shared], rows)
    if len(sectors) > 1:
        print()
        rows = [
            [entry["name"], f"{entry['obligors']:,}", *figures(entry)] for entry in sectors[:_SECTORS_SHOWN]
        ]
        print_table(["Sector", "Obligors", *shared], rows)
    if len(sectors) > _SECTORS_SHOWN:
        print(f"and {counted(len(sectors) - _SECTORS_SHOWN, 'smaller sector')}; --json lists all")


def _percent(share: float | None) -> str:
    if share is None:
        return "n/a"
    return f"{100 * share:.2g}%" if 0 < abs(share) < 0.001 else f"{share:.2%}"
