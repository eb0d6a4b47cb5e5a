"""Books from memory, their columns, and writing them."""

import json
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas
import polars
import pytest

from creditais.errors import InputError
from creditais.portfolio import Portfolio, profile, read_portfolio, write_portfolio

DATA = {"Borrower": ["b", "a", "b"], "EAD": [10, -20, 50], "PD": [0.1, 0.2, 0.1], "LGD": ["50%", "1", "0.2"]}


@pytest.mark.parametrize(
    "frame",
    [
        DATA,
        DATA | {"EAD": [Decimal(10), np.float32(-20), "50"]},
        pandas.DataFrame(DATA),
        pandas.DataFrame(DATA).convert_dtypes().set_index("Borrower"),
        polars.DataFrame(DATA),
        polars.DataFrame(DATA).cast({"Borrower": polars.Categorical}),
    ],
)
def test_frames(frame):
    book = Portfolio.from_frame(frame, df=4)
    assert (book.ids.tolist(), book.default_losses().tolist(), book.df) == (["b", "a"], [15, -20], 4)


@pytest.mark.parametrize(
    "ead",
    [
        [1, None, 1],
        np.array([1, np.nan, 1]),
        np.ma.array([1, 1, 1], mask=[0, 1, 0]),
        pandas.array([1, None, 1], "Int64"),
        polars.Series([1, None, 1]),
    ],
)
def test_missing_values_in_memory(ead):
    with pytest.raises(InputError, match="row 2, column 'ead': the value is missing"):
        Portfolio.from_arrays(ead=ead, pd=0.1, lgd=1)


def test_arrays_are_checked_and_copied():
    ead = np.array([1.0, 2.0])
    book = Portfolio.from_arrays(ead=ead, pd=0.1, lgd=1, columns={"name": ["x", "x"], "exposure": [5, 6]})
    ead[0] = 9
    assert (book.ead.tolist(), book.obligors) == ([1, 2], 2)
    for bad, words in [({"pd": [0, 0, 0]}, "length"), ({"pd": 2}, "between"), ({"pd": np.eye(2)}, "shape")]:
        with pytest.raises(InputError, match=words):
            Portfolio.from_arrays(ead=ead, lgd=1, **bad)


def test_a_bare_matrix_follows_the_order_of_the_loadings():
    matrix = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    book = Portfolio.from_arrays(
        ead=1, pd=0.1, lgd=1, loading=[[0.3, 0.4, 0.1]], factor_names=["z", "y", "x"], correlation=matrix
    )
    assert book.factors.systematic_variance()[0] == pytest.approx(0.09 + 0.16 + 0.01 + 0.12)


def test_groups_by_header_or_role(read):
    text = "Client,Size,lgd,pd,Industry,Grade,Desk\nb,1,1,0.2,Y,10,\na,2,1,0.1,X,9,d\nb,3,1,0.2,y,10,d\n"
    book = read(text, 0.5, columns=["ead=Size"])
    per_loan = {
        ("id", "CLIENT"): ["b", "a", "b"],
        ("ead", "size"): ["1", "2", "3"],
        ("PD",): ["0.2", "0.1", "0.2"],
        ("rating", "grade"): ["10", "9", "10"],
        ("desk",): ["(empty)", "d", "d"],
    }
    for columns, expected in per_loan.items():
        for names, index in map(book.groups, columns):
            assert [names[k] for k in index] == expected and len(names) == len(set(expected))
    assert (book.groups("id")[0], book.groups("rating")[0]) == (["b", "a"], ["9", "10"])
    assert book.groups("industry")[1].tolist() == book.groups("sector")[1].tolist() == [1, 0, 1]
    assert read("ead,lgd,pd\n1,1,0\n1,1,0\n").groups("id")[0] == ["1", "2"]
    with pytest.raises(InputError, match=r"no column 'region'.*'Desk'"):
        book.groups("region")


def test_numbers_follow_the_table(read):
    book = read("ead;lgd;pd;Margin (%);fee;cost;desk\n1;0,5;0;1,250;1.250;2;x\n", percent=["cost"])
    assert [book.numbers(name)[0] for name in ("margin", "fee", "cost", "lgd")] == [0.0125, 1250, 0.02, 0.5]
    assert book.numbers("spread") is None
    with pytest.raises(InputError, match="'x'"):
        book.numbers("desk")


@pytest.mark.parametrize(
    "factors", [{"sector": ["-S", "T", "-S", "T", "T"]}, {"loading": np.full((5, 2), 1 / 3)}]
)
def test_a_written_book_reads_back(tmp_path, factors):
    ids, path = ["=1+1", "'=x", "=1+1", '007, "Q"\nx', "@é"], tmp_path / "out.csv"
    others = {"Loan ID": list("vwxyz"), "Exposure": [1] * 5, "rating": list("ABABB"), "+margin": [-0.01] * 5}
    book = Portfolio.from_arrays(
        ead=1, pd=1 / 7, lgd=0.3, lgd_sd=0.1, id=ids, columns=others, correlation=0.2, **factors
    )
    book = replace(book, ead=np.array([1.234, -1 / 3, 1e-9, 0, 1e17]))
    write_portfolio(book, path)
    again = read_portfolio(path, 0.2)
    for name in ("ead", "lgd", "lgd_sd", "obligor", "ids", "pd"):
        assert getattr(again, name).tolist() == getattr(book, name).tolist()
    for name in ("names", "loadings", "sector"):
        assert np.array_equal(getattr(again.factors, name), getattr(book.factors, name))
    assert list(again.columns) == ["Loan ID", "other Exposure", "rating", "+margin"]
    assert again.numbers("+margin").tolist() == [-0.01] * 5
    assert Path(path).read_text(encoding="utf-8").splitlines()[1].startswith("'=1+1,")


def test_profile():
    facts = json.loads(json.dumps(profile(read_portfolio(DATA)), allow_nan=False))
    expected = {"obligors": 2, "loans": 3, "exposure": 80, "net_exposure": 40, "expected_loss": -2.5}
    expected |= {"effective_names": 1.6, "largest_possible_loss": 15, "mean_pd": 0.125, "top_10_share": 1}
    assert {key: facts[key] for key in expected} == pytest.approx(expected)
    assert [(name["id"], name["share"]) for name in facts["largest_names"]] == [("b", 0.75), ("a", 0.25)]
    assert profile(Portfolio.from_arrays(ead=7, pd=0.1, lgd=0.5, lgd_sd=0.1))["largest_possible_loss"] == 7
    assert profile(Portfolio.from_arrays(ead=0, pd=0.1, lgd=1))["effective_names"] is None
