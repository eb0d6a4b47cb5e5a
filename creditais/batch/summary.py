"""What became of each job: summary.csv, index.html and the table on the terminal."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from creditais.measures import format_level
from creditais.report.marks import stress_text
from creditais.report.pages.index import write_index
from creditais.report.terminal.measures import format_measure_rows
from creditais.report.terminal.printing import print_table, printable
from creditais.store.files import write_csv
from creditais.store.interrupts import held_back

TABLE, INDEX = "summary.csv", "index.html"
_FIGURES = {"value": "", "se": "_se", "low": "_low", "high": "_high"}
COLUMNS = (
    *("name", "status", "alpha"),
    *(measure + ending for measure in ("var", "es") for ending in _FIGURES.values()),
    *("expected_loss", "exposure", "obligors", "method", "samples", "seed"),
    *("file", "report", "warnings", "error"),
    *("computed", "checked", "label", "stress"),  # users' sheets go by position, so new columns come last
)


@dataclass(frozen=True)
class Outcome:
    """A failed job has no figures and no files, whatever an earlier batch left in the folder."""

    name: str
    status: str  # done, skipped or failed
    error: str | None = None
    run: dict[str, Any] | None = None
    file: str | None = None
    report: str | None = None
    computed: str | None = None  # when the figures were, which for a skipped job was in an earlier batch
    checked: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    written: Sequence[str] = ()  # the files that this batch wrote for the job


@held_back()  # or the two files might tell of different batches
def write_summary(outcomes: Sequence[Outcome], folder: Path) -> None:
    rows = (row for outcome in outcomes for row in _rows(outcome))
    write_csv(folder / TABLE, COLUMNS, ([row.get(column) for column in COLUMNS] for row in rows))
    write_index([vars(outcome) for outcome in outcomes], folder / INDEX)


def counts(outcomes: Sequence[Outcome]) -> dict[str, int]:
    found = Counter(outcome.status for outcome in outcomes)
    return {status: found[status] for status in ("done", "skipped", "failed")}


def print_summary(outcomes: Sequence[Outcome], folder: Path) -> None:
    header = ["Job", "Status", "Measure", "Value", "95% interval", "Warnings"]
    print_table(header, (line for outcome in outcomes for line in _lines(outcome)), text_columns=3)
    tally = ", ".join(f"{count:,} {status}" for status, count in counts(outcomes).items() if count)
    written = [*(name for outcome in outcomes for name in outcome.written), TABLE, INDEX]
    print("\n" + printable(f"Wrote in {folder}: {', '.join(written)}"))
    print(printable(f"{tally}. See {folder / INDEX} and {folder / TABLE}"))


def _levels(run: dict[str, Any]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The rows of VaR and ES at each level."""
    var, es = ([row for row in run["measures"] if row["name"] == name] for name in ("var", "es"))
    return zip(var, es, strict=True)


def _rows(outcome: Outcome) -> list[dict[str, Any]]:
    run = outcome.run
    if run is None:
        return [vars(outcome)]
    expected = next(row["value"] for row in run["measures"] if row["name"] == "expected_loss")
    common = {**run, **vars(outcome), "expected_loss": expected, "warnings": " ".join(run["warnings"])}
    common["stress"] = stress_text(run["stress"])
    return [common | {"alpha": var["alpha"]} | _figures(var) | _figures(es) for var, es in _levels(run)]


def _figures(row: dict[str, Any]) -> dict[str, Any]:
    return {row["name"] + ending: row[key] for key, ending in _FIGURES.items()}


def _lines(outcome: Outcome) -> Iterator[list[str]]:
    if outcome.run is None:
        yield [outcome.name, outcome.status, "", "", "", ""]
        return
    run = outcome.run
    remarks = ", ".join(filter(None, [run["label"], "stressed" if run["stress"] else None]))
    name = f"{outcome.name} ({remarks})" if remarks else outcome.name
    status, warnings = outcome.status, str(len(run["warnings"]) or "")
    header, lines = format_measure_rows([row for level in _levels(run) for row in level], label=_short_label)
    for line in lines:
        figures = [line[header.index(title)] for title in ("Measure", "Value", "95% interval")]
        yield [name, status, *figures, warnings]
        name = status = warnings = ""  # said once for each job


def _short_label(row: Mapping[str, Any]) -> str:
    return f"{'VaR' if row['name'] == 'var' else 'ES'} {format_level(row['alpha'])}"
