"""Sheets of OpenDocument workbooks.

Each cell states its kind and value in attributes. python-calamine passes on neither percentages nor errors,
and the scan that finds those has the values too.
"""

import zipfile
from xml.etree.ElementTree import Element, iterparse

from creditais.tables.cells import SHEET_ERROR, UNCALCULATED, Cell, Share, to_cell
from creditais.tables.limits import check_sheet
from creditais.tables.sheets.base import Sheet

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "style", "table", "text")
)
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_SPACES = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}

Runs = list[tuple[Cell, int]]  # cells, each with the number of times that it repeats


class Ods:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.titles: dict[str, list[tuple[Runs, int]]] = {}
        self.visible: list[str] = []
        hidden_styles, rows = set(), []
        with archive.open("content.xml") as content:
            for _, element in iterparse(content):
                if element.tag == _TABLE + "table-row":
                    rows.append((_runs(element), _repeats(element, "rows")))
                    element.clear()
                elif element.tag == _STYLE + "style":
                    if any(part.get(_TABLE + "display") == "false" for part in element):
                        hidden_styles.add(element.get(_STYLE + "name"))
                elif element.tag == _TABLE + "table":
                    title = element.get(_TABLE + "name", "")
                    self.titles[title], rows = rows, []
                    if element.get(_TABLE + "style-name") not in hidden_styles:
                        self.visible.append(title)

    def sheet(self, title: str, name: str, warnings: list[str]) -> Sheet:
        rows = self.titles[title]
        while rows and not rows[-1][0]:
            rows.pop()
        width = max((sum(count for _, count in runs) for runs, _ in rows), default=0)
        check_sheet(name, sum(count for _, count in rows), width)
        sheet: Sheet = []
        for runs, times in rows:
            cells = [cell for cell, count in runs for _ in range(count)]
            sheet += [cells + [""] * (width - len(cells))] * times
        return sheet


def _runs(row: Element) -> Runs:
    runs = [(_cell(cell), _repeats(cell, "columns")) for cell in row if cell.tag in _CELLS]
    while runs and runs[-1][0] == "":  # a styled row is filled up with empty cells
        runs.pop()
    return runs


def _repeats(element: Element, direction: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{direction}-repeated", 1)), 1)


def _cell(cell: Element) -> Cell:
    kind, value = cell.get(_OFFICE + "value-type"), cell.get(_OFFICE + "value")
    paragraphs = cell.findall(_TEXT + "p")
    shown = "\n".join(map(_text, paragraphs))
    if SHEET_ERROR.match(shown):
        return shown
    if kind in ("float", "currency", "percentage") and value:
        if kind == "percentage":
            return Share(value)
        return to_cell(int(value) if value.isdecimal() else float(value))
    if kind in ("date", "boolean"):
        return cell.get(f"{_OFFICE}{kind}-value", shown).removesuffix("T00:00:00").capitalize()
    if cell.get(_TABLE + "formula") and not paragraphs and cell.get(_OFFICE + "string-value") is None:
        return UNCALCULATED
    return to_cell(shown or cell.get(_OFFICE + "string-value"))


def _text(element: Element) -> str:
    parts = (_SPACES.get(child.tag, "") + _text(child) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(parts)
