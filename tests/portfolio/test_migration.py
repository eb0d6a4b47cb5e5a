"""Rated books: their values, and the forms in which matrices and curves come."""

import numpy as np
import pandas
import pytest

from creditais import read_portfolio
from creditais.portfolio.writing import write_portfolio
from tests import books

BONDS = books.FOLDER / "creditmetrics-two-bonds"
TABLES = {name: BONDS / f"{name}.csv" for name in ("transitions", "curves")}
MATRIX = "from,A,B,D\nA,90,9,1\nB,10,80,10\n"
CURVES = "rating,1,2\nA,5%,6%\nB,10%,12%\n"
VALUED = "id,ead,lgd,rating,value:A,value:B\n"
TERMS = "id,ead,lgd,rating,coupon,maturity\n"
AS_PRINTED = """Average transition rates (%)
From/to,BB,B,CCC/C,D,NR
One-year
BB,80.00,8.00,1.00,1.00,10.00
,(4.41),(3.12),(0.00),(0.85),(2.38)
B,5.00,70.00,1.00,4.00,20.00
,(2.04),(4.22),(2.19),(3.25),(2.19)
CCC/C,0.95,12.91,43.97,26.78,15.39
,(0.99),(8.02),(9.03),(11.48),(5.37)
Numbers in parentheses are standard deviations.
"""


@pytest.fixture
def tables(write):
    return {"transitions": write(MATRIX, "matrix.csv"), "curves": write(CURVES, "curves.csv")}


def assert_creditmetrics(book):
    truth = books.truth(BONDS.name)
    published = np.array([truth["values"][name] for name in book.ids])
    unchanged = book.migration.unchanged(book.obligor)
    values = unchanged[:, None] - book.state_losses()[:, ::-1]
    np.testing.assert_allclose(values, published, atol=5e-5)
    assert unchanged.sum() == pytest.approx(truth["value_unchanged"], abs=5e-5)
    assert book.expected_loss == pytest.approx(truth["expected_loss"], abs=5e-5)


def test_the_two_bonds_of_creditmetrics_have_their_values():
    assert_creditmetrics(read_portfolio(BONDS, **TABLES))


def test_european_files_with_the_worst_rating_first(write):
    def european(name):
        return write((BONDS / name).read_text().replace(",", ";").replace(".", ","), name)

    matrix = pandas.read_csv(TABLES["transitions"], index_col=0).iloc[::-1, ::-1] / 100
    matrix = write(matrix.to_csv(sep=";", decimal=","), "matrix.csv")
    book = read_portfolio(european("portfolio.csv"), transitions=matrix, curves=european("curves.csv"))
    assert_creditmetrics(book)


def test_one_workbook_holds_book_matrix_and_curves_under_titles(tmp_path):
    file = tmp_path / "all.xlsx"
    with pandas.ExcelWriter(file, engine="openpyxl") as workbook:
        for name in ("curves", "transitions", "portfolio"):
            frame = pandas.read_csv(BONDS / f"{name}.csv").rename(columns={"Unnamed: 0": "From"})
            pandas.DataFrame(["As of December"]).to_excel(
                workbook, sheet_name=name, header=False, index=False
            )
            frame.to_excel(workbook, sheet_name=name, index=False, startrow=2)
    assert_creditmetrics(read_portfolio(file, transitions=file, curves=file))


def test_a_parquet_book_with_frames_beside_it(tmp_path):
    pandas.read_csv(BONDS / "portfolio.csv").astype({"rating": "category"}).to_parquet(tmp_path / "a.parquet")
    frames = {name: pandas.read_csv(path, index_col=0) for name, path in TABLES.items()}
    assert_creditmetrics(read_portfolio(tmp_path / "a.parquet", **frames))


def test_a_written_book_keeps_its_values_without_the_curves(tmp_path):
    write_portfolio(read_portfolio(BONDS, **TABLES), tmp_path / "a.csv")
    again = read_portfolio(tmp_path / "a.csv", transitions=TABLES["transitions"])
    assert_creditmetrics(again)
    assert not any("replaces" in note for note in again.notes)


def test_a_matrix_as_the_agency_prints_it(read, write):
    loans = "".join(f"{rating},100,1,{rating},0,0.5\n" for rating in ("BB", "b", "CCC", "CC", "SD"))
    flat = {"BB": 0.05, "B": 0.07, "CCC": 0.15}
    book = read(TERMS + loans, transitions=write(AS_PRINTED, "matrix.csv"), curves=flat)
    assert book.pd == pytest.approx([1 / 90, 4 / 80, 26.78 / 84.61, 26.78 / 84.61, 1])
    assert book.migration.ratings == ("CCC/C", "B", "BB")
    assert book.migration.matrix[2] == pytest.approx(np.array([1, 8, 80]) / 89)
    assert any("Skipped rows 3, 5, 7, 9, 10" in note for note in book.notes)


def test_moodys_order_with_withdrawals_before_default(read, write):
    matrix = write("From\\To,Baa,Caa-C,WR,Default\nBaa,85%,4%,10%,1%\nCaa-C,10%,50%,20%,20%\n", "matrix.csv")
    book = read("ead,lgd,rating,value:Baa,value:Caa\n100,0.5,Ca,110,100\n", transitions=matrix)
    assert book.expected_loss == pytest.approx(50 * 20 / 80 - 10 * 10 / 80)


def test_a_pd_replaces_that_of_its_row(read, tables):
    text = "ead,lgd,rating,value:A,value:B,pd\n100,0.5,A,100,80,0.34\n100,0.5,A,100,80,\n"
    book = read(text, transitions=tables["transitions"])
    assert book.expected_losses() == pytest.approx([0.34 * 50 + 0.66 * 9 / 99 * 20, 0.01 * 50 + 0.09 * 20])
    assert any("The PD of 1 loan replaces" in note for note in book.notes)


@pytest.mark.parametrize(
    ("maturity", "values"),
    [
        (0.5, [104, 104]),
        (2, [8 + 108 / 1.10, 8 + 108 / 1.05]),
        (2.5, [8 + 8 / 1.10 + 104 / 1.11**1.5, 8 + 8 / 1.05 + 104 / 1.055**1.5]),
        (4, [8 + 8 / 1.10 + 8 / 1.12**2 + 108 / 1.12**3, 8 + 8 / 1.05 + 8 / 1.06**2 + 108 / 1.06**3]),
    ],
)
def test_curves_are_interpolated_and_flat_at_their_ends(read, tables, maturity, values):
    assert read(f"{TERMS}a,100,1,A,8%,{maturity}\n", **tables).migration.values[0] == pytest.approx(values)
    in_months = f"{TERMS.replace('maturity', 'Maturity (months)')}a,100,1,A,8%,{12 * maturity}\n"
    assert read(in_months, **tables).migration.values[0] == pytest.approx(values)


def test_a_loan_with_values_needs_no_terms(read, tables):
    text = "ead,lgd,rating,value:A,value:B,coupon,maturity\n100,1,A,101,90,,\n100,1,A,,,0,2\n"
    np.testing.assert_allclose(read(text, **tables).migration.values, [[90, 101], [100 / 1.1, 100 / 1.05]])


def test_the_worst_of_an_obligors_ratings_on_request(read, refusal, tables):
    text, matrix = VALUED + "a,100,0.5,A,100,80\na,100,0.5,B,120,100\n", tables["transitions"]
    message = refusal(text, transitions=matrix)
    assert "row 3, column 'rating'" in message and "--worst-pd" in message and "\n" not in message
    book = read(text, transitions=matrix, worst_pd=True)
    assert book.expected_losses() == pytest.approx([0.1 * 30 - 0.1 * 20, 0.1 * 50 - 0.1 * 20])
    assert "Took the worst rating for 1 obligor whose loans differ." in book.notes


def test_prices_beside_amounts_are_warned_of(read, tables):
    (warning,) = read(VALUED + "a,1e6,0.5,A,101,97\n", transitions=tables["transitions"]).warnings
    assert "row 2" in warning and "not prices" in warning


@pytest.mark.parametrize(
    ("text", "curves", "words"),
    [
        (VALUED + "a,1,1,A-,1,1\n", None, ["book.csv, row 2, column 'rating': 'A-'", "'A', 'B'. Correct"]),
        (VALUED + "a,1,1,,1,1\n", None, ["row 2, column 'rating'", "Give the loan's rating"]),
        (VALUED + "a,1,1,A,1,\n", None, ["row 2, column 'value:B'", "a value in every rating"]),
        ("ead,lgd,rating,value:A\n1,1,A,1\n", None, ["no column 'value:B'", "Add"]),
        (TERMS + "a,1,1,A,0,2\n", None, ["'value:A', 'value:B'", "--curves FILE"]),
        (TERMS + "a,1,1,A,6,2\n", CURVES, ["row 2, column 'coupon': '6'", "--percent coupon"]),
        (TERMS + "a,1,1,A,0,2031\n", CURVES, ["row 2, column 'maturity': '2031'", "years from today"]),
        (TERMS + "a,1,1,A,0,2031-06-30\n", CURVES, ["'2031-06-30'", "not a date"]),
        (TERMS + "a,1,1,A,0,2\n", "rating,1\nA,5%\n", ["curves.csv has no row for the rating 'B'"]),
        (TERMS + "a,1,1,A,0,2\n", "rating,1\nA,5\nB,9\n", ["row 2, column '1': '5'", "--percent curves"]),
        (TERMS + "a,1,1,A,0,2\n", "rating,1,2\nA,5%,\nB,9%,9%\n", ["row 2, column '2'", "Fill it in"]),
    ],
)
def test_refusals_name_the_cell_and_the_remedy(refusal, write, text, curves, words):
    message = refusal(
        text, transitions=write(MATRIX, "matrix.csv"), curves=curves and write(curves, "curves.csv")
    )
    assert [word for word in words if word not in message] == []


def test_a_rated_book_without_pds_is_told_of_both_options(refusal):
    message = refusal(TERMS + "a,1,1,A,0,2\n")
    assert "--ratings FILE" in message and "--transitions FILE" in message
