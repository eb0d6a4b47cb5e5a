"""Writing xlsx files in which numbers are numbers, and no text is read as a formula or as markup."""

import io
import math
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from creditais.store.files import check_writable, replacing

_AUTHOR = "creditais"
_MOST_ROWS = 2**20 - 1  # that a sheet holds below its header; further ones go on in another
_NARROWEST, _WIDEST = 18, 110  # letters in a column; the first holds trillions, which would else show as ###
_MEASURED = 200  # rows that decide a column's width


class Sheet(NamedTuple):
    """``formats`` has the number format of some headers. Other numbers get one by their size."""

    header: Sequence[str]
    rows: Iterable[Sequence[Any]]
    formats: Mapping[str, str] = {}


def write_workbook(path: Path, sheets: Mapping[str, Sheet], created: datetime) -> None:
    """The same content gives the same bytes."""
    from xlsxwriter import Workbook

    check_writable(path, force=True)
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"author": _AUTHOR, "created": created})
        style = cache(lambda code: workbook.add_format({"num_format": code}))
        bold = workbook.add_format({"bold": True, "bottom": 1})
        for name, (header, rows, formats) in sheets.items():
            for number, part in enumerate(_parts(rows), 1):
                sheet = workbook.add_worksheet(name if number == 1 else f"{name} {number}")
                sheet.freeze_panes(1, 0)
                for column, (title, *cells) in enumerate(zip(header, *part, strict=True)):
                    sheet.write_string(0, column, _encodable(title), bold)
                    sheet.set_column(column, column, _width([title, *cells[:_MEASURED]]))
                    _write_column(sheet, column, cells, formats.get(title), style)
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def is_our_workbook(path: Path) -> bool:
    """One that a spreadsheet has saved since is no longer ours."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as file:
            return f"<cp:lastModifiedBy>{_AUTHOR}<".encode() in file.read(4096)
    except (zipfile.BadZipFile, KeyError):
        return False


def _parts(rows: Iterable[Sequence[Any]]) -> Iterator[list[Sequence[Any]]]:
    """The rows of each sheet that a table takes. One without rows still gets its header."""
    rest = iter(rows)
    yield list(islice(rest, _MOST_ROWS))
    while part := list(islice(rest, _MOST_ROWS)):
        yield part


def _width(cells: list[Any]) -> int:
    longest = max(len(cell) for cell in cells if isinstance(cell, str))
    return min(max(longest + 2, _NARROWEST), _WIDEST)


def _write_column(sheet: Any, column: int, cells: list[Any], code: str | None, style: Any) -> None:
    for row, cell in enumerate(cells, 1):
        if isinstance(cell, str):
            text = _encodable(cell)
            if text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for its own XML
                sheet.write_rich_string(row, column, text[0], text[1], text[2:])
            elif text:
                sheet.write_string(row, column, text)
        elif cell is not None and math.isfinite(cell):
            sheet.write_number(row, column, cell, style(code or _format_by_size(cell)))


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _format_by_size(number: float) -> str:
    """Three digits or more are shown. The cell holds them all."""
    size = abs(number)
    if size >= 1e4 or size == 0:
        return "#,##0"
    if size >= 1:
        return "#,##0.00"
    return "0.0000" if size >= 0.01 else "0.00E+00"
