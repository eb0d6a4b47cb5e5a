"""A run as the terminal shows it. The HTML page takes its cells from here too."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from creditais.analysis import Run
from creditais.measures import format_level
from creditais.portfolio import Portfolio
from creditais.report.terminal.book import model, named, print_stress
from creditais.report.terminal.measures import (
    explained_label,
    format_measure_rows,
    format_ratio,
    measure_label,
    tail_level,
)
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.report.terminal.rounding import decimals_for, money, rounded
from creditais.report.terminal.shares import print_shares
from creditais.tables.cells import counted

DRIVERS_SHOWN = 3


def print_run(run: Run) -> None:
    print(printable(headline(run.book)))
    print_stress(run.book)
    print(f"{sampling(run)}\n")
    print_table(*measures_table(run))
    if ratios := ratios_remark(run):
        print(ratios)
    if run.asrf:
        print()
        print_table(*concentration_table(run))
    if remarks := _tail_remarks(run):
        print("", *map(printable, remarks), sep="\n")
    print_shares(run.shares)


def headline(book: Portfolio) -> str:
    sizes = f"{counted(book.obligors, 'obligor')}, gross exposure {money(book.exposure)}"
    return f"{named(book)}: {sizes}, {model(book)}"


def sampling(run: Run) -> str:
    text = f"Method {run.method}, {run.samples:,} scenarios, seed {run.seed}"
    return f"{text}; {pooling_text(run)}" if run.pooling["obligors"] else text


def pooling_text(run: Run) -> str:
    error = np.format_float_positional(100 * run.pooling["error"], 2, fractional=False, trim="-")
    return f"{counted(run.pooling['obligors'], 'small obligor')} pooled, with an error under {error}%"


def measures_table(run: Run) -> Table:
    """The variance ratios are left to `ratios_remark`, which has room to say what they are."""
    rows = [row | {"variance_ratio": None} for row in run.measures]
    return format_measure_rows(rows, run.book.exposure, explained_label)


def ratios_remark(run: Run) -> str:
    ratios = [
        f"{format_ratio(row['variance_ratio'])} for {measure_label(row)}"
        for row in run.measures
        if math.isfinite(row.get("variance_ratio", math.nan))
    ]
    if not ratios:
        return ""
    return f"Variance ratio (plain random scenarios that one of these is worth): {', '.join(ratios)}"


def concentration_table(run: Run) -> Table:
    start = ["Level", "Basel one-factor formula"]
    if not run.concentration:  # a run that an earlier release stored has the two ends alone
        rows = [_way(row["alpha"], [row["loss"], row["loss"] + row["var_less_asrf"]]) for row in run.asrf]
        return [*start, "Sectors, copula and names", "VaR"], rows
    rows = []
    for row in run.concentration:
        error = math.hypot(row["granular_se"], run.var(row["alpha"]).se)  # of the second step, the less sure
        rows.append(_way(row["alpha"], [row["asrf"], row["granular"], row["var"]], error))
    return [*start, "Sectors and copula", "Single names", "VaR", "Std. error of split"], rows


def _way(alpha: float, losses: list[float], *errors: float) -> list[str]:
    """The first loss, the steps from each to the next, the last loss, and any error."""
    decimals = decimals_for(losses, errors)
    steps = [rounded(after - before, decimals, "+") for before, after in pairwise(losses)]
    first, *rest = (rounded(amount, decimals) for amount in (losses[0], losses[-1], *errors))
    return [format_level(alpha), first, *steps, *rest]


def es_parts_table(run: Run) -> Table:
    rows = []
    for row in sorted(run.es_parts, key=lambda row: row["alpha"]):
        amounts = [row["default"], row["migration"], row["default"] + row["migration"]]
        decimals = decimals_for(amounts, [row["se"]])
        rows.append([format_level(row["alpha"]), *(rounded(x, decimals) for x in (*amounts, row["se"]))])
    return ["Level", "From defaults", "From rating changes", "ES", "Std. error of split"], rows


def _tail_remarks(run: Run) -> list[str]:
    """At the highest level, the worst drivers and the parts of the ES."""
    remarks = []
    if drivers := worst_drivers(run, DRIVERS_SHOWN):
        tail = tail_level(drivers[0]["alpha"])
        means = ", ".join(f"{row['factor']} {row['mean']:+z.2f}" for row in drivers)
        remarks.append(f"Factors in the worst {tail}, in standard deviations: {means}")
    if parts := es_parts_table(run)[1]:
        level, default, migration = parts[-1][:3]
        remarks.append(f"ES {level} is {default} from defaults and {migration} from rating changes")
    return remarks


def drivers_table(run: Run) -> Table:
    drivers = worst_drivers(run, DRIVERS_SHOWN)
    rows = [[row["factor"], format_level(row["alpha"]), f"{row['mean']:+z.2f}"] for row in drivers]
    return ["Factors farthest out", "Level", "Mean in the tail, in standard deviations"], rows


def worst_drivers(run: Run, most: int) -> list[dict[str, Any]]:
    """The factors that lie farthest out at the highest level, from the lowest up."""
    alpha = max(run.request.alpha, default=None)
    rows = [row for row in run.drivers if row["alpha"] == alpha and math.isfinite(row["mean"])]
    farthest = sorted(rows, key=lambda row: -abs(row["mean"]))[:most]
    return sorted(farthest, key=lambda row: row["mean"])
