"""Sheets of Excel 97–2003 workbooks. xlrd reads them: unlike python-calamine, it tells formats and errors."""

import io
from typing import Any

import xlrd

from creditais.tables.cells import Cell, Share, counted, to_cell
from creditais.tables.limits import check_sheet
from creditais.tables.sheets.base import Sheet, shows_percent


class Xls:
    def __init__(self, data: bytes) -> None:
        self.book = book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.titles: list[str] = book.sheet_names()
        self.visible = [sheet.name for sheet in book.sheets() if not sheet.visibility]
        percent = {key for key, entry in book.format_map.items() if shows_percent(entry.format_str or "")}
        self.percent_styles = {k for k, style in enumerate(book.xf_list) if style.format_key in percent}

    def sheet(self, title: str, name: str, warnings: list[str]) -> Sheet:
        sheet = self.book.sheet_by_name(title)
        check_sheet(name, sheet.nrows, sheet.ncols)
        rows, hollow = [], []
        for number, row in enumerate(sheet.get_rows(), 1):
            rows.append([*map(self._cell, row), *[""] * (sheet.ncols - len(row))])
            hollow += [number for cell in row if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value]
        if hollow:  # the format does not tell a formula that gives "" from one that was never calculated
            warnings.append(
                f"{name} has {counted(len(hollow), 'formula')} without a value, first in row {hollow[0]}, "
                "which count as empty. If they were never calculated, open the workbook and save it."
            )
        return rows

    def _cell(self, cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return str(xlrd.xldate_as_datetime(cell.value, self.book.datemode)).removesuffix(" 00:00:00")
            except OverflowError:
                return "#NUM!"
        is_share = cell.ctype == xlrd.XL_CELL_NUMBER and cell.xf_index in self.percent_styles
        return Share(cell.value) if is_share else to_cell(cell.value)
