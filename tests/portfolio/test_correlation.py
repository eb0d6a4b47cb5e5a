import numpy as np
import pandas
import polars
import pytest

BOOK = "ead,lgd,pd,sector\n1,1,0,C\n1,1,0,A\n1,1,0,B\n"
MATRIX = [[1, 0.1, -0.2], [0.1, 1, 0.3], [-0.2, 0.3, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "sector,B,C,A\nC,0.3,1,-0.2\nA,0.1,-0.2,1\nB,1,0.3,0.1\n",
        ",A,B,C\nA,1\nB,0.1,1\nC,-0.2,0.3,1\n",
        "Correlations 2024\n\n;a;b ;c\nA;;10%;(0,2)\nB;;;0,3\nC;;;\n",
        ",A,D,B,C\nA,1,0,0.1,-0.2\nD,0,1,0,0\nB,0.1,0,1,0.3\nC,-0.2,0,0.3,1\n",
        "A,B,C\n1,0.1,-0.2\n0.1,1,0.3\n-0.2,0.3,1\n",
        ",A,name,B,C,remark\n0,1,A,0.1,-0.2,ok\n1,0.1,B,1,0.3,\n2,-0.2,C,0.3,1,\n",
    ],
)
def test_forms_of_one_matrix(read, write, text):
    factors = read(BOOK, write(text, "matrix.csv")).factors
    assert (factors.names, factors.sector.tolist()) == (("A", "B", "C"), [2, 0, 1])
    assert factors.correlation.tolist() == MATRIX


def test_matrices_in_memory(read, refusal):
    names, numbered = list("ABC"), "ead,lgd,pd,sector\n1,1,0,2\n1,1,0,0\n1,1,0,1\n"
    frames = [
        pandas.DataFrame(MATRIX, names, names).iloc[::-1],
        polars.DataFrame(MATRIX, names, orient="row"),
    ]
    for text, matrix in [
        (BOOK, frames[0]),
        (BOOK, frames[1]),
        (numbered, MATRIX),
        (numbered, pandas.DataFrame(MATRIX)),
    ]:
        assert read(text, matrix).factors.correlation.tolist() == MATRIX
    assert "order is unclear" in refusal(BOOK, np.array(MATRIX))
    assert "square" in refusal(BOOK, np.ones((2, 3)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",A,B,C\nA,1\nB,0.9,1\nC,0.9,-0.9,1\n", ["-0.8", "--repair-correlation"]),
        (",A,B,C\nA,1,0.2\nB,0.1,1\nC,0,0,1\n", ["row 3", "symmetric", "0.1", "0.2"]),
        (",A,B,C\nA,0.5\nB,0.1,1\nC,0,0,1\n", ["row 2", "diagonal"]),
        (",A,B,C\nA,100\nB,10,100\nC,0,0,100\n", ["--percent correlation"]),
        (",A,B,C\nA,1\nB,,1\nC,0,0,1\n", ["row 3", "missing"]),
        (",A,B\nA,1\nB,0,1\n", ["book.csv, row 2", "'C' is not in matrix.csv"]),
        (",A,B,C\nA,1\nB,0,1\nD,0,0,1\n", ["row 4", "'D'"]),
        (",A,B,C\nA,1\nB,0,1\nb,0,1\nC,0,0,1\n", ["more than one", "'B'"]),
    ],
)
def test_what_is_no_correlation_matrix(refusal, write, text, words):
    message = refusal(BOOK, write(text, "matrix.csv"))
    assert [word for word in words if word not in message] == []


def test_one_number_for_every_pair(read, refusal):
    assert (read(BOOK, "1").factors.correlation == 1).all()
    assert read(BOOK, "30%").factors.correlation[0].tolist() == [1, 0.3, 0.3]
    assert "between -1 and 1" in refusal(BOOK, 30)
    assert "-0.8" in refusal(BOOK, -0.9)


def test_a_matrix_without_a_sector_column_is_no_silent_one_factor_model(refusal, write):
    assert "--column sector=" in refusal("ead,lgd,pd,branch\n1,1,0,A\n", write(",A\nA,1\n", "matrix.csv"))


def test_repair_finds_the_nearest_matrix(read, write):
    """By symmetry the answer has a, a and b = 2a² − 1, where a minimises 2(1 − a)² + b²: 4a³ − a − 1 = 0."""
    a = max(np.roots([4, 0, -1, -1]).real)
    book = read(BOOK, write(",A,B,C\nA,1\nB,1,1\nC,0,1,1\n", "matrix.csv"), repair_correlation=True)
    nearest = book.factors.correlation
    np.testing.assert_allclose(nearest[np.triu_indices(3, 1)], [a, 2 * a**2 - 1, a], atol=1e-6)
    assert np.linalg.eigvalsh(nearest)[0] > -1e-12 and (np.diag(nearest) == 1).all()
    assert any(f"largest change is {1 - a:.4g}" in note for note in book.notes)
