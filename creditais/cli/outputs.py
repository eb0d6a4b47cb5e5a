"""The options that say where results go, and the writing of a run's."""

import secrets
import time
from pathlib import Path
from typing import Any

import click

from creditais.analysis import Run
from creditais.errors import InputError
from creditais.report.run_table import print_run
from creditais.report.terminal import print_messages
from creditais.store.files import check_writable, to_json, write_csv

FILE = click.Path(path_type=Path, readable=False)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)
force_option = click.option("--force", is_flag=True, help="Replace files that exist.")
by_option = click.option(
    "--by", metavar="COLUMN", help="Share out the risk by a column; id gives each obligor's."
)
shares_option = click.option(
    "--csv", type=FILE, metavar="FILE", help="Write all contributions of --by to this CSV file."
)
report_option = click.option("--report", type=FILE, metavar="FILE", help="Also write this HTML page.")


def new_path(book: str, label: str = "") -> Path:
    """A name under runs/ that no other run has."""
    source = Path(book)
    name = source.parent.name if source.name.lower().startswith("portfolio.") else source.name.split(".")[0]
    name = "".join(letter if letter.isalnum() else "-" for letter in name[:60]).strip("-") or "book"
    return Path("runs", f"{name}{label}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}.h5")


def input_files(options: dict[str, Any]) -> list[object]:
    """Whatever may be read for the book of a command."""
    in_folder = [Path(options["book"], name) for name in ("portfolio.csv", "correlation.csv")]
    return [*in_folder, *(options[name] for name in ("book", "correlation", "ratings"))]


def check_outputs(outputs: list[Path | None], inputs: list[object], force: bool) -> None:
    """Refuse, before any work, a file that cannot be written, is named twice or is one of the inputs."""
    taken = {Path(path).resolve() for path in inputs if isinstance(path, str | Path)}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is already an input or an output of this command. Choose another name.")
        taken.add(path.resolve())
        check_writable(path, force)


def present(run: Run, file: Path, csv: Path | None, as_json: bool) -> None:
    if csv is not None and run.shares is not None:
        rows = run.shares.rows()
        write_csv(csv, list(rows[0]) if rows else ["group"], (list(row.values()) for row in rows))
    if as_json:
        print(to_json({**run.summary(), "file": str(file)}))
    else:
        print_run(run, file)
    print_messages("Warning", run.warnings)
