"""What the templates show of one run or study: finished cells and sentences, and no arithmetic."""

import math
from dataclasses import asdict
from typing import Any

from creditais.analysis import Contributions, Run, Study
from creditais.measures import format_level
from creditais.portfolio import Portfolio, profile
from creditais.report.charts.study import by_level
from creditais.report.pages.markup import HEADLINES, measure_cells
from creditais.report.subjects import Result, Subject
from creditais.report.terminal import book as book_table
from creditais.report.terminal.measures import format_measure_rows, measure_label
from creditais.report.terminal.printing import Table
from creditais.report.terminal.run import SHARES_SHOWN, asrf_table, money, pooled, shares_table
from creditais.report.terminal.study import FORMULA_NOTE, cost_table, describe, study_table, uses_formula
from creditais.tables.cells import counted

Section = dict[str, Any]


def section_of(subject: Subject) -> Section:
    name, result, prefix = subject
    own = _run(result) if isinstance(result, Run) else _study(result, subject.measures)
    shared = {"book": _book(result.book), "record": _record(result), "created": _created(result)}
    return {"name": name, "prefix": prefix, **own, **shared}


def _run(run: Run) -> Section:
    level = max(run.request.alpha, default=None)
    top = [row for row in run.measures if row["name"] in HEADLINES and row.get("alpha") in (None, level)]
    return {
        "kind": "run",
        "sampling": f"{run.samples:,} scenarios, method {run.method}, seed {run.seed}{pooled(run)}",
        "warnings": run.warnings,
        "cards": measure_cells(run.measures[:3] if level is None else top, run.book.exposure),
        "level": None if level is None else _level(level),
        "measures": format_measure_rows(run.measures, run.book.exposure),
        "asked": {row["name"] for row in run.measures},
        "asrf": asrf_table(run),
        "shares": None if run.shares is None else _shares(run.shares),
        "learning": _learning(run),
    }


def _level(alpha: float) -> dict[str, str]:
    periods = 1 / (1 - alpha)
    about = "" if math.isclose(periods, round(periods), rel_tol=1e-6) else "about "
    odds = f"{about}1 in {periods:,.0f}" if periods >= 10 else ""
    return {"level": format_level(alpha), "rest": format_level(float(f"{1 - alpha:.6g}")), "odds": odds}


def _shares(shares: Contributions) -> Section:
    cut = f"The {SHARES_SHOWN} largest of {len(shares.groups):,}, by their share of ES."
    table = shares_table(shares, SHARES_SHOWN)
    return {"by": shares.by, "table": table, "cut": cut * (len(shares.groups) > SHARES_SHOWN)}


def _learning(run: Run) -> Section | None:
    if run.learning is None:
        return None
    record, size = run.learning, max(abs(run.learning.q1), abs(run.learning.q2))
    return {
        "steps": f"{counted(len(record.path) - 1, 'step')} of {counted(record.batch_size, 'scenario')}",
        "restarts": counted(len(record.restarts), "restart") if len(record.restarts) else "no restart",
        "coordinates": record.path.shape[1],
        "bridge": f"{money(record.q1, size)} to {money(record.q2, size)}",
        "is_pilot": run.method == "auto",
    }


def _study(study: Study, reference: list[dict[str, Any]]) -> Section:
    ratios, level = _ratio_cells(study), max(study.request.alpha, default=None)
    top = [cells for row, cells in ratios if row["name"] == "var" and row["alpha"] == level]
    return {
        "kind": "study",
        "sampling": describe(study),
        "warnings": _study_warnings(study),
        "cards": top,
        "level": None if level is None else _level(level),
        "ratios": _ratios_table([cells for _, cells in ratios]),
        "ratio_cells": [
            cells for row, cells in ratios if row.get("threshold") in (None, *study.request.thresholds)
        ],
        "formula_note": FORMULA_NOTE * uses_formula(study),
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
    return ["Measure", *(title for method in methods for title in (method, "95% interval"))], list(
        rows.values()
    )


def _study_warnings(study: Study) -> list[str]:
    return [
        f"{int(runs.warned.sum()):,} of the {len(runs.warned):,} {method} runs warned that a figure or its "
        "interval is not to be trusted."
        for method, runs in study.methods.items()
        if runs.warned.any()
    ]


def _book(book: Portfolio) -> Section:
    facts = profile(book)
    return {
        "source": book.source,
        "obligors": f"{book.obligors:,}",
        "exposure": money(book.exposure, book.exposure),
        "sizes": book_table.sizes(facts),
        "copula": book_table.copula(book),
        "random_lgd": bool(book.lgd_sd.any()),
        "notes": book.notes,
        "columns": book_table.columns_table(book),
        **book_table.profile_tables(facts),
        "more_sectors": max(len(facts["sectors"]) - book_table.SECTORS_SHOWN, 0),
    }


def _record(result: Result) -> dict[str, Table]:
    """All that it takes to repeat the result."""
    settings, request = result.settings, result.request
    rows = {
        "Method": result.method if isinstance(result, Run) else ", ".join(result.methods),
        "Seed": str(settings.seed),
        "Scenarios asked for": f"{settings.samples:,}" if settings.samples else "",
        "Precision asked for": format_level(settings.precision) if settings.precision else "",
        "Most scenarios allowed": f"{settings.max_samples:,}" if settings.precision else "",
        "Scenarios simulated": f"{result.samples:,}" if isinstance(result, Run) else "",
        "Scenarios in the estimates": f"{result.losses.size:,}" if isinstance(result, Run) else "",
        "Pooling of small names": "off" * (not settings.pooling),
        "Levels": ", ".join(map(format_level, request.alpha)) or "none",
        "Normalisation": request.normalisation,
        "VaR settled on a flat stretch": "yes" * request.settle,
        **{
            f"Learner: {name}": str(x)
            for name, x in asdict(settings.tuning).items()
            if x is not None and x is not False
        },
        "Made": _created(result),
        "Seconds": f"{result.origin.seconds:,.2f}",
    }
    return {
        "settings": (["Setting", "Value"], [[label, text] for label, text in rows.items() if text]),
        "versions": (["Software", "Version"], [list(pair) for pair in result.origin.versions.items()]),
    }


def _created(result: Result) -> str:
    return result.origin.created.replace("T", " ").replace("+00:00", " UTC")
