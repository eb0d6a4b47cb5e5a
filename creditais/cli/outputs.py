"""Where the files of a command go, the files that are made from a run, and the printing of both."""

import os
import secrets
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from creditais.analysis import Comparison
from creditais.analysis.run import Run
from creditais.errors import InputError
from creditais.options.outputs import EXPORTS
from creditais.report.marks import marks_of
from creditais.report.subjects import books_of
from creditais.report.terminal.comparison import print_comparison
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


def take_exports(options: dict[str, Any], has_shares: bool) -> dict[str, str | None]:
    """Take the options that name further files out of a command's arguments."""
    if options["csv"] is not None and not has_shares:
        raise InputError("--csv writes contributions. Add --by COLUMN, such as --by id.")
    return {name: options.pop(name) for name in EXPORTS}


def _write_shares(result: Run | Comparison, path: Path) -> None:
    rows = [] if result.shares is None else result.shares.rows()
    marks = marks_of(*books_of(result))
    header = [*rows[0], *marks] if rows else ["group"]
    write_csv(path, header, ([*row.values(), *marks.values()] for row in rows))


def _write_page(result: Run | Comparison, path: Path) -> None:
    from creditais.report.pages.report import write_report  # loads matplotlib

    write_report(result, path)


@dataclass(frozen=True)
class _Export:
    suffix: str  # for a file that is given only its folder
    writer: Writer


_EXPORTS = {
    "csv": _Export(".csv", _write_shares),
    "report": _Export(".html", _write_page),
    "xlsx": _Export(".xlsx", lambda result, path: result.to_excel(path)),
}


def add_exports(
    outputs: Outputs, stored: Path, given: dict[str, str | None], may_repeat: bool = False
) -> None:
    """Add the files that are made from the run in ``stored``. Each key is the name of an option."""
    for option, place in given.items():
        if place is not None:
            export = _EXPORTS[option]
            outputs.add(placed(place, stored.stem + export.suffix), export.writer, may_repeat=may_repeat)


def present(run: Run | Comparison, file: Path, written: list[Path], as_json: bool) -> None:
    """Print the run that is in ``file``, and name the files that this command has written."""
    exports = [f"Wrote {path}" for path in written if path != file]
    if as_json:
        print(to_json({**run.summary(), "file": str(file)}))
        print_messages("Note", exports)
    else:
        if isinstance(run, Run):
            print_run(run)
        else:
            print_comparison(run)
        stored = [f"Stored in {file}"] if file in written else []
        if lines := stored + exports:
            print("", *map(printable, lines), sep="\n")
    print_messages("Warning", run.warnings)
