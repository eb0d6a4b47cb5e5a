"""Runs and comparisons as workbooks, with every digit of every figure."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from creditais.analysis import Comparison, Contributions, Run
from creditais.measures import format_level
from creditais.report.assumptions import assumptions_of, record_of
from creditais.report.marks import marks_of
from creditais.report.subjects import books_of
from creditais.report.terminal.comparison import CAUSE_LABELS
from creditais.report.terminal.measures import measure_label
from creditais.report.terminal.shares import shares_title
from creditais.store.workbooks import Sheet, write_workbook

Row = Mapping[str, Any]

_FORMATS = {"Level": "0.0###%", "Share of ES": "0.00%", "Share of exposure": "0.00%"}
_MARKS = {"label": "Label", "stress": "Stressed"}

# The columns of each sheet: their keys in the rows, and their titles.
_MEASURE = {"measure": "Measure", "alpha": "Level"}
_ERRORS = {"se": "Standard error", "low": "95% low", "high": "95% high"}
_OF_FIGURES = {**_MEASURE, "value": "Value", **_ERRORS, "variance_ratio": "Variance ratio"}
_OF_CHANGES = {**_MEASURE, "old": "Old", "new": "New", "value": "Change", **_ERRORS}
_OF_CAUSES = {**_MEASURE, "cause": "Cause", "value": "Change", "se": "Standard error"}
_OF_DRIVERS = {"factor": "Factor", "alpha": "Level", "mean": "Mean in the tail", "se": "Standard error"}
_OF_SHARES = {
    "alpha": "Level",
    "expected_loss": "Expected loss",
    "var": "VaR",
    "var_se": "VaR standard error",
    "es": "ES",
    "es_se": "ES standard error",
    "es_share": "Share of ES",
    "exposure_share": "Share of exposure",
    "exposure": "Exposure",
}
_OF_CONCENTRATION = {
    "alpha": "Level",
    "asrf": "Basel one-factor formula",
    "granular": "With sectors and copula",
    "granular_se": "Standard error",
    "var": "VaR",
}


def write_run_workbook(run: Run, path: Path) -> None:
    sheets = {
        "Figures": _sheet([*_named(run.measures), *_es_parts(run)], _OF_FIGURES, run),
        "Contributions": _shares(run.shares, run),
        "Drivers": _sheet(run.drivers, _OF_DRIVERS, run),
        "Concentration": _sheet(run.concentration or _unsplit(run), _OF_CONCENTRATION, run),
    }
    _write(run, sheets, assumptions_of(run.book), path)


def write_comparison_workbook(result: Comparison, path: Path) -> None:
    steps = [step | {"cause": CAUSE_LABELS[step["cause"]]} for step in result.steps]
    sheets = {
        "Figures": _sheet(_named(result.measures), _OF_CHANGES, result),
        "Causes": _sheet(_named(steps), _OF_CAUSES, result),
        "Contributions": _shares(result.shares, result),
    }
    books = {"Old book": result.old, "New book": result.book}
    assumptions = [f"{name}: {text}" for name, book in books.items() for text in assumptions_of(book)]
    _write(result, sheets, assumptions, path)


def _write(result: Run | Comparison, sheets: dict[str, Sheet], assumptions: list[str], path: Path) -> None:
    rows = [*(["Warning", text] for text in result.warnings), *(["Assumption", text] for text in assumptions)]
    rows += [row for _, table in record_of(result).values() for row in table]
    sheets["Assumptions"] = Sheet(["Item", "Text"], rows)
    write_workbook(path, sheets, datetime.fromisoformat(result.origin.created))


def _named(rows: Sequence[Row]) -> list[Row]:
    return [{**row, "measure": measure_label(row)} for row in rows]


def _es_parts(run: Run) -> list[Row]:
    return [
        {**row, "measure": f"ES {format_level(row['alpha'])} from {words}", "value": row[part]}
        for row in run.es_parts
        for part, words in (("default", "defaults"), ("migration", "rating changes"))
    ]


def _unsplit(run: Run) -> list[Row]:
    """A run that an earlier release stored has the two ends alone."""
    return [{**row, "asrf": row["loss"], "var": row["loss"] + row["var_less_asrf"]} for row in run.asrf]


def _shares(shares: Contributions | None, result: Run | Comparison) -> Sheet:
    if shares is None:
        return _sheet([], {"group": "Group", **_OF_SHARES}, result)
    return _sheet(shares.rows(), {"group": shares_title(shares), **_OF_SHARES}, result)


def _sheet(rows: Sequence[Row], titles: dict[str, str], result: Run | Comparison) -> Sheet:
    """Each row also has the label and the stress, so that they go with any copy of it."""
    if rows:
        titles = {key: title for key, title in titles.items() if any(key in row for row in rows)}
    marks = marks_of(*books_of(result))
    cells = ([*map(row.get, titles), *marks.values()] for row in rows)
    return Sheet([*titles.values(), *(_MARKS[key] for key in marks)], cells, _FORMATS)
