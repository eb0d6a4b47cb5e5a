"""Loans that are added to a book, from a table that says as little as it can."""

import numpy as np
import pytest

from creditais.arguments import command_line
from creditais.errors import InputError
from creditais.portfolio.joining import with_loans
from creditais.portfolio.reading.deals import read_deals

BOOK = "id,ead,pd,lgd,sector,loading,parent\na,100,0.01,0.5,x,0.4,P\nb,200,0.02,0.4,y,0.5,\n"
GENERAL = "id,ead,pd,lgd,loading:f,loading:g\na,100,0.01,0.5,0.9,-0.5\nb,200,0.02,0.5,0.1,0.5\n"
RATED = "id,ead,lgd,rating,value:A,value:B\na,100,0.5,A,100,80\nb,100,0.5,B,110,100\n"
MATRIX = "from,A,B,D\nA,90,9,1\nB,10,80,10\n"


@pytest.fixture
def add(read, write):
    def add(text, deals, scale_pd=1, scale_lgd=1, **options):
        book = read(text, scale_pd=scale_pd, scale_lgd=scale_lgd, **options)
        with command_line():
            return with_loans(book, read_deals(write(deals, "deals.csv"), book, **options))

    return add


def remarks(book):
    return [text for text in (*book.notes, *book.warnings) if text.startswith("Deals")]


def test_a_known_obligor_needs_only_the_loan(add):
    book = add(BOOK, "id,ead,lgd\nb,10,1\n", correlation=0.5)
    assert (book.obligor.tolist(), book.pd.tolist(), book.ead[-1]) == ([0, 1, 1], [0.01, 0.02], 10)
    assert book.factors.loadings.tolist() == [0.4, 0.5] and remarks(book) == []


def test_a_row_of_totals_is_no_new_obligor(add):
    book = add(BOOK, "id,ead,lgd\na,10,1\n,,\nb,20,1\nTotal,30,\n", correlation=0.5, totals="drop")
    assert book.ead.tolist() == [100, 200, 10, 20] and not book.warnings


def test_new_and_known_obligors_in_one_table_with_a_new_sector(add, write):
    matrix = write(",z,y,x\nz,1,0.2,0.1\ny,0.2,1,0.5\nx,0.1,0.5,1\n", "matrix.csv")
    deals = "id,ead,lgd,pd,sector,rho,parent\nc,10,1,0.1,z,0.09,P\na,10,1,,,,\n"
    book = add(BOOK, deals, correlation=matrix, linked_by="parent")
    assert (book.obligor.tolist(), book.link.tolist()) == ([0, 1, 2, 0], [0, 1, 0])
    assert (book.factors.names, book.factors.sector.tolist()) == (("x", "y", "z"), [0, 1, 2])
    assert book.factors.loadings == pytest.approx([0.4, 0.5, 0.3]) and remarks(book) == []
    np.testing.assert_allclose(book.factors.correlation, [[1, 0.5, 0.1], [0.5, 1, 0.2], [0.1, 0.2, 1]])


def test_loadings_are_judged_by_the_books_correlations(add):
    book = add(GENERAL, "id,ead,lgd,pd,loading:g\nc,10,1,0.1,0.6\na,10,1,,\n", correlation=0.8)
    assert book.factors.loadings.tolist() == [[0.9, -0.5], [0.1, 0.5], [0, 0.6]] and not book.warnings
    with pytest.raises(InputError, match=r"row 2: the loadings explain 1\.764"):
        add(GENERAL, "id,ead,lgd,pd,loading:f,loading:g\nc,10,1,0.1,0.7,0.7\n", correlation=0.8)


@pytest.mark.parametrize("header", ["lgd,id,ead", "lgd,id,Saldo"])
@pytest.mark.parametrize("ead", ["Saldo", "#2"])
def test_the_headers_may_be_the_books_or_the_usual_ones(add, header, ead):
    text = "id,Saldo,Ausfall,lgd\na,100,2,0.5\n"
    book = add(text, f"{header}\n1,a,10\n", columns={"ead": ead, "pd": "Ausfall"}, percent=["pd"])
    assert book.expected_losses() == pytest.approx([1, 0.2])


def test_deals_without_ids_are_new_obligors(add):
    book = add("ead,pd,lgd\n100,0.01,1\n", "ead,pd,lgd,sector\n10,0.1,1,retail\n")
    assert (book.ids.tolist(), book.pd.tolist()) == (["1", "deal 1"], [0.01, 0.1])


def test_ratings_give_the_pds_of_new_obligors(add):
    text, scale = "id,ead,lgd,rating\na,100,1,A\n", {"A": 0.01, "B": 0.1}
    assert add(text, "id,ead,lgd\na,10,1\n", ratings=scale).expected_loss == pytest.approx(1.1)
    assert add(text, "id,ead,lgd,rating\na,10,1,\nc,10,1,B\n", ratings=scale).pd.tolist() == [0.01, 0.1]
    assert "another rating" in add(text, "id,ead,lgd,rating\na,10,1,B\n", ratings=scale).warnings[0]


def test_rated_deals(add, write):
    matrix, deals = write(MATRIX, "matrix.csv"), "id,ead,lgd,value:A,value:B,rating\nb,10,1,12,10,"
    book = add(RATED, deals + "\n", transitions=matrix)
    assert book.expected_losses()[-1] == pytest.approx(0.1 * 10 - 0.1 * 2) and remarks(book) == []
    with pytest.raises(InputError, match=r"'b' the rating A, and book\.csv gives it B"):
        add(RATED, deals + "A\n", transitions=matrix)
    with pytest.raises(InputError, match="read_portfolio and the book's transitions"):
        read_deals("deals.csv", book)


def test_deals_are_scaled_as_the_book_is(add):
    deals = "id,ead,lgd,pd,sector\na,10,0.2,,\nb,10,0.2,0.02,\nc,10,0.2,0.1,x\n"
    book = add(BOOK, deals, correlation=0.5, scale_pd=3, scale_lgd=2)
    assert book.expected_losses()[2:] == pytest.approx([10 * 0.4 * 0.03, 10 * 0.4 * 0.06, 10 * 0.4 * 0.3])


@pytest.mark.parametrize(
    ("deals", "words"),
    [
        ("id,ead,lgd,sector\na,1,1,y\n", "Kept the book's sector and loadings for 'a'"),
        ("id,ead,lgd,loading\na,1,1,0.9\n", "Kept the book's sector and loadings for 'a'"),
        ("id,ead,lgd,pd,sector\nA,1,1,0.01,x\n", "Took 'A' as new"),
    ],
)
def test_what_is_overruled_or_nearly_matches_is_warned_of(add, deals, words):
    book = add(BOOK, deals, correlation=0.5)
    assert words in book.warnings[0]
    assert (book.factors.sector[0], book.factors.loadings[0]) == (0, 0.4)


@pytest.mark.parametrize(
    ("deals", "words"),
    [
        ("id,ead,lgd\na,1,1\nc,1,1\n", "deals.csv, row 3: obligor 'c' is not in book.csv.*a pd and a sector"),
        ("id,ead,lgd,pd,sector\nc,1,1,,x\n", "row 2: obligor 'c' is not in book.csv, so it needs a pd. Add"),
        ("id,ead,lgd,pd\na,1,1,0.2\n", "'a' the PD 0.2, and book.csv gives it 0.01"),
        ("id,ead,lgd,pd,sector\nc,1,1,0.2,z\n", "row 2, column 'sector': 'z' is not in matrix.csv"),
        ("id,ead\na,1\n", "no lgd column. Its columns are 'id', 'ead'. Each.*--lgd X"),
    ],
)
def test_refusals(add, write, deals, words):
    with pytest.raises(InputError, match=words):
        add(BOOK, deals, correlation=write(",x,y\nx,1,0.5\ny,0.5,1\n", "matrix.csv"))
