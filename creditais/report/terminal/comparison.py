"""A comparison as the terminal shows it. The HTML page takes its cells from here too."""

import math
from typing import Any

from creditais.analysis import Comparison
from creditais.report.terminal.book import print_stress
from creditais.report.terminal.measures import measure_label
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.report.terminal.rounding import MISSING, decimals_for, needed_decimals, rounded
from creditais.report.terminal.run import headline
from creditais.report.terminal.shares import print_shares
from creditais.tables.cells import counted

CAUSE_LABELS = {
    "left": "Obligors that left",
    "joined": "Obligors that joined",
    "exposure": "Exposures",
    "pd": "PDs and ratings",
    "lgd": "LGDs",
    "correlation": "Correlations",
}
_SPLIT = ("expected_loss", "var", "es", "economic_capital")
_PERCENT_DIGITS = 3  # the change itself stands beside it


def print_comparison(result: Comparison) -> None:
    print(printable(f"Old: {headline(result.old)}"), printable(f"New: {headline(result.book)}"), sep="\n")
    print_stress(*result.books)
    print(f"{describe_comparison(result)}\n")
    print_table(*changes_table(result))
    print()
    print_table(*causes_table(result))
    print_shares(result.shares)


def describe_comparison(result: Comparison) -> str:
    settings = result.settings
    text = f"Method {settings.method}, {result.samples:,} shared scenarios, seed {settings.seed}"
    return f"{text}; {counted(result.pooled, 'small obligor')} pooled" if result.pooled else text


def changes_table(result: Comparison) -> Table:
    rows = [list(change_cells(row).values()) for row in result.measures]
    return ["Measure", "Old", "New", "Change", "%", "95% interval"], rows


def change_cells(row: dict[str, Any]) -> dict[str, str]:
    """The two figures get no more decimals than their difference."""
    change, ends = [row["value"], row["low"], row["high"]], [row["old"], row["new"]]
    supported = decimals_for(change if any(change) else ends, [row["se"]])
    decimals = needed_decimals([*change, *ends], supported)
    old, new = (rounded(end, min(decimals, decimals_for(ends))) for end in ends)
    if row["name"] == "expected_loss":
        interval = "exact"
    else:
        interval = f"{rounded(row['low'], decimals)} to {rounded(row['high'], decimals)}"
    return {
        "label": measure_label(row),
        "old": old,
        "new": new,
        "value": rounded(row["value"], decimals, "+"),
        "percent": _relative_change(row),
        "interval": interval,
    }


def _relative_change(row: dict[str, Any]) -> str:
    if not row["old"] or not math.isfinite(row["value"] / row["old"]):
        return MISSING
    percent, error = (100 * row[key] / abs(row["old"]) for key in ("value", "se"))
    decimals = decimals_for([percent], [error], _PERCENT_DIGITS)
    return rounded(percent, decimals, "+") + "%"


def causes_table(result: Comparison) -> Table:
    """At the highest level."""
    measures = split_measures(result)
    columns = [_step_cells(result.steps_of(measure)) for measure in measures]
    rows = [list(line) for line in zip(CAUSE_LABELS.values(), *columns, strict=True)]
    return ["Cause (± standard error)", *map(measure_label, measures)], rows


def step_decimals(steps: list[dict[str, Any]]) -> int:
    values, errors = [step["value"] for step in steps], [step["se"] for step in steps]
    return needed_decimals([*values, *errors], decimals_for(values, errors))


def _step_cells(steps: list[dict[str, Any]]) -> list[str]:
    decimals, cells = step_decimals(steps), []
    for step in steps:
        value = rounded(step["value"], decimals, "+")
        cells.append(f"{value} ± {rounded(step['se'], decimals)}" if step["se"] else value)
    return cells


def split_measures(result: Comparison) -> list[dict[str, Any]]:
    levels = (None, max(result.request.alpha, default=None))
    return [row for row in result.measures if row["name"] in _SPLIT and row.get("alpha") in levels]
