"""Sheets of xlsx workbooks.

python-calamine reads the values. It does not tell which cells are shown in percent, which error a cell holds
or whether a formula was calculated; it rounds long whole numbers; and it allocates a sheet's whole rectangle
at once. So the sheet's XML is scanned for those things first.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache, reduce
from xml.etree import ElementTree

from creditais.tables.cells import UNCALCULATED, Share, counted, to_cell
from creditais.tables.limits import AS_CSV, check_limit, check_sheet
from creditais.tables.sheets.base import Sheet, shows_percent

Place = tuple[int, int]  # row and column, from 0

_MOST_INDEX_BYTES = 2**25  # in the parts that list sheets and styles, which are parsed whole
_ROW_OR_CELL = re.compile(rb"(?s)<(?:\w+:)?(?:row\b([^<>]*)>|c\b([^<>]*?)(?:/>|>(.*?)(?:</(?:\w+:)?c>|\Z)))")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_STYLE = re.compile(rb"""\ss\s*=\s*["'](\d+)""")
_KIND = re.compile(rb"""\st\s*=\s*["'](\w+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f\b")
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^<>]*>([^<]+)<")
_LONG_WHOLE = re.compile(rb"<(?:\w+:)?v>(\d{16,})<")


class Xlsx:
    def __init__(self, data: bytes, archive: zipfile.ZipFile, name: str) -> None:
        from python_calamine import CalamineWorkbook

        self.name, self.archive = name, archive
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: "xl/" + link["Target"].removeprefix("/xl/") for link in links}
        sheets = self._elements("xl/workbook.xml", "sheet")
        self.titles = {sheet["name"]: targets[sheet["id"]] for sheet in sheets}
        self.visible = [sheet["name"] for sheet in sheets if sheet.get("state", "visible") == "visible"]
        self.percent_styles = self._percent_styles() if "xl/styles.xml" in archive.namelist() else set()
        settings = self._elements("xl/workbook.xml", "calcPr")
        self.awaits_calculation = any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in settings)
        self.values = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def sheet(self, title: str, name: str, warnings: list[str]) -> Sheet:
        shares, texts = self._scan(title, name, warnings)
        values = self.values.get_sheet_by_name(title).to_python(skip_empty_area=False)
        rows: Sheet = [list(map(to_cell, values.pop())) for _ in range(len(values))][::-1]
        for row, column in shares:
            if row < len(rows) and column < len(rows[row]) and not isinstance(rows[row][column], str):
                rows[row][column] = Share(rows[row][column])
        if texts:  # a cell without a value may lie outside the rectangle that calamine gives
            height, width = (max(places) + 1 for places in zip(*texts, strict=True))
            width = max(width, len(rows[0]) if rows else 0)
            rows += [[] for _ in range(height - len(rows))]
            for cells in rows:
                cells += [""] * (width - len(cells))
        for (row, column), text in texts.items():
            rows[row][column] = text
        return rows

    def _scan(self, title: str, name: str, warnings: list[str]) -> tuple[list[Place], dict[Place, str]]:
        """The cells that are shown in percent, and the text of those whose value calamine gets wrong."""
        shares, results = list[Place](), dict[Place, bytes]()
        texts, long = dict[Place, str](), dict[Place, str]()
        for place, attributes, content in _cells(self.archive.read(self.titles[title]), name):
            style, kind = _style_and_kind(attributes)
            if kind == b"e":
                texts[place] = _value(content).decode(errors="replace") or "#N/A"
            elif kind == b"n" and _FORMULA.search(content):
                results[place] = _value(content)
            elif kind == b"n" and (digits := _LONG_WHOLE.search(content)):
                long[place] = digits[1].decode()
            if style in self.percent_styles:
                shares.append(place)
        if any(digits[15:].strip("0") for digits in long.values()):  # else a spreadsheet has rounded them
            texts |= long
        return shares, texts | dict.fromkeys(self._uncalculated(results, name, warnings), UNCALCULATED)

    def _uncalculated(self, results: dict[Place, bytes], name: str, warnings: list[str]) -> list[Place]:
        """A program that cannot calculate leaves a result out, or writes 0 and asks Excel to calculate."""
        empty = [place for place, result in results.items() if not result]
        zeros = [place for place, result in results.items() if result == b"0" and self.awaits_calculation]
        if len(empty) + len(zeros) == len(results):
            return empty + zeros
        if zeros:
            warnings.append(
                f"{name} asks to be calculated, and has {counted(len(zeros), 'formula')} with the value 0, "
                f"first in row {zeros[0][0] + 1}. Open the workbook in a spreadsheet and save it."
            )
        return empty

    def _percent_styles(self) -> set[int]:
        custom = self._elements("xl/styles.xml", "numFmts/{*}numFmt")
        codes = {"9": "0%", "10": "0.00%"} | {entry["numFmtId"]: entry["formatCode"] for entry in custom}
        percent = {key for key, code in codes.items() if shows_percent(code)}
        styles = self._elements("xl/styles.xml", "cellXfs/{*}xf")
        return {k for k, style in enumerate(styles) if style.get("numFmtId") in percent}

    def _elements(self, part: str, tag: str) -> list[dict[str, str]]:
        """The attributes of the elements with this tag, without their namespaces."""
        size = self.archive.getinfo(part).file_size
        check_limit(self.name, size, _MOST_INDEX_BYTES, f"bytes in {part}", AS_CSV)
        elements = ElementTree.fromstring(self.archive.read(part)).iterfind(".//{*}" + tag)
        return [{key.rpartition("}")[2]: value for key, value in item.items()} for item in elements]


def _cells(xml: bytes, name: str) -> Iterator[tuple[Place, bytes, bytes]]:
    """The place, other attributes and content of each filled cell. One without a reference comes next."""
    row = column = height = width = 0
    for match in _ROW_OR_CELL.finditer(xml):
        of_row, of_cell, content = match.groups()
        reference = _REFERENCE.search(of_row if of_cell is None else of_cell)
        if of_cell is None:
            row, column = int(reference[2]) if reference else row + 1, 0
            continue
        row, column = (int(reference[2]), _column_number(reference[1])) if reference else (row, column + 1)
        if content:
            if row > height or column > width:
                height, width = max(height, row), max(width, column)
                check_sheet(name, height, width)
            yield (row - 1, column - 1), of_cell.replace(reference[0], b"") if reference else of_cell, content


def _value(content: bytes) -> bytes:
    value = _VALUE.search(content)
    return value[1].strip() if value else b""


@lru_cache(maxsize=4096)
def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters.upper(), 0)


@lru_cache(maxsize=4096)
def _style_and_kind(attributes: bytes) -> tuple[int, bytes]:
    style, kind = _STYLE.search(attributes), _KIND.search(attributes)
    return int(style[1]) if style else 0, kind[1] if kind else b"n"
