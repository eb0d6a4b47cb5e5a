import io
import re
import zipfile

import openpyxl
import pytest
import xlwt

from creditais.errors import InputError
from creditais.portfolio import read_portfolio

BOOK = [
    ["id", "ead", "lgd", "pd", "sector", "grade"],
    [7, 1.234, 0.45, 0.01, "A", 1],
    ["007", "2,5", 1, 0, "B", 2],
]


@pytest.fixture
def save(tmp_path):
    def save(sheets, change=lambda sheet: None):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        for title, rows in sheets.items():
            sheet = workbook.create_sheet(title)
            for row in rows:
                sheet.append(row)
            change(sheet)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_one_workbook_holds_the_book_the_matrix_and_the_ratings(save):
    matrix, scale = [[None, "A", "B"], ["A", 1], ["B", 0.4, 1]], [["rating", "pd"], [1, 0.2], [2, 0.3]]
    moves = [[None, 1, 2, "D"], [1, 90, 9, 1], [2, 9, 90, 1]]
    path = save({"Cover": [["Loans"]], "Scale": scale, "Moves": moves, "Loans": BOOK, "Matrix": matrix})
    book = read_portfolio(path, path, ratings=path, columns={"pd": ""})
    assert (book.ids.tolist(), book.ead.tolist(), book.pd.tolist()) == (
        ["7", "007"],
        [1.234, 2.5],
        [0.2, 0.3],
    )
    assert book.factors.correlation[0, 1] == 0.4


def test_two_possible_sheets_need_a_choice(save):
    path = save({"2023": BOOK, "2024": BOOK[:2]})
    with pytest.raises(InputError, match=r"'2023', '2024'.*sheet="):
        read_portfolio(path)
    with pytest.raises(InputError, match="no sheet '2025'"):
        read_portfolio(path, sheet="2025")
    assert read_portfolio(path, sheet="2024").obligors == 1


def test_a_cell_shown_in_percent_is_not_divided_again(save):
    def show_in_percent(sheet):
        sheet["C2"].number_format = "0.0%"
        sheet["C3"].number_format = '0.0"%"'

    path = save({"Loans": [["ead", "lgd", "PD (%)"], [1, 1, 0.011], [1, 1, 0.7]]}, show_in_percent)
    assert read_portfolio(path).pd.tolist() == [0.011, 0.007]


def test_an_error_cell_is_quoted_and_is_no_empty_cell(save):
    path = save({"Loans": [[], [None, "ead", "lgd", "pd"], [None, 1, "#DIV/0!", "#NAME?"]]})
    with pytest.raises(InputError, match=r"(?s)row 3, column 'lgd': '#DIV/0!'.*'#NAME\?'"):
        read_portfolio(path, lgd=0.45)


def rewritten(path, pattern, replacement):
    """The workbook with its XML changed, as other programs write it."""
    data = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name).decode()))
    return data.getvalue()


def test_cells_without_references(save, read, refusal):
    def show_in_percent(sheet):
        sheet["C3"].number_format = "0%"

    path = save({"Loans": [["ead", "lgd", "PD (%)"], [100, 0.5, 1], [200, "#REF!", 0.02]]}, show_in_percent)
    bare = rewritten(path, r' r="\w+"', "")
    assert "row 3, column 'lgd': '#REF!'" in refusal(bare, lgd=0.5)
    assert read(bare, lgd=0.5, columns={"lgd": ""}).expected_loss == 2.5


def test_formulas_that_were_never_calculated(save, read, refusal):
    path = save({"Loans": [["ead", "pd", "lgd"], [100, 0.01, 0.5], [200, 0.02, "=C2*2"]]})
    for value in ("<v/>", "<v>0</v>"):
        data = rewritten(path, "<v ?/>|<v></v>", value)
        assert "row 3, column 'lgd': the formula was never calculated" in refusal(data, lgd=0.5)
        assert read(data, lgd=0.5, columns={"lgd": ""}).expected_loss == 2.5
    saved = rewritten(io.BytesIO(data), 'fullCalcOnLoad="1"', "")
    assert read(saved).lgd.tolist() == [0.5, 0]


def test_long_ids(save, read, refusal):
    path = save({"Loans": [["id", "ead", "lgd", "pd"], [778, 1, 1, 0], [779, 1, 1, 0]]})
    ids = read(rewritten(path, r">(77\d)<", r">123456789012345\1<")).ids
    assert ids.tolist() == ["123456789012345778", "123456789012345779"]
    for rounded in ("123456789012345000", "1.23456789012345E+17", "1234567890123450"):
        assert "rounded" in refusal(rewritten(path, r">77\d<", f">{rounded}<"))


def test_the_sheet_and_column_of_a_side_table(save):
    scale = [["PD", "1Y", "3Y"], [1, 0.01, 0.03], [2, 0.06, 0.17]]
    path = save({"Loans": BOOK, "Old": scale[:2], "New": scale})
    with pytest.raises(InputError, match=r"'Old', 'New'.*FILE:SHEET.*ratings:pd"):
        read_portfolio(path, 0, ratings=path, sheet="Loans")
    columns = {"pd": "", "ratings:pd": "1Y", "ratings:rating": "#1"}
    assert read_portfolio(path, 0, ratings=f"{path}:new", columns=columns).pd.tolist() == [0.01, 0.06]


def test_xls(read, refusal):
    workbook, data = xlwt.Workbook(), io.BytesIO()
    sheet = workbook.add_sheet("Loans")
    for k, row in enumerate([["id", "ead", "PD (%)", "lgd"], [7, 100, 1], ["007", 200]]):
        for column, value in enumerate(row):
            sheet.write(k, column, value)
    sheet.write(2, 2, 0.02, xlwt.easyxf(num_format_str="0.0%"))
    sheet.write(1, 3, xlwt.Formula("1/2"))
    sheet.row(2).set_cell_error(3, "#DIV/0!")
    workbook.save(data)
    assert "row 3, column 'lgd': '#DIV/0!'" in refusal(data.getvalue(), lgd=0.5)
    book = read(data.getvalue(), lgd=0.5, columns={"lgd": ""})
    assert (book.ids.tolist(), book.pd.tolist()) == (["7", "007"], [0.01, 0.02])
    assert "without a value, first in row 2" in book.warnings[0]


def ods(last_cell, repeats=2):
    def text(*words):
        return "".join(
            f'<t:table-cell o:value-type="string"><x:p>{word}</x:p></t:table-cell>' for word in words
        )

    def number(kind, value):
        return f'<t:table-cell o:value-type="{kind}" o:value="{value}"><x:p>rounded</x:p></t:table-cell>'

    spaces = {"o": "office", "t": "table", "x": "text"}
    names = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items())
    content = f"""<o:document-content {names}><t:table t:name="Loans">
        <t:table-row>{text("id", "ead", "PD (%)", "lgd")}</t:table-row>
        <t:table-row t:number-rows-repeated="{repeats}">
            {text("A<x:s/>B")}{number("currency", 100)}{number("float", 1)}{number("float", 0.5)}
        </t:table-row>
        <t:table-row>{text("C")}{number("float", 200)}{number("percentage", 0.02)}{last_cell}
            <t:table-cell t:number-columns-repeated="16000"/></t:table-row>
        <t:table-row t:number-rows-repeated="1000000"><t:table-cell/></t:table-row>
        </t:table></o:document-content>"""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("content.xml", content)
    return data.getvalue()


def test_ods(read, refusal):
    book = read(ods(""), lgd=0.5)
    assert (book.ids.tolist(), book.pd.tolist(), book.exposure) == (["A B", "C"], [0.01, 0.02], 400)
    error = '<t:table-cell o:value-type="float" o:value="0"><x:p>#DIV/0!</x:p></t:table-cell>'
    assert "row 4, column 'lgd': '#DIV/0!'" in refusal(ods(error), lgd=0.5)
    assert "never calculated" in refusal(ods('<t:table-cell t:formula="of:=1/2"/>'), lgd=0.5)
    assert "limit" in refusal(ods("", repeats=10**9))


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(save):
    with pytest.raises(InputError, match="limit"):
        read_portfolio(save({"Loans": BOOK}, lambda sheet: sheet.cell(1_000_000, 16_000, 1)))
