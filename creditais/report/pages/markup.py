"""The templates, with escaping on, and the writing of a page."""

from collections.abc import Mapping, Sequence
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from creditais import __version__
from creditais.arguments import path_of
from creditais.report.terminal.measures import format_measure_rows
from creditais.report.terminal.printing import printable
from creditais.store.files import check_writable, write_text

HEADLINES = ("expected_loss", "var", "es")


def measure_cells(rows: Sequence[Mapping[str, Any]], exposure: float) -> list[dict[str, str]]:
    """The terminal's cells by name, for the layouts that are not its table."""
    header, lines = format_measure_rows(rows, exposure)
    keys = {"label": "Measure", "value": "Value", "share": "% of exposure", "interval": "95% interval"}
    named = (dict(zip(header, line, strict=True)) for line in lines)
    return [{key: cells.get(column, "") for key, column in keys.items()} for cells in named]


def write_page(path: str | PathLike[str], template: str, **content: Any) -> None:
    check_writable(path_of(path), force=True)
    write_text(Path(path), rendered(template, **content))


def rendered(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(version=__version__, **content)


@cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("creditais.report.pages"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
