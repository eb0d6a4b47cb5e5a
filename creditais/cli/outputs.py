"""Where the files of a command go, the files that are made from a run, and the printing of both."""

import os
import secrets
import time
from dataclasses import dataclass
from pathlib import Path

from creditais.analysis.run import Run
from creditais.report.terminal.printing import print_messages, printable
from creditais.report.terminal.run import print_run
from creditais.store.files import to_json, write_csv
from creditais.store.outputs import Outputs, Writer


def names_folder(given: str) -> bool:
    return given.endswith(("/", os.sep))


def placed(given: str, name: str) -> Path:
    """The file that an option names. If it ends with a slash, that is the file ``name`` in this folder."""
    return Path(given, name) if names_folder(given) else Path(given)


def result_path(out: str | None, book: str, ending: str) -> Path:
    """The file of --out. In a folder, by default runs/, it gets a name that no other has."""
    source = Path(book)
    name = source.parent.name if source.name.lower().startswith("portfolio.") else source.name.split(".")[0]
    name = "".join(letter if letter.isalnum() else "-" for letter in name[:60]).strip("-") or "book"
    label, _, suffix = ending.partition(".")
    fresh = f"{name}{label}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}.{suffix}"
    return placed("runs/" if out is None else out, fresh)


def _write_shares(run: Run, path: Path) -> None:
    rows = [] if run.shares is None else run.shares.rows()
    write_csv(path, list(rows[0]) if rows else ["group"], (list(row.values()) for row in rows))


def _write_page(run: Run, path: Path) -> None:
    from creditais.report.pages.report import write_report  # loads matplotlib

    write_report(run, path)


@dataclass(frozen=True)
class _Export:
    suffix: str  # for a file that is given only its folder
    writer: Writer


_EXPORTS = {"csv": _Export(".csv", _write_shares), "report": _Export(".html", _write_page)}


def add_exports(outputs: Outputs, stored: Path, *, may_repeat: bool = False, **given: str | None) -> None:
    """Add the files that are made from the run in ``stored``. Each keyword is the name of an option."""
    for option, place in given.items():
        if place is not None:
            export = _EXPORTS[option]
            outputs.add(placed(place, stored.stem + export.suffix), export.writer, may_repeat=may_repeat)


def present(run: Run, file: Path, written: list[Path], as_json: bool) -> None:
    """Print the run that is in ``file``, and name the files that this command has written."""
    exports = [f"Wrote {path}" for path in written if path != file]
    if as_json:
        print(to_json({**run.summary(), "file": str(file)}))
        print_messages("Note", exports)
    else:
        print_run(run)
        if lines := [f"Stored in {file}"] * (file in written) + exports:
            print("", *map(printable, lines), sep="\n")
    print_messages("Warning", run.warnings)
