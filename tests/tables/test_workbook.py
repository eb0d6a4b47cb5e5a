import openpyxl
import pytest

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
    path = save({"Cover": [["Loans"]], "Scale": scale, "Loans": BOOK, "Matrix": matrix})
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


def test_an_error_cell_is_no_empty_cell(save):
    path = save({"Loans": [[], [None, "ead", "lgd", "pd"], [None, 1, "#N/A", 0]]})
    with pytest.raises(InputError, match="row 3, column 'lgd': '#N/A'"):
        read_portfolio(path, lgd=0.45)


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(save):
    with pytest.raises(InputError, match="limit"):
        read_portfolio(save({"Loans": BOOK}, lambda sheet: sheet.cell(1_000_000, 16_000, 1)))
