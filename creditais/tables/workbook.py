"""The sheet of a workbook that holds a table."""

import io
import zipfile

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.cells import fold, listed, quoted
from creditais.tables.grid import Grid, find_header
from creditais.tables.limits import AS_CSV, MAX_WORKBOOK_BYTES, check_limit
from creditais.tables.sheets.base import Workbook
from creditais.tables.sheets.ods import Ods
from creditais.tables.sheets.xlsx import Xlsx
from creditais.tables.table import Remarks, Wanted

_ZIP, _COMPOUND_FILE = WORKBOOK_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def sheet_grid(data: bytes, name: str, sheet: str | None, wanted: Wanted, remarks: Remarks) -> Grid:
    """The named sheet, or the only visible one that holds the table."""
    try:
        workbook = _open(data, name)
        titles = list(workbook.visible) if sheet is None else [_title(workbook, sheet, name)]
        return _choose(workbook, titles, name, wanted, remarks)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is no Exception
        raise InputError(
            f"{name} is not a readable workbook ({error}). Save it again as xlsx or CSV, without a password."
        ) from None


def _open(data: bytes, name: str) -> Workbook:
    if data.startswith(_COMPOUND_FILE):
        from creditais.tables.sheets.xls import Xls

        return Xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    check_limit(name, size, MAX_WORKBOOK_BYTES, "bytes when unpacked", AS_CSV)
    archive.testzip()  # fails on a member that is longer than it claims
    if "xl/workbook.xml" in archive.namelist():
        return Xlsx(data, archive, name)
    if "content.xml" in archive.namelist():
        return Ods(archive)
    raise InputError(f"{name} is a zip archive but no xlsx or ods workbook. Give the table as CSV or xlsx.")


def _title(workbook: Workbook, typed: str, name: str) -> str:
    for title in workbook.titles:
        if fold(title) == fold(typed):
            return title
    raise InputError(f"{name} has no sheet {quoted(typed)}. Its sheets are {listed(workbook.titles)}.")


def _choose(workbook: Workbook, titles: list[str], name: str, wanted: Wanted, remarks: Remarks) -> Grid:
    ranks: dict[str, tuple[bool, bool]] = {}
    grid, warnings = Grid(name, iter(()), None), list[str]()
    for title in titles:
        sheet_name, doubts = f"{name}, sheet {quoted(title)}", list[str]()
        rows = workbook.sheet(title, sheet_name, doubts)
        if header := find_header(rows, wanted.judge):
            ranks[title] = (header.fit.complete, header.fit.complete and not header.fit.second_best)
            if ranks[title] == max(ranks.values()):
                grid, warnings = Grid(sheet_name, iter(rows), header), doubts
    best = [title for title, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"{name} has several sheets that may hold {wanted.name}: {listed(best)}. "
            f"Pick one with {wanted.pick_sheet or setting('sheet', 'NAME')}."
        )
    if len(ranks) > 1:
        remarks.notes.append(f"Read sheet {quoted(best[0])} of {name}, the only one with the columns needed.")
    remarks.warnings.extend(warnings)
    return grid
