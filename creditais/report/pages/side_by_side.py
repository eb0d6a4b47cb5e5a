"""The tables that compare several runs or studies, with a column for each."""

from collections.abc import Sequence
from typing import Any

from creditais.report.pages.markup import measure_cells
from creditais.report.pages.sections import Section
from creditais.report.subjects import Subject
from creditais.report.terminal.measures import measure_label

_MOST_COLUMNS = 3  # in one table, so that it fits a printed page
_COMPARED = (
    "expected_loss",
    "var",
    "es",
    "economic_capital",
    "tail_probability",
    "ubsr",
    "bregman",
    "standard_deviation",
)


def side_by_side(subjects: Sequence[Subject], sections: Sequence[Section]) -> dict[str, Any]:
    measures = [_column(subject, section) for subject, section in zip(subjects, sections, strict=True)]
    studies = [section for section in sections if section["kind"] == "study"]
    ratios = [
        {"section": study, "cells": {f"{c['label']}, {c['method']}": c for c in study["ratio_cells"]}}
        for study in studies
        if len(studies) > 1
    ]
    return {
        "count": len(subjects),
        "labels": _labels(subjects),
        "blocks": _blocks(measures),
        "ratio_labels": list(dict.fromkeys(label for column in ratios for label in column["cells"])),
        "ratio_blocks": _blocks(ratios),
        "exposures_differ": len({section["book"]["exposure"] for section in sections}) > 1,
        "has_study": bool(studies),
        "warnings": [f"{section['name']}: {text}" for section in sections for text in section["warnings"]],
    }


def _column(subject: Subject, section: Section) -> dict[str, Any]:
    cells = measure_cells(subject.measures, subject.result.book.exposure)
    return {"section": section, "cells": {cell["label"]: cell for cell in cells}}


def _labels(subjects: Sequence[Subject]) -> list[str]:
    """The measures that any subject has, with the levels of one measure together."""
    rows = [row for subject in subjects for row in subject.measures if row["name"] in _COMPARED]
    rows.sort(key=lambda row: (_COMPARED.index(row["name"]), row.get("alpha", row.get("threshold", 0.0))))
    return list(dict.fromkeys(map(measure_label, rows)))


def _blocks(columns: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    width = len(columns) if len(columns) == _MOST_COLUMNS + 1 else _MOST_COLUMNS
    return [columns[start : start + width] for start in range(0, len(columns), width)]
