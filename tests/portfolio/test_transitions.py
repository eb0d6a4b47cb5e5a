import numpy as np
import pytest

from creditais.errors import InputError
from creditais.portfolio.reading.transitions import read_transitions
from creditais.tables.table import Dialect, Remarks

RATED = "ead,lgd,rating\n1000,0.5,Good\n2000,0.5,Good\n1000,0.5,Weak\n500,0.5,Weak\n500,0.5,Good\n"


@pytest.mark.parametrize(
    "text",
    [
        "from,Good,Weak,D\nGood,0.9,0.09,0.01\nWeak,0.1,0.84,0.06\n",
        "One year (%)\n;Good;Weak;Default\nGood;89,991;8,9991;0,9999\n"
        "Weak;10,001;84,0084;6,0006\nDefault;-;-;100\n",
        "Rating,At year end,,\n,Good,Weak,D\nGood,90,9,1\nWeak,10,84,6\n",
        "Good,Weak,D,From,Remark\n90,9,1,Good,checked\n10,84,6,Weak,\n",
        "Rating,D,Good,Weak,Total\nGood,1%,90%,9%,100%\nWeak,6%,10%,84%,100%\n",
        ",Good,Weak,D,NR\nGood,72,7.2,0.8,20\nWeak,5,42,3,50\nD,,,100,\nNR,,,,100\n",
    ],
)
def test_forms_of_one_matrix(read, write, text):
    matrix = read_transitions(write(text, "matrix.csv"), Dialect(), Remarks())
    assert (matrix.rows, matrix.columns[:2]) == (("Good", "Weak"), ("Good", "Weak"))
    np.testing.assert_allclose(matrix.probabilities, [[0.9, 0.09, 0.01], [0.1, 0.84, 0.06]])
    assert read(RATED, ratings="matrix.csv").expected_loss == pytest.approx(62.5)


def test_withdrawals_are_spread_with_a_note(read, write):
    matrix = write(",B,CCC,D,NR\nB,90,5,5,0\nCCC,13.86,43.97,26.78,15.39\n", "matrix.csv")
    book = read("ead,lgd,rating\n1,1,CCC\n1,1,D\n", ratings=matrix)
    assert book.pd.tolist() == [pytest.approx(26.78 / 84.61), 1]
    assert any("CCC 26.78% to 31.65%" in note for note in book.notes)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,90,9,1\nB,10,74,6", "row 3, column 'from': the probabilities of 'B' add up to 90, not 100"),
        ("A,90,x,1\nB,10,84,6", "row 2, column 'B': 'x'"),
        ("A,92,9,-1\nB,10,84,6", "row 2, column 'D': '-1'"),
        ("A,90,9,1\nB,10,84,6\nC,10,84,6", "row 4, column 'from': 'C' is not among"),
        ("A,90,9,1\nB,10,84,6\nA,80,18,2", "row 4.*further up"),
        ("A,90,9,1\nB,10,84,6\nD,0,50,50", "row 4.*leads elsewhere"),
        ("x,90,9,1", "no transition matrix"),
    ],
)
def test_refusals_name_the_cell(write, rows, words):
    with pytest.raises(InputError, match=words):
        read_transitions(write("from,A,B,D\n" + rows), Dialect(), Remarks())


def test_a_table_of_several_horizons(read, refusal, write):
    scale = write("PD,1Y,3Y\nGood,0.01,0.03\nWeak,0.06,0.17\n", "scale.csv")
    assert "--column ratings:pd=HEADER, out of '1Y', '3Y'" in refusal(RATED, ratings=scale)
    assert read(RATED, ratings=scale, columns={"ratings:pd": "1Y"}).expected_loss == pytest.approx(62.5)
