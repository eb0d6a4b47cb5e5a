"""A book's profile as tables, for `creditais check` and the HTML page."""

from typing import Any

from creditais.portfolio import Portfolio
from creditais.report.marks import stress_in
from creditais.report.terminal.printing import Table, printable
from creditais.tables.cells import counted, listed

SECTORS_SHOWN = 20
Profile = dict[str, Any]


def copula(book: Portfolio) -> str:
    return "Gaussian copula" if book.df is None else f"Student-t copula with df {book.df:g}"


def model(book: Portfolio) -> str:
    parts = {
        "rating migration": book.migration,
        "downturn LGD": book.downturn_lgd,
        "linked obligors": book.link is not None,
    }
    return ", ".join([copula(book), *(name for name, used in parts.items() if used)])


def named(book: Portfolio) -> str:
    return f"{book.source} ({book.label})" if book.label else book.source


def print_stress(*books: Portfolio) -> None:
    if stress := stress_in(*books):
        print(printable(f"STRESSED: {stress}"))


def sizes(facts: Profile) -> str:
    return ", ".join(counted(facts[f"{noun}s"], noun) for noun in ("obligor", "loan", "factor"))


def other_columns(book: Portfolio) -> list[str]:
    return [header for header in book.columns if header not in book.roles.values()]


def columns_table(book: Portfolio) -> Table:
    rows = [[role, header] for role, header in book.roles.items()]
    if book.factors.sector is None:
        rows.append(["loading:NAME", listed(book.factors.names, 5)])
    if book.migration is not None:
        rows.append(["ratings", listed(book.migration.ratings[::-1], 8)])
    if others := other_columns(book):
        rows.append(["kept for --by", listed(others, 8)])
    return ["Role", "Column"], rows


def profile_tables(facts: Profile) -> dict[str, Table]:
    tables = {"totals": _totals, "means": _means, "names": _names, "sectors": _sectors}
    return {name: table(facts) for name, table in tables.items()}


def _totals(facts: Profile) -> Table:
    exposure = facts["exposure"]
    amounts = {"Gross exposure": exposure}
    if facts["net_exposure"] != exposure:
        amounts["Net exposure"] = facts["net_exposure"]
    if "value_unchanged" in facts:
        amounts["Value at the horizon, ratings unchanged"] = facts["value_unchanged"]
        amounts["Expected loss from default"] = facts["expected_loss_default"]
        amounts["Expected loss from migration"] = facts["expected_loss_migration"]
    amounts["Expected loss"] = facts["expected_loss"]
    amounts["Largest possible loss"] = facts["largest_possible_loss"]
    rows = [
        [label, _amount(amount, facts), _percent(amount / exposure if exposure else None)]
        for label, amount in amounts.items()
    ]
    return ["Total", "Amount", "Of exposure"], rows


def _means(facts: Profile) -> Table:
    """It has no rows for a book without exposure."""
    header = ["Weighted by exposure", "Value"]
    if not facts["exposure"]:
        return header, []
    return header, [
        ["Mean PD", _percent(facts["mean_pd"])],
        ["Mean LGD", _percent(facts["mean_lgd"])],
        ["Mean asset correlation", _percent(facts["mean_asset_correlation"])],
        ["Effective number of names", f"{facts['effective_names']:,.1f}"],
        ["Share of the ten largest", _percent(facts["top_10_share"])],
    ]


def _names(facts: Profile) -> Table:
    rows = [[name["id"], _percent(name["pd"]), *_stake(name, facts)] for name in facts["largest_names"]]
    return ["Largest names", "PD", "Exposure", "Share", "Expected loss"], rows


def _sectors(facts: Profile) -> Table:
    """The largest sectors. It has no rows for a book with a single one."""
    sectors = facts["sectors"][:SECTORS_SHOWN] if len(facts["sectors"]) > 1 else []
    rows = [[sector["name"], f"{sector['obligors']:,}", *_stake(sector, facts)] for sector in sectors]
    return ["Sector", "Obligors", "Exposure", "Share", "Expected loss"], rows


def _stake(entry: dict[str, Any], facts: Profile) -> list[str]:
    return [
        _amount(entry["exposure"], facts),
        _percent(entry["share"]),
        _amount(entry["expected_loss"], facts),
    ]


def _amount(amount: float, facts: Profile) -> str:
    """All amounts of a book have the same decimals, which give its exposure five digits or more."""
    if facts["exposure"] >= 1e6:
        return f"{amount:z,.0f}"
    return f"{amount:z,.2f}" if facts["exposure"] >= 100 else f"{amount:z,.6f}"


def _percent(share: float | None) -> str:
    if share is None:
        return "n/a"
    return f"{100 * share:.2g}%" if 0 < abs(share) < 0.001 else f"{share:.2%}"
