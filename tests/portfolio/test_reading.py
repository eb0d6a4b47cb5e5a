"""What a table means, and what is refused."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from creditais.errors import InputError
from creditais.portfolio import read_portfolio

TRUTHS = sorted((Path(__file__).parents[2] / "portfolios").glob("*/truth.json"))
SAMPLES = [path for path in TRUTHS if "expected_loss" in json.loads(path.read_text())]
HEAD = "id,ead,lgd,pd\n"


@pytest.mark.parametrize("truth", SAMPLES, ids=lambda path: path.parent.name)
def test_sample_books_have_their_expected_loss(truth):
    expected = json.loads(truth.read_text())["expected_loss"]
    tables = {path.stem: path for path in truth.parent.iterdir() if path.stem in ("transitions", "curves")}
    rounding = 5e-5 if tables else 0  # those answers are given to four decimals
    book = read_portfolio(truth.parent, **tables)
    assert book.expected_loss == pytest.approx(expected, rel=1e-7, abs=rounding)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (HEAD + "a,1,1,0.5\nb,1,1,2\n", {}, ["book.csv", "row 3", "'pd'", "'2'", "--percent pd"]),
        (HEAD + "a,1,45,0.1\n", {}, ["row 2", "'45'", "--percent lgd"]),
        (HEAD + "a,1,1,\n", {}, ["row 2", "missing", "--ratings"]),
        (HEAD + "a,1,,0.1\n", {}, ["row 2", "missing", "--lgd"]),
        (HEAD + "a,1,1,#N/A\n", {}, ["'#N/A'", "spreadsheet error"]),
        (HEAD + "#N/A,1,1,0\n", {}, ["'id'", "spreadsheet error"]),
        (HEAD + "a,inf,1,0.1\n", {}, ["'inf'", "finite"]),
        (HEAD + "a,1e308,1,0.1\n", {}, ["'1e308'", "beyond"]),
        (HEAD + "a,5%,1,0.1\n", {}, ["'5%'", "money"]),
        (HEAD + "a,$5,1,0\nb,€5,1,0\n", {}, ["row 3", "currency"]),
        (HEAD + 'a,"1,234",1,1%\n', {}, ["1234 or 1.234", "--decimal"]),
        ("ead;lgd;pd\n1.234;1;1%\n", {}, ["1.234 or 1234", "--decimal"]),
        (HEAD + 'a,"12,34",0.5,0.1\n', {}, ["'12,34'", "decimal point"]),
        (HEAD + "a,1,234,1,0.1\n", {}, ["row 2", "more cells"]),
        (HEAD + 'a,1,1,0\n"b,1,1,0\nc,1,1,0\n', {}, ["line 3", "quotation mark"]),
        (HEAD + ",1,1,0.1\nb,5,1,0.1\n", {}, ["row 2", "--column id="]),
        (HEAD + "1.23E+11,1,1,0\n1.23E+11,1,1,0\n", {}, ["rounded"]),
        (HEAD + "a,1,1,0.1\nb,1,1,0\na,1,1,0.2\n", {}, ["row 4", "row 2", "'a'", "--worst-pd"]),
        ("id,ead,lgd,pd,rho\na,1,1,0,0.1\na,1,1,0,0.2\n", {}, ["row 3", "row 2", "'rho'"]),
        ("id,ead,lgd,pd,sector\na,1,1,0,X\na,1,1,0,Y\n", {"correlation": 0}, ["row 3", "row 2", "'Y'"]),
        ("id,ead,lgd,pd,loading:x\na,1,1,0,0.1\na,1,1,0,0.2\n", {}, ["row 3", "row 2", "loadings"]),
        ("ead,lgd,pd,loading:x,loading:y\n1,1,0,0.8,0.8\n", {}, ["row 2", "1.28"]),
        ("ead,lgd,pd,loading:x,loading:y\n1,1,0,0.6,0.6\n", {"correlation": 0.5}, ["1.08"]),
        ("ead,lgd,pd,loading:x,Loading:X\n1,1,0,0,0\n", {}, ["more than one"]),
        ("ead,lgd,pd,loading,rho\n1,1,0,0.5,0.25\n", {}, ["'loading' and 'rho'"]),
        ("ead,lgd,pd,loading\n1,1,0,1.5\n", {}, ["between -1 and 1"]),
        ("ead,lgd,pd,lgd_sd\n1,0.5,0,0.5\n", {}, ["Beta", "below 0.5"]),
        ("ead,lgd,pd,sector\n1,1,0,X\n1,1,0,Y\n", {}, ["--correlation"]),
        ("exposure,notional,lgd,pd\n1,1,1,0\n", {}, ["'exposure', 'notional'", "--column ead=exposure"]),
        ("ead,lgd,pd,pd\n1,1,0,0\n", {}, ["2 columns called 'pd'"]),
        ("size,lgd,pd\n1,1,0\n", {}, ["no ead column", "'size'", "--column ead="]),
        ("ead,pd\n1,0\n", {}, ["--lgd"]),
        ("ead,lgd,rating\n1,1,A\n", {}, ["--ratings"]),
        ("ead,lgd,rating\n1,1,B\n", {"ratings": {"A": 0.1}}, ["row 2", "'B'", "'A'"]),
        (HEAD, {}, ["no rows"]),
        ("", {}, ["empty"]),
        (HEAD + "a,1,1,0\n", {"columns": ["ead=Size"]}, ["no column 'Size'"]),
        (HEAD + "a,1,1,0\n", {"columns": ["size=ead"]}, ["ROLE=HEADER"]),
        (HEAD + "a,1,1,0\n", {"percent": ["ead"]}, ["--percent ead"]),
        (HEAD + "a,1,1,0\n", {"lgd": 45}, ["45%"]),
        (HEAD + "a,1,1,0\n", {"encoding": "hex"}, ["--encoding"]),
        *((HEAD + "a,1,1,0\n", {"df": df}, ["--df"]) for df in (0.5, -1, math.inf, math.nan)),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(refusal, text, options, words):
    message = refusal(text, **options)
    assert [word for word in words if word not in message] == []


def test_all_bad_rows_come_in_one_message(refusal):
    lines = refusal("Title\n\n" + HEAD + "".join(f"n{k},x,1,7\n" for k in range(30))).splitlines()
    assert "60 problems" in lines[0]
    assert [line.split(",")[0].strip() for line in lines[1:21]] == [f"row {4 + k // 2}" for k in range(20)]


@pytest.mark.parametrize("path", ["nowhere.csv", ".", "x" * 5000], ids=["missing", "folder", "long"])
def test_a_path_without_a_book(write, path):
    with pytest.raises(InputError, match="path"):
        read_portfolio(path)


def test_names_are_text(read):
    book = read("id,ead,lgd,pd,sector\n007,1,1,0,NA\n7,1,1,1,NA\nnan,1,1,1,null\n", 0.5)
    assert book.ids.tolist() == ["007", "7", "nan"]
    assert book.factors.names == ("NA", "null")


def test_invisible_differences_do_not_split_an_obligor(read):
    assert read(HEAD + "Café AG,1,1,0\n Cafe\u0301\u00a0AG ,1,1,0\n").obligors == 1


def test_the_borrower_is_the_obligor(read):
    book = read(
        "Loan ID,Borrower ID,ead,lgd,pd\n1,b,10,1,0.1\n2,a,20,0.5,0.3\n3,b,40,0.5,0.2\n", worst_pd=True
    )
    assert (book.ids.tolist(), book.obligor.tolist()) == (["b", "a"], [0, 1, 0])
    assert (book.pd.tolist(), book.default_losses().tolist()) == ([0.2, 0.3], [30, 10])
    assert any("highest PD for 1 obligor" in note for note in book.notes)


def test_options_settle_what_is_unclear(read):
    text = 'Exposure,Limit,Notional,lgd,pd\n1,"1,234",2,45,2\n'
    book = read(text, columns={"ead": "limit"}, percent=["pd", "LGD"], decimal=".")
    assert (book.ead[0], book.lgd[0], book.pd[0]) == (1234, 0.45, 0.02)
    assert list(book.columns) == ["Exposure", "Notional"]


def test_a_percent_sign_counts_once(read):
    assert read("ead,lgd,PD (%)\n1,1,1.1%\n1,1,0.7\n").pd.tolist() == [0.011, 0.007]


def test_gaps_are_filled_only_from_options(read, write):
    scale = write("Grade;PD (%)\nAaa;0,02\nAAA;0,01\nBB-;1,5\n", "scale.csv")
    book = read("ead,lgd,pd,rating\n1,,,bb–\n1,0.2,0.3,none\n1,1,,Aaa\n", lgd="45%", ratings=scale)
    assert (book.pd.tolist(), book.lgd.tolist()) == ([0.015, 0.3, 0.0002], [0.45, 0.2, 1])


@pytest.mark.parametrize(
    ("rows", "words"), [("A,2\n", "--percent ratings"), ("A,0.1\nA,0.2\n", "another PD")]
)
def test_bad_rating_tables(refusal, write, rows, words):
    assert words in refusal("ead,lgd,rating\n1,1,A\n", ratings=write("rating,pd\n" + rows, "scale.csv"))


def test_rho_is_the_square_of_the_loading_and_basel_is_the_default(read):
    assert read("ead,lgd,pd,rho\n1,1,0.1,0.25\n").factors.loadings.tolist() == [0.5]
    book = read("ead,lgd,pd\n1,1,0\n1,1,0.01\n1,1,1\n")
    np.testing.assert_allclose(book.factors.loadings**2, [0.24, 0.12 + 0.12 * math.exp(-0.5), 0.12])
    assert any("Basel" in note for note in book.notes)


def test_loadings_on_several_factors(read):
    book = read("ead,lgd,pd,loading:f10,Loading: f2,sector\n1,1,0,0.6,0.8,X\n1,1,0,,-0.3,Y\n")
    assert (book.factors.names, book.factors.sector) == (("f2", "f10"), None)
    assert book.factors.loadings.tolist() == [[0.8, 0.6], [-0.3, 0]]
    assert book.groups("sector")[0] == ["X", "Y"]


@pytest.mark.parametrize("last", ["Total,30,,", "Grand total,30,0.5,0.1", ",30,0.5,0.1", "Summe,,,"])
def test_a_totals_row_needs_a_decision(read, refusal, last):
    text = f"{HEAD}a,10,1,0.1\nb,20,1,0.1\n{last}\n"
    assert "row 4" in refusal(text) and "--totals drop" in refusal(text)
    assert read(text, totals="drop").exposure == 30


def test_subtotals_are_found_and_lookalikes_are_not(read):
    loans = "a,1,1,0\nb,2,1,0\nNorth total,3,1,0\nTotal,9,1,0\nc,4,1,0\nSouth total,13,1,0\nSum,16,1,0\n"
    assert read(HEAD + loans, totals="drop").ids.tolist() == ["a", "b", "Total", "c"]
    assert read(HEAD + loans, totals="keep").obligors == 7
    assert read(HEAD + "a,1,1,0\nb,1,1,0\nc,2,1,0\n").obligors == 3


def test_a_folder_brings_its_correlations_and_a_file_does_not(write):
    write("ead,lgd,pd,sector\n1,1,0,X\n1,1,0,Y\n", "portfolio.csv")
    write(",X,Y\nX,1,0.3\nY,0.3,1\n", "correlation.csv")
    assert read_portfolio(".").factors.correlation[0, 1] == 0.3
    assert "correlation.csv" in read_portfolio(".").notes[0]
    assert read_portfolio(".", 0.7).factors.correlation[0, 1] == 0.7
    with pytest.raises(InputError, match="correlation="):
        read_portfolio("portfolio.csv")


def test_code_pages(read, refusal):
    text = HEAD + "".join(f"n{k},1,1,0\n" for k in range(30_000)) + "Łódź,1,1,0\n"
    assert read(text.encode("cp1250"), encoding="cp1250").ids[-1] == "Łódź"
    assert any("encoding=" in note for note in read(text.encode("cp1250")).notes)
    assert "line 3" in refusal((HEAD + "é,1,1,0\n").encode() + b"\xe9,1,1,0\n")
