"""A study as the terminal shows it. The HTML page takes its cells from here too."""

import math
from pathlib import Path
from typing import Any

from creditais.analysis.studies import Study
from creditais.report.terminal.book import named, print_stress
from creditais.report.terminal.measures import format_ratio, short_label
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.report.terminal.rounding import MISSING, decimals_for, rounded

FORMULA_NOTE = "* Crude runs saw too few such losses for a variance, so p(1 - p)/n stands for it."


def print_study(study: Study, files: list[Path]) -> None:
    print(printable(f"{named(study.book)}: {describe(study)}"))
    print_stress(study.book)
    print()
    print_table(*study_table(study), text_columns=2)
    if uses_formula(study):
        print(FORMULA_NOTE)
    print()
    print_table(*cost_table(study))
    print(f"\nStored in {', '.join(printable(str(file)) for file in files)}")


def describe(study: Study) -> str:
    settings = study.settings
    if settings.precision:
        size = f"to a precision of {100 * settings.precision:g}%"
    else:
        size = f"of {settings.samples:,} scenarios"
    return f"{len(study.methods['crude'].seconds):,} replications {size}, seed {settings.seed}"


def uses_formula(study: Study) -> bool:
    return any(row["crude_variance"] != "replications" for row in study.rows)


def study_table(study: Study) -> Table:
    header = ["Measure", "Method", "Mean", "Std. dev.", "Variance ratio", "95% interval"]
    return [*header, "Per second", "Coverage"], [_cells(row) for row in study.rows]


def cost_table(study: Study) -> Table:
    rows = [
        [name, f"{facts['samples']:,.0f}", f"{facts['seconds']:.3f}", f"{facts['warned']:.0%}"]
        for name, facts in study.summary()["methods"].items()
    ]
    return ["Method", "Scenarios a run", "Seconds a run", "Runs with a warning"], rows


def _cells(row: dict[str, Any]) -> list[str]:
    """The first row of each measure is that of crude sampling, with which the others are compared."""
    if row["name"] == "tail_probability":
        spread = [f"{row['mean']:.2e}", f"{row['sd']:.1e}"]
    else:
        decimals = decimals_for([row["reference"]], [row["sd"]])
        spread = [rounded(row[key], decimals) for key in ("mean", "sd")]
    coverage = f"{row['coverage']:.1%}"
    if row["method"] == "crude":
        return [short_label(row), "crude", *spread, "", "", "", coverage]
    return ["", row["method"], *spread, *_against_crude(row), coverage]


def _against_crude(row: dict[str, Any]) -> list[str]:
    ratio, low, high, per_second = (
        format_ratio(row[key]) if math.isfinite(row[key]) else MISSING
        for key in ("variance_ratio", "ratio_low", "ratio_high", "ratio_per_second")
    )
    if row["crude_variance"] != "replications":
        ratio += "*"
    return [ratio, MISSING if low == MISSING else f"{low} to {high}", per_second]
