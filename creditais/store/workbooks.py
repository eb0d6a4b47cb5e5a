"""Writing xlsx files in which numbers are numbers, and no text is read as a formula or as markup."""

import io
import math
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from creditais.store.files import check_writable, replacing

_AUTHOR = "creditais"
_MOST_ROWS = 2**20 - 1  # that a sheet holds below its header; further ones go on in another
_NARROWEST, _WIDEST = 14, 110  # letters in a column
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
            rest, number = iter(rows), 1
            while (part := list(islice(rest, _MOST_ROWS))) or number == 1:
                sheet = workbook.add_worksheet(name if number == 1 else f"{name} {number}")
                sheet.freeze_panes(1, 0)
                for column, (title, *cells) in enumerate(zip(header, *part, strict=True)):
                    sheet.write_string(0, column, title, bold)
                    _write_column(sheet, column, cells, formats.get(title), style)
                    texts = [title, *(cell for cell in cells[:_MEASURED] if isinstance(cell, str))]
                    sheet.set_column(column, column, min(max(_NARROWEST, *map(len, texts)) + 2, _WIDEST))
                number += 1
    with replacing(path) as temporary:
        temporary.write_bytes(content.getvalue())


def is_our_workbook(path: Path) -> bool:
    """One that a spreadsheet has saved since is no longer ours."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as file:
            return f"<cp:lastModifiedBy>{_AUTHOR}<".encode() in file.read(4096)
    except (zipfile.BadZipFile, KeyError):
        return False


def _write_column(sheet: Any, column: int, cells: list[Any], code: str | None, style: Any) -> None:
    for row, cell in enumerate(cells, 1):
        if isinstance(cell, str):
            text = cell.encode(errors="replace").decode()
            if text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for its own XML
                sheet.write_rich_string(row, column, text[0], text[1], text[2:])
            elif text:
                sheet.write_string(row, column, text)
        elif cell is not None and math.isfinite(cell):
            sheet.write_number(row, column, cell, style(code or ("#,##0" if abs(cell) >= 1e4 else "General")))
