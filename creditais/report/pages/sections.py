"""What the templates show of one run or study: finished cells and sentences, and no arithmetic."""

import math
from typing import Any

from creditais.analysis import Comparison, Contributions, Run, Study
from creditais.measures import format_level
from creditais.portfolio import Portfolio, profile
from creditais.report.assumptions import assumptions_of, created, record_of
from creditais.report.charts.run import DRIVERS_DRAWN
from creditais.report.charts.study import by_level
from creditais.report.marks import label_in, stress_in
from creditais.report.pages.markup import HEADLINES, measure_cells
from creditais.report.subjects import Subject, books_of
from creditais.report.terminal import book as book_table
from creditais.report.terminal.comparison import (
    causes_table,
    change_cells,
    changes_table,
    describe_comparison,
    split_measures,
)
from creditais.report.terminal.measures import format_measure_rows, measure_label, tail_level
from creditais.report.terminal.printing import Table
from creditais.report.terminal.rounding import decimals_for, money, rounded
from creditais.report.terminal.run import (
    concentration_table,
    es_parts_table,
    measures_table,
    ratios_remark,
    sampling,
)
from creditais.report.terminal.shares import cut_remark, shares_table
from creditais.report.terminal.study import FORMULA_NOTE, cost_table, describe, study_table, uses_formula
from creditais.tables.cells import counted

Section = dict[str, Any]


def section_of(subject: Subject) -> Section:
    name, result, prefix = subject
    if isinstance(result, Study):
        own = _study(result, subject.measures)
    else:
        own = _run(result) if isinstance(result, Run) else _comparison(result)
    return {
        "name": name,
        "prefix": prefix,
        "label": label_in(*books_of(result)),
        "stress": stress_in(*books_of(result)),
        "warnings": result.warnings,
        "book": _book(result.book),
        "record": record_of(result),
        "created": created(result),
        **own,
    }


def _comparison(result: Comparison) -> Section:
    level, assumed = max(result.request.alpha, default=None), assumptions_of(result.book)
    return {
        "kind": "comparison",
        "sampling": describe_comparison(result),
        "cards": [change_cells(row) for row in split_measures(result)],
        "level": None if level is None else _level(level),
        "old": _book(result.old),
        "old_assumptions": [text for text in assumptions_of(result.old) if text not in assumed],
        "measures": changes_table(result),
        "causes": causes_table(result),
        "shares": None if result.shares is None else _shares(result.shares),
    }


def _run(run: Run) -> Section:
    level = max(run.request.alpha, default=None)
    top = [row for row in run.measures if row["name"] in HEADLINES and row.get("alpha") in (None, level)]
    return {
        "kind": "run",
        "sampling": sampling(run),
        "cards": measure_cells(run.measures[:3] if level is None else top, run.book.exposure),
        "level": None if level is None else _level(level),
        "measures": measures_table(run),
        "ratios": ratios_remark(run),
        "asked": {row["name"] for row in run.measures},
        "concentration": concentration_table(run),
        "is_split": bool(run.concentration),
        "es_parts": es_parts_table(run),
        "factors": len(run.book.factors.names),
        "factors_drawn": DRIVERS_DRAWN,
        "shares": None if run.shares is None else _shares(run.shares),
        "learning": _learning(run),
    }


def _level(alpha: float) -> dict[str, str]:
    periods = 1 / (1 - alpha)
    about = "" if math.isclose(periods, round(periods), rel_tol=1e-6) else "about "
    odds = f"{about}1 in {periods:,.0f}" if periods >= 10 else ""
    return {"level": format_level(alpha), "rest": tail_level(alpha), "odds": odds}


def _shares(shares: Contributions) -> Section:
    return {"table": shares_table(shares), "cut": cut_remark(shares)}


def _learning(run: Run) -> Section | None:
    if run.learning is None:
        return None
    record, decimals = run.learning, decimals_for([run.learning.q1, run.learning.q2])
    return {
        "steps": f"{counted(len(record.path) - 1, 'step')} of {counted(record.batch_size, 'scenario')}",
        "restarts": counted(len(record.restarts), "restart") if len(record.restarts) else "no restart",
        "coordinates": record.path.shape[1],
        "bridge": f"{rounded(record.q1, decimals)} to {rounded(record.q2, decimals)}",
        "is_pilot": run.method == "auto",
    }


def _study(study: Study, reference: list[dict[str, Any]]) -> Section:
    ratios, level = _ratio_cells(study), max(study.request.alpha, default=None)
    top = [cells for row, cells in ratios if row["name"] == "var" and row["alpha"] == level]
    return {
        "kind": "study",
        "sampling": describe(study),
        "cards": top,
        "level": None if level is None else _level(level),
        "ratios": _ratios_table([cells for _, cells in ratios]),
        "ratio_cells": [
            cells for row, cells in ratios if row.get("threshold") in (None, *study.request.thresholds)
        ],
        "formula_note": FORMULA_NOTE if uses_formula(study) else "",
        "details": study_table(study),
        "costs": cost_table(study),
        "measures": format_measure_rows(reference, study.book.exposure),
    }


def _ratio_cells(study: Study) -> list[tuple[dict[str, Any], dict[str, str]]]:
    """Each row that compares a method with crude sampling, and the terminal's cells for it."""
    header, lines = study_table(study)
    ratio, span = header.index("Variance ratio"), header.index("95% interval")
    pairs = sorted(zip(study.rows, lines, strict=True), key=lambda pair: by_level(pair[0]))
    return [
        (row, {"label": measure_label(row), "method": row["method"], "value": x[ratio], "interval": x[span]})
        for row, x in pairs
        if row["method"] != "crude"
    ]


def _ratios_table(cells: list[dict[str, str]]) -> Table:
    rows: dict[str, list[str]] = {}
    for cell in cells:
        rows.setdefault(cell["label"], [cell["label"]]).extend([cell["value"], cell["interval"]])
    methods = dict.fromkeys(cell["method"] for cell in cells)
    titles = [title for method in methods for title in (method, "95% interval")]
    return ["Measure", *titles], list(rows.values())


def _book(book: Portfolio) -> Section:
    facts = profile(book)
    return {
        "source": book.source,
        "obligors": f"{book.obligors:,}",
        "exposure": money(book.exposure),
        "sizes": book_table.sizes(facts),
        "model": book_table.model(book),
        "label": book.label,
        "is_conditional": book.stress is not None,
        "assumptions": assumptions_of(book),
        "columns": book_table.columns_table(book),
        **book_table.profile_tables(facts),
        "more_sectors": max(len(facts["sectors"]) - book_table.SECTORS_SHOWN, 0),
    }
