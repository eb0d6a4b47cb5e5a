"""A study as the terminal shows it. The HTML page takes its cells from here too."""

import math
from pathlib import Path
from typing import Any

from creditais.analysis.studies import Study
from creditais.report.terminal.book import named, print_stress
from creditais.report.terminal.measures import format_ratio, measure_label
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.report.terminal.run import money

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
    size = (
        f"to a precision of {100 * settings.precision:g}%"
        if settings.precision
        else f"of {settings.samples:,} scenarios"
    )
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
    is_crude = row["method"] == "crude"
    ratio, low, high, per_second = (
        format_ratio(row[key]) if math.isfinite(row[key]) else "n/a"
        for key in ("variance_ratio", "ratio_low", "ratio_high", "ratio_per_second")
    )
    if row["name"] == "tail_probability":
        spread = [f"{row['mean']:.4e}", f"{row['sd']:.2e}"]
    else:
        spread = [money(row[key], row["reference"]) for key in ("mean", "sd")]
    star = "*" * (row["crude_variance"] != "replications")
    comparison = (
        ["", "", ""] if is_crude else [ratio + star, low if low == "n/a" else f"{low} to {high}", per_second]
    )
    return [measure_label(row) * is_crude, row["method"], *spread, *comparison, f"{row['coverage']:.1%}"]
