"""The index page of a batch: each job's status and headline figures, and a link to its report."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote

from creditais.report.marks import stress_text
from creditais.report.pages.markup import HEADLINES, measure_cells, write_page
from creditais.report.terminal.rounding import money

_STATUSES = ("done", "skipped", "failed")


def write_index(rows: Iterable[Mapping[str, Any]], path: str | os.PathLike[str]) -> None:
    """Each row has a ``name``, a ``status``, an ``error``, a ``run`` summary and a ``report`` file name.

    It may have the times at which it was ``computed`` and ``checked``, in ISO format and UTC.
    """
    jobs = [_job(row) for row in rows]
    counts = Counter(job["status"] for job in jobs)
    tally = ", ".join(f"{counts[status]:,} {status}" for status in _STATUSES if counts[status])
    checked = max((job["checked"] for job in jobs), default="")
    write_page(path, "index.html", jobs=jobs, tally=tally or "no jobs", checked=checked)


def _job(row: Mapping[str, Any]) -> dict[str, Any]:
    run, report = row.get("run"), row.get("report")
    return {
        "name": row["name"],
        "status": row["status"],
        "error": row.get("error") or "",
        "link": quote(os.fsencode(report)) if report else None,
        "computed": _time(row.get("computed")),
        "checked": _time(row.get("checked")),
        "exposure": money(run["exposure"]) if run else "",
        "label": run and run.get("label"),
        "stress": stress_text(run and run.get("stress")),
        "figures": _figures(run) if run else [],
        "warnings": run["warnings"] if run else [],
    }


def _time(stamp: str | None) -> str:
    return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M} UTC" if stamp else ""


def _figures(run: Mapping[str, Any]) -> list[dict[str, str]]:
    shown = [row for row in run["measures"] if row["name"] in HEADLINES]
    return measure_cells(shown if len(shown) > 1 else run["measures"], run["exposure"])
