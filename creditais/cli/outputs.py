"""The names of new files, and the writing of a run's results."""

import secrets
import time
from pathlib import Path

from creditais.analysis.run import Run
from creditais.report.terminal.printing import print_messages
from creditais.report.terminal.run import print_run
from creditais.store.files import to_json, write_csv


def new_path(book: str, label: str = "") -> Path:
    """A name under runs/ that no other run has."""
    source = Path(book)
    name = source.parent.name if source.name.lower().startswith("portfolio.") else source.name.split(".")[0]
    name = "".join(letter if letter.isalnum() else "-" for letter in name[:60]).strip("-") or "book"
    return Path("runs", f"{name}{label}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}.h5")


def present(run: Run, file: Path, csv: Path | None, as_json: bool) -> None:
    if csv is not None and run.shares is not None:
        rows = run.shares.rows()
        write_csv(csv, list(rows[0]) if rows else ["group"], (list(row.values()) for row in rows))
    if as_json:
        print(to_json({**run.summary(), "file": str(file)}))
    else:
        print_run(run, file)
    print_messages("Warning", run.warnings)
