"""A comparison as the terminal shows it. The HTML page takes its cells from here too."""

import math
from typing import Any

from creditais.analysis import Comparison
from creditais.portfolio import Portfolio, stress_of
from creditais.report.terminal.book import print_stress
from creditais.report.terminal.measures import format_measure_rows, measure_label
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.report.terminal.run import headline, money, print_shares

CAUSE_LABELS = {
    "left": "Obligors that left",
    "joined": "Obligors that joined",
    "exposure": "Exposures",
    "pd": "PDs and ratings",
    "lgd": "LGDs",
    "correlation": "Correlations",
}
_SPLIT = ("expected_loss", "var", "es", "economic_capital")


def print_comparison(result: Comparison) -> None:
    print(printable(f"Old: {headline(result.old)}"), printable(f"New: {headline(result.book)}"), sep="\n")
    for whose, book in stressed_books(result).items():
        print_stress(book, whose)
    print(f"{describe_comparison(result)}\n")
    print_table(*changes_table(result))
    print()
    print_table(*causes_table(result))
    print_shares(result.shares)


def stressed_books(result: Comparison) -> dict[str, Portfolio]:
    """Under the words that say which is meant."""
    if stress_of(result.old) == stress_of(result.book):
        return {"": result.book}
    return {", old book": result.old, ", new book": result.book}


def describe_comparison(result: Comparison) -> str:
    pooled = f"; {result.pooled:,} small obligors pooled" * bool(result.pooled)
    settings = result.settings
    return f"Method {settings.method}, {result.samples:,} shared scenarios, seed {settings.seed}{pooled}"


def changes_table(result: Comparison) -> Table:
    rows = []
    for row in result.measures:
        label, change, interval = format_measure_rows([row])[1][0][:3]
        ends = [
            f"{row[key]:.3g}" if "threshold" in row else money(row[key], row["old"] or row["new"])
            for key in ("old", "new")
        ]
        share = (
            f"{100 * row['value'] / abs(row['old']):+z.3g}%"
            if row["old"] and math.isfinite(row["value"])
            else "n/a"
        )
        rows.append([label, *ends, "+" * (row["value"] > 0) + change, share, interval])
    return ["Measure", "Old", "New", "Change", "%", "95% interval"], rows


def causes_table(result: Comparison) -> Table:
    """At the highest level."""
    measures = split_measures(result)
    steps = [result.steps_of(measure) for measure in measures]
    size = max(abs(step["value"]) for column in steps for step in column) / 10

    def cell(row: dict[str, Any]) -> str:
        return (
            money(row["value"], size, "+") + f" ± {money(row['se'], size)}" * bool(row["se"])
            if row["value"] or row["se"]
            else "0"
        )

    rows = [[CAUSE_LABELS[line[0]["cause"]], *map(cell, line)] for line in zip(*steps, strict=True)]
    return ["Cause, ± its standard error", *map(measure_label, measures)], rows


def split_measures(result: Comparison) -> list[dict[str, Any]]:
    levels = (None, max(result.request.alpha, default=None))
    return [row for row in result.measures if row["name"] in _SPLIT and row.get("alpha") in levels]
