"""A run as the terminal shows it. The HTML page takes its cells from here too."""

import math
from typing import Any

import numpy as np

from creditais.analysis import Contributions, Run
from creditais.measures import format_level
from creditais.portfolio import Portfolio
from creditais.report.terminal.book import model, named, print_stress
from creditais.report.terminal.measures import explained_label, format_measure_rows, tail_level
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.tables.cells import counted

SHARES_SHOWN = 15
DRIVERS_SHOWN = 3
RATIO_NOTE = "Variance ratio: how many plain random scenarios one of this run's is worth."


def print_run(run: Run) -> None:
    print(printable(headline(run.book)))
    print_stress(run.book)
    print(f"{sampling(run)}\n")
    header, rows = measures_table(run)
    print_table(header, rows)
    if "Variance ratio" in header:
        print(RATIO_NOTE)
    if run.asrf:
        print()
        print_table(*concentration_table(run))
    if remarks := tail_remarks(run):
        print("", *map(printable, remarks), sep="\n")
    print_shares(run.shares)


def print_shares(shares: Contributions | None) -> None:
    if shares is not None:
        print()
        print_table(*shares_table(shares, SHARES_SHOWN), text_columns=2)
        if len(shares.groups) > SHARES_SHOWN:
            print(f"The {SHARES_SHOWN} largest of {len(shares.groups):,}. --csv FILE writes all.")


def headline(book: Portfolio) -> str:
    sizes = f"{counted(book.obligors, 'obligor')}, gross exposure {money(book.exposure, book.exposure)}"
    return f"{named(book)}: {sizes}, {model(book)}"


def sampling(run: Run) -> str:
    text, count = f"Method {run.method}, {run.samples:,} scenarios, seed {run.seed}", run.pooling["obligors"]
    error = np.format_float_positional(100 * run.pooling["error"], 2, fractional=False, trim="-")
    return f"{text}; {count:,} small obligors pooled, with an error under {error}%" if count else text


def measures_table(run: Run) -> Table:
    return format_measure_rows(run.measures, run.book.exposure, explained_label)


def concentration_table(run: Run) -> Table:
    """A run that an earlier release stored has the two ends alone."""
    granular = {row["alpha"]: row for row in run.concentration}
    effects = ["Sectors and copula", "Single names"] if granular else ["Sectors, copula and names"]
    rows = []
    for row in run.asrf:
        loss, var = row["loss"], row["loss"] + row["var_less_asrf"]
        size, steps, error = max(abs(loss), abs(var)), [var - loss], []
        if (middle := granular.get(row["alpha"])) is not None:
            steps = [middle["granular"] - loss, var - middle["granular"]]
            error = [money(middle["granular_se"], size)]
        signed = [money(step, size, "+") for step in steps]
        rows.append([format_level(row["alpha"]), money(loss, size), *signed, money(var, size), *error])
    return [
        "Level",
        "Basel one-factor formula",
        *effects,
        "VaR",
        *["s.e. of the split"] * bool(granular),
    ], rows


def tail_remarks(run: Run) -> list[str]:
    """At the highest level, the worst drivers and the parts of the ES."""
    alpha, remarks = max(run.request.alpha, default=None), []
    if drivers := worst_drivers(run, DRIVERS_SHOWN):
        means = ", ".join(f"{row['factor']} {row['mean']:+z.2f}" for row in drivers)
        remarks.append(
            f"Factors in the worst {tail_level(drivers[0]['alpha'])} of years, in standard deviations: "
            f"{means}"
        )
    for row in run.es_parts:
        if row["alpha"] == alpha:
            default, migration = (
                money(row[key], row["default"] + row["migration"]) for key in ("default", "migration")
            )
            remarks.append(
                f"ES {format_level(row['alpha'])} is {default} from defaults and {migration} from rating "
                "changes"
            )
    return remarks


def worst_drivers(run: Run, most: int) -> list[dict[str, Any]]:
    """The factors that lie farthest out at the highest level, from the lowest up."""
    alpha = max(run.request.alpha, default=None)
    rows = [row for row in run.drivers if row["alpha"] == alpha and math.isfinite(row["mean"])]
    return sorted(sorted(rows, key=lambda row: -abs(row["mean"]))[:most], key=lambda row: row["mean"])


def shares_table(shares: Contributions, most: int | None) -> Table:
    totals = dict(zip(shares.alpha.tolist(), shares.es.sum(axis=1).tolist(), strict=True))
    size, rows = float(max(abs(shares.es).max(initial=0), abs(shares.expected_loss).max())), []
    for row in shares.rows(most):
        figures = [money(row[key], size) for key in ("expected_loss", "var", "var_se", "es", "es_se")]
        parts = [
            row["es"] / (totals[row["alpha"]] or math.nan),
            *([row["exposure_share"]] if "exposure" in row else []),
        ]
        percents = [f"{100 * part:z.1f}%" if math.isfinite(part) else "n/a" for part in parts]
        rows.append([row["group"], format_level(row["alpha"]), *figures, *percents])
    header = [f"By {shares.by}", "Level", "Expected loss", "VaR", "s.e.", "ES", "s.e.", "% of ES"]
    return header + ["% of exposure"] * (shares.exposure is not None), rows


def money(amount: float, size: float, sign: str = "") -> str:
    """An amount with as many decimals as give five digits to one of this size."""
    if not math.isfinite(amount):
        return "n/a"
    decimals = max(4 - math.floor(math.log10(abs(size))), 0) if size and math.isfinite(size) else 0
    return f"{amount:{sign}z,.{decimals}f}" if decimals < 12 else f"{amount:{sign}z.4e}"
