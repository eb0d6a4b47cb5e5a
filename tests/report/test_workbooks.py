"""Workbooks as another library reads them."""

import json
import math
from datetime import UTC, datetime

import openpyxl
import pytest

import creditais
from creditais import InputError
from creditais.store import workbooks
from creditais.store.workbooks import Sheet, is_our_workbook, write_workbook
from tests.report.reader import LABEL, NAMES, STORED

CREATED = datetime(2026, 1, 1, tzinfo=UTC)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


@pytest.fixture
def sheets_of(path):
    """Each sheet's rows, as mappings from its headers."""

    def read(result):
        result.to_excel(path)
        tables = {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}
        return {name: [dict(zip(x[0], row, strict=True)) for row in x[1:]] for name, x in tables.items()}

    return read


def test_figures_worked_out_by_hand(made_up, sheets_of):
    sheets = sheets_of(made_up(range(1, 11), 0.8))
    assert list(sheets) == ["Figures", "Contributions", "Drivers", "Concentration", "Assumptions"]
    figures = {row["Measure"]: (row["Level"], row["Value"]) for row in sheets["Figures"]}
    assert [figures[name] for name in ("Expected loss", "VaR 80%", "ES 80%")] == [
        (None, 2),
        (0.8, 8),
        (0.8, 9.5),
    ]
    assert "Stressed" not in sheets["Figures"][0]
    assert sheets["Assumptions"][0]["Item"] == "Warning"


def test_every_group_is_there_and_the_shares_add_up(run, sheets_of):
    rows = [row for row in sheets_of(run)["Contributions"] if row["Level"] == 0.999]
    assert len(rows) == 40 and {row["By id"] for row in rows} > set(NAMES)
    assert sum(row["ES"] for row in rows) == pytest.approx(run.es(0.999).value, rel=1e-12)
    first = next(row for row in rows if row["By id"] == NAMES[0])
    assert [first["Exposure"], first["Expected loss"]] == [40_000, 400]
    assert first["Share of exposure"] == pytest.approx(40 / 820)


def test_every_row_of_a_stressed_run_says_so(stressed, sheets_of):
    sheets, stress = sheets_of(stressed), "$x_$ in its worst 2.5%, every LGD times 1.5"
    assert {"Item": "Stress", "Text": stress} in sheets.pop("Assumptions")
    for rows in sheets.values():
        assert {(row["Label"], row["Stressed"]) for row in rows} == {(LABEL, stress)}
    assert {row["Factor"] for row in sheets["Drivers"]} == set(NAMES[:3])


def test_a_comparison(comparison, sheets_of):
    sheets = sheets_of(comparison)
    assert [sheets["Figures"][0][key] for key in ("Old", "New", "Change")] == pytest.approx(
        [8200, 12_300, 4100]
    )
    causes = {row["Cause"]: row["Change"] for row in sheets["Causes"] if row["Measure"] == "Expected loss"}
    assert {cause: x for cause, x in causes.items() if x} == pytest.approx({"Exposures": 8200, "LGDs": -4100})
    assert {row["Change by sector"] for row in sheets["Contributions"]} == set(NAMES[:3])


def test_a_run_of_the_first_format(sheets_of):
    printed = json.loads((STORED / "run-1.json").read_text(encoding="utf-8"))
    sheets = sheets_of(creditais.load_run(STORED / "run-1.h5"))
    values = [row["value"] for row in printed["measures"]]
    assert [row["Value"] for row in sheets["Figures"]] == pytest.approx(values, rel=1e-14)
    assert sheets["Concentration"][0]["Basel one-factor formula"] == pytest.approx(printed["asrf"][0]["loss"])


def test_text_stays_text_and_numbers_stay_numbers(path):
    texts = [LABEL, "{=A1}", "+1", "@x", "007", "1e5", "#N/A", "mailto:a", "<r><t>x</t></r>", " a ", *NAMES]
    numbers = [0, -1.5, 1e-300, 123456789012.345, 0.1234567890123]
    write_workbook(
        path, {"S": Sheet(["=B1"], [[x] for x in (*texts, *numbers, math.nan, math.inf)])}, CREATED
    )
    cells = openpyxl.load_workbook(path)["S"]["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        *((text, "s") for text in ["=B1", *texts]),
        *((number, "n") for number in numbers),
    ]


def test_rows_that_one_sheet_cannot_hold_go_on_in_the_next(path, monkeypatch):
    monkeypatch.setattr(workbooks, "_MOST_ROWS", 2)
    write_workbook(path, {"S": Sheet(["k"], ([k] for k in range(4))), "Empty": Sheet(["k"], [])}, CREATED)
    columns = {sheet.title: [row[0] for row in sheet.values] for sheet in openpyxl.load_workbook(path)}
    assert columns == {"S": ["k", 0, 1], "S 2": ["k", 2, 3], "Empty": ["k"]}


def test_a_workbook_is_ours_until_someone_else_saves_it(run, path):
    run.to_excel(path)
    assert is_our_workbook(path)
    workbook = openpyxl.load_workbook(path)
    workbook.properties.lastModifiedBy = "An analyst"
    workbook.save(path)
    assert not is_our_workbook(path)


def test_a_folder_is_refused(run, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        run.to_excel(tmp_path)
