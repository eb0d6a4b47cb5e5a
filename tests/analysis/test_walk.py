"""Under which cause each kind of change is booked. The expected losses are worked out by hand."""

import numpy as np
import pytest

from creditais import InputError
from creditais.analysis.comparing.walk import CAUSES, Walk

HEAD = "id,ead,pd,lgd,sector,loading,parent\n"
A, B1, B2 = "a,100,0.01,0.5,x,0.4,P\n", "b,200,0.02,0.4,y,0.5,P\n", "b,50,0.02,0.2,y,0.5,P\n"
C, D = "c,300,0.03,0.6,x,0.3,\n", "d,10,0.1,1,z,0.2,P\n"
OLD = A + B1 + B2 + C  # expected losses of 0.5, 1.6, 0.2 and 5.4
RATED = "id,ead,lgd,rating,rho,value:A,value:B\n"
MATRIX = "from,A,B,D\nA,90,9,1\nB,10,80,10\n"
BOND = "a,100,0.5,A,0.2,110,90\n"  # an expected loss of 1% × 60 + 9% × 20 = 2.4


def steps(old, new):
    """The change in expected loss by each cause that changes the book at all."""
    walk = Walk.between(old, new)
    means = [walk.books[stage].expected_loss for stage in walk.stages]
    assert [means[0], means[-1]] == pytest.approx([old.expected_loss, new.expected_loss])
    changes = zip(CAUSES, np.diff(means), np.diff(walk.stages), strict=True)
    return {cause: change for cause, change, differs in changes if differs}


@pytest.fixture
def book(read):
    return lambda rows, **options: read(HEAD + rows, **{"correlation": 0.5, "linked_by": "parent"} | options)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (C + B2 + A + B1, {}),
        (B1 + B2 + C, {"left": -0.5}),
        (A + C, {"left": -1.8}),
        (D + OLD, {"joined": 1}),
        (A + B2 + C, {"exposure": -1.6}),
        (OLD + "a,40,0.01,1,x,0.4,P\n", {"exposure": 0.4}),
        (A + B1 + B2.replace("50", "500") + C, {"exposure": 1.8}),
        (A + B1 + B2.replace("50", "-50") + C, {"exposure": -0.4}),
        (OLD.replace("0.02", "0.04"), {"pd": 1.8}),
        (OLD.replace("0.01", "1"), {"pd": 49.5}),
        (A + B2.replace("0.2", "0.9") + B1 + C, {"lgd": 0.7}),
        (OLD.replace("x,0.3", "x,0.6"), {"correlation": 0}),
        (OLD.replace("x,0.3", "y,0.3"), {"correlation": 0}),
        (OLD.replace("0.3,", "0.3,P"), {"correlation": 0}),
        (OLD.replace("P", "Q").replace(",x,", ",X,"), {}),
        (
            "a,200,0.03,0.1,x,0.7,P\n" + B1 + B2 + D,
            {"left": -5.4, "joined": 1, "exposure": 0.5, "pd": 2, "lgd": -2.4, "correlation": 0},
        ),
    ],
)
def test_a_change_of_rows(book, rows, expected):
    assert steps(book(OLD), book(rows)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"correlation": 0.2}, {"correlation": 0}),
        ({"df": 5}, {"correlation": 0}),
        ({"linked_by": None}, {"correlation": 0}),
        ({"downturn_lgd": True}, {"lgd": 0}),
        ({"scale_pd": 2, "scale_lgd": 1.5}, {"pd": 7.7, "lgd": 7.7}),
    ],
)
def test_a_change_of_model(book, options, expected):
    assert steps(book(OLD), book(OLD, **options)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "matrix", "expected"),
    [
        ("a,100,0.5,B,0.2,110,90\n", MATRIX, {"pd": (0.1 * 40 - 0.1 * 20) - 2.4}),
        ("a,100,0.5,D,0.2,,\n", MATRIX, {"pd": 50 - 2.4}),
        ("a,200,0.5,D,0.2,,\n", MATRIX, {"exposure": 2.4, "pd": 100 - 4.8}),
        ("a,100,0.5,A,0.2,110,80\n", MATRIX, {"exposure": 0.9}),
        (BOND, MATRIX.replace("90,9,", "80,19,"), {"pd": 2}),
    ],
)
def test_a_change_under_migration(read, write, rows, matrix, expected):
    old = read(RATED + BOND, transitions=write(MATRIX, "matrix.csv"))
    assert steps(old, read(RATED + rows, transitions=write(matrix, "matrix.csv"))) == pytest.approx(expected)


def test_a_cure_is_a_change_of_rating(read, write):
    matrix = write(MATRIX, "matrix.csv")
    old, new = (read(RATED + rows, transitions=matrix) for rows in ("a,100,0.5,D,0.2,,\n", BOND))
    assert steps(old, new) == pytest.approx({"pd": 2.4 - 50})


def test_sectors_and_the_same_loadings_by_factor_are_no_change(read):
    by_sector = read("id,ead,pd,lgd,sector,loading\na,1,0.1,1,x,0.4\nb,1,0.1,1,y,0.5\n", 0.3)
    by_factor = read("id,ead,pd,lgd,loading:y,loading:x\na,1,0.1,1,0,0.4\nb,1,0.1,1,0.5,0\n", 0.3)
    assert steps(by_sector, by_factor) == {}


def test_a_new_obligor_joins_its_group_and_its_sector(book):
    walk = Walk.between(book(OLD), book(OLD + D))
    assert walk.books[-1].link.tolist() == [0, 0, 2, 0] and walk.changed.tolist() == [3]
    np.testing.assert_allclose(walk.books[0].factors.correlation, 0.5 + 0.5 * np.eye(3))


def test_books_that_cannot_be_matched(book, read, write):
    with pytest.raises(InputError, match=r"no factor in common.*'x', 'y'.*'z'"):
        Walk.between(book(OLD), book(D))
    rated = read(RATED + BOND, transitions=write(MATRIX, "matrix.csv"))
    with pytest.raises(InputError, match=r"the ratings 'A', 'B', and book\.csv has no rating migration"):
        Walk.between(rated, book(A))
    other = read((RATED + BOND).replace("B", "C"), transitions=write(MATRIX.replace("B", "C"), "matrix.csv"))
    with pytest.raises(InputError, match=r"'A', 'B'.*'A', 'C'"):
        Walk.between(rated, other)
