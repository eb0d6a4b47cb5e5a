"""Sheets of xlsx workbooks.

python-calamine reads the values. It does not tell which cells are shown in percent or hold an error, and
it allocates a sheet's whole rectangle at once, so the sheet's XML is scanned for those three things first.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache, reduce
from xml.etree import ElementTree

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.cells import Cell, Share, fold, listed, quoted, to_cell
from creditais.tables.grid import Grid, Judge, find_header
from creditais.tables.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, check_limit

ZIP_MAGIC = b"PK\x03\x04"
_AS_CSV = "Save the sheet as CSV."
_CELL = re.compile(rb"""<(?:\w+:)?c\b([^<>]*?)\sr=["']([A-Za-z]+)(\d+)["']([^<>]*)(?<!/)>""")
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_ERROR = re.compile(rb"""\st=["']e["']""")


def sheet_grid(blocks: Iterator[bytes], name: str, sheet: str | None, judge: Judge, notes: list[str]) -> Grid:
    """The named sheet, or the only visible one that holds the table."""
    data = io.BytesIO()
    for block in blocks:
        data.write(block)
        check_limit(name, data.tell(), MAX_WORKBOOK_BYTES, "bytes", _AS_CSV)
    try:
        return _choose(_Workbook(data, name), sheet, judge, notes)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _choose(workbook: "_Workbook", sheet: str | None, judge: Judge, notes: list[str]) -> Grid:
    name, titles = workbook.name, list(workbook.parts)
    if sheet is not None:
        for title in titles:
            if fold(title) == fold(sheet):
                return workbook.grid(title, judge)
        raise InputError(
            f"{name} has no sheet {quoted(sheet)}. Give {setting('sheet')} one of {listed(titles)}."
        )
    filled, fitting, grid = [], [], Grid(name, iter(()), None)
    for title in workbook.visible:
        candidate = workbook.grid(title, judge)
        if candidate.header:
            filled.append(title)
            fitting += [title] * candidate.header.fit.complete
            grid = candidate if (fitting or filled) == [title] else grid
    if len(fitting or filled) > 1:
        raise InputError(
            f"{name} has several sheets that may hold the table: {listed(fitting or filled)}. Pick one with "
            f"{setting('sheet', 'NAME')}. For a correlation matrix or a rating table, save the sheet as a "
            f"file of its own."
        )
    if len(filled) > 1:
        notes.append(f"Read sheet {quoted(fitting[0])} of {name}, the only one with the columns needed.")
    return grid


class _Workbook:
    def __init__(self, data: io.BytesIO, name: str) -> None:
        from python_calamine import CalamineWorkbook

        self.name, self.archive = name, zipfile.ZipFile(data)
        size = sum(member.file_size for member in self.archive.infolist())
        check_limit(name, size, MAX_WORKBOOK_BYTES, "bytes when unpacked", _AS_CSV)
        if "xl/workbook.xml" not in self.archive.namelist():
            raise InputError(f"{name} is a zip archive but no xlsx workbook. Give the table as CSV or xlsx.")
        self.archive.testzip()  # fails on a member that is longer than it claims
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: "xl/" + link["Target"].removeprefix("/xl/") for link in links}
        sheets = self._elements("xl/workbook.xml", "sheet")
        self.parts = {sheet["name"]: targets[sheet["id"]] for sheet in sheets}
        self.visible = [sheet["name"] for sheet in sheets if sheet.get("state", "visible") == "visible"]
        self.percent_styles = self._percent_styles() if "xl/styles.xml" in self.archive.namelist() else set()
        data.seek(0)
        self.values = CalamineWorkbook.from_filelike(data)

    def grid(self, title: str, judge: Judge) -> Grid:
        name = f"{self.name}, sheet {quoted(title)}"
        shares, errors = self._scan(title, name)
        values = self.values.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows: list[list[Cell]] = [list(map(to_cell, values.pop())) for _ in range(len(values))][::-1]
        for row, column in shares:
            if row < len(rows) and column < len(rows[row]) and not isinstance(rows[row][column], str):
                rows[row][column] = Share(rows[row][column])
        for row, column in errors:
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = "#N/A"
        return Grid(name, iter(rows), find_header(rows, judge))

    def _scan(self, title: str, name: str) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The places of the cells shown in percent and of the errors, if the sheet is within the limit."""
        shares, errors, height, width = [], [], 0, 0
        for match in _CELL.finditer(self.archive.read(self.parts[title])):
            row, column = int(match[3]), _column_number(match[2])
            if row > height or column > width:
                height, width = max(height, row), max(width, column)
                check_limit(name, height * width, MAX_SHEET_CELLS, "cells up to its last one", _AS_CSV)
            style, is_error = _attributes(match[1] + match[4])
            if is_error:
                errors.append((row - 1, column - 1))
            elif style in self.percent_styles:
                shares.append((row - 1, column - 1))
        return shares, errors

    def _percent_styles(self) -> set[int]:
        custom = self._elements("xl/styles.xml", "numFmts/{*}numFmt")
        codes = {"9": "0%", "10": "0.00%"} | {entry["numFmtId"]: entry["formatCode"] for entry in custom}
        percent = {key for key, code in codes.items() if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)}
        styles = self._elements("xl/styles.xml", "cellXfs/{*}xf")
        return {k for k, style in enumerate(styles) if style.get("numFmtId") in percent}

    def _elements(self, part: str, tag: str) -> list[dict[str, str]]:
        """The attributes of the elements with this tag, without their namespaces."""
        check_limit(self.name, self.archive.getinfo(part).file_size, 2**25, f"bytes in {part}", _AS_CSV)
        elements = ElementTree.fromstring(self.archive.read(part)).iterfind(".//{*}" + tag)
        return [{key.rpartition("}")[2]: value for key, value in item.items()} for item in elements]


@lru_cache(maxsize=4096)
def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters.upper(), 0)


@lru_cache(maxsize=4096)
def _attributes(text: bytes) -> tuple[int, bool]:
    style = _STYLE.search(text)
    return int(style[1]) if style else 0, bool(_ERROR.search(text))
