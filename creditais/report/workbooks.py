"""Runs and comparisons as workbooks, with every digit of every figure."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from creditais.analysis import Comparison, Contributions, Run
from creditais.measures import format_level
from creditais.portfolio import stress_of
from creditais.report.assumptions import assumptions_of, record_of
from creditais.report.terminal.book import stress_text
from creditais.report.terminal.measures import measure_label
from creditais.store.workbooks import Sheet, write_workbook

Row = Mapping[str, Any]

_INTERVAL = {"se": "Standard error", "low": "95% low", "high": "95% high"}
_FORMATS = {"Level": "0.0###%", "Share of ES": "0.00%", "Share of exposure": "0.00%"}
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
    parts = [
        {
            "label": f"ES {format_level(row['alpha'])} from {part}",
            "alpha": row["alpha"],
            "value": row[part],
            "se": row["se"],
        }
        for row in run.es_parts
        for part in ("default", "migration")
    ]
    figures = {"label": "Measure", "alpha": "Level", "value": "Value", **_INTERVAL}
    drivers = {"factor": "Factor", "alpha": "Level", "mean": "Mean in the tail", "se": "Standard error"}
    sheets = {
        "Figures": _sheet([*_labelled(run.measures), *parts], figures, run),
        "Contributions": _shares(run.shares, run),
        "Drivers": _sheet(run.drivers, drivers, run),
        "Concentration": _sheet(run.concentration, _OF_CONCENTRATION, run),
    }
    _write(run, sheets, assumptions_of(run.book), path)


def write_comparison_workbook(result: Comparison, path: Path) -> None:
    figures = {
        "label": "Measure",
        "alpha": "Level",
        "old": "Old",
        "new": "New",
        "value": "Change",
        **_INTERVAL,
    }
    causes = {
        "label": "Measure",
        "alpha": "Level",
        "cause": "Cause",
        "value": "Change",
        "se": "Standard error",
    }
    sheets = {
        "Figures": _sheet(_labelled(result.measures), figures, result),
        "Causes": _sheet(_labelled(result.steps), causes, result),
        "Contributions": _shares(result.shares, result),
    }
    books = {"Old book": result.old, "New book": result.book}
    _write(
        result, sheets, [f"{name}: {x}" for name, book in books.items() for x in assumptions_of(book)], path
    )


def _write(result: Run | Comparison, sheets: dict[str, Sheet], assumptions: list[str], path: Path) -> None:
    rows = [*(["Warning", text] for text in result.warnings), *(["Assumption", text] for text in assumptions)]
    rows += [row for _, table in record_of(result).values() for row in table]
    sheets["Assumptions"] = Sheet(["Item", "Text"], rows)
    write_workbook(path, sheets, datetime.fromisoformat(result.origin.created))


def _labelled(rows: Sequence[Row]) -> list[Row]:
    return [{**row, "label": measure_label(row)} for row in rows]


def _shares(shares: Contributions | None, result: Run | Comparison) -> Sheet:
    return _sheet([] if shares is None else shares.rows(), {"group": "Group", **_OF_SHARES}, result)


def _sheet(rows: Sequence[Row], titles: dict[str, str], result: Run | Comparison) -> Sheet:
    """Each row also has the label and the stress, so that they go with any copy of it."""
    titles = {key: title for key, title in titles.items() if not rows or any(key in row for row in rows)}
    marks = {"Label": result.book.label, "Stressed": stress_text(stress_of(result.book))}
    marks = {title: text for title, text in marks.items() if text}
    cells = ([*map(row.get, titles), *marks.values()] for row in rows)
    return Sheet([*titles.values(), *marks], cells, _FORMATS)
