"""A reweighted book as the terminal shows it."""

import math
from pathlib import Path
from typing import Any

from creditais.optimizer.optimization import Optimum
from creditais.report.terminal.book import named, print_stress
from creditais.report.terminal.measures import format_measure_rows, short_label
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.report.terminal.rounding import decimals_for, money, rounded
from creditais.tables.cells import counted

GROUPS_SHOWN = 20
_MEASURES = ("ubsr", "var", "es", "economic_capital", "expected_loss")


def print_optimum(optimum: Optimum, file: Path, command: str) -> None:
    book, descent, income = optimum.before.book, optimum.descent, optimum.mandate.income
    unit, count = optimum.shortfall.unit, len(descent.point)
    kept = f"gross exposure {money(book.exposure)}"
    if income is not None:
        kept += f" and income {rounded(income.sum(), decimals_for([abs(income).sum()]))}"
    print(printable(f"{named(book)}: {counted(book.obligors, 'obligor')}, {kept} kept"))
    print_stress(book)
    aim = f"Shortfall risk {optimum.shortfall.spec} with the unit {money(unit)}"
    effort = f"{counted(descent.iterations, 'step')} on {descent.scenarios:,} scenarios"
    print(printable(f"{aim}, {effort}, seed {optimum.before.seed}"), end="\n\n")
    print_table(*multipliers_table(optimum, GROUPS_SHOWN), text_columns=2)
    if count > GROUPS_SHOWN:
        print(f"The {GROUPS_SHOWN} largest moves of {count:,} groups. --json gives all.")
    print()
    print_table(*change_table(optimum))
    print(f"Measured on {optimum.before.samples:,} and {optimum.after.samples:,} fresh scenarios.")
    print(f"\nWrote the new book to {printable(str(file))}\nNext: {printable(command)}")


def multipliers_table(optimum: Optimum, most: int) -> Table:
    """The groups whose exposure moves most, from the largest cut to the largest rise."""

    def move(row: dict[str, Any]) -> float:
        return float(row["exposure_after"] - row["exposure_before"])

    largest = sorted(optimum.rows(), key=lambda row: -abs(move(row)))[:most]
    rows = sorted(largest, key=move)
    decimals = decimals_for(row["exposure_before"] for row in rows)
    cells = [
        [row["group"], _limit(row), f"{row['multiplier']:.3f}"]
        + [rounded(row[key], decimals) for key in ("exposure_before", "exposure_after")]
        for row in rows
    ]
    return [f"By {optimum.mandate.by}", "At bound", "Multiplier", "Exposure before", "Exposure after"], cells


def change_table(optimum: Optimum) -> Table:
    pairs = zip(optimum.before.measures, optimum.after.measures, strict=True)
    shown = [pair for pair in pairs if pair[0]["name"] in _MEASURES]
    shown.sort(key=lambda pair: _MEASURES.index(pair[0]["name"]))
    cells = []
    for old, new in shown:
        before, after = (format_measure_rows([row], label=short_label)[1][0] for row in (old, new))
        change = 100 * (new["value"] - old["value"]) / abs(old["value"]) if old["value"] else math.nan
        cells.append([*before[:3], *after[1:3], f"{change:+z.1f}%" if math.isfinite(change) else "n/a"])
    return ["Measure", "Before", "95% interval", "After", "95% interval", "Change"], cells


def _limit(row: dict[str, Any]) -> str:
    if row["lower"] == row["upper"]:
        return "fixed"
    return next((end for end in ("lower", "upper") if abs(row["multiplier"] - row[end]) < 5e-4), "")
