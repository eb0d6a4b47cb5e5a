import csv
import json
from pathlib import Path

import numpy as np
import pytest

import creditais
from tests import books
from tests.store.processes import invoke

OLD, NEW = books.FOLDER / "stress", books.FOLDER / "stress/later"
QUICK = ("--samples", 4000, "--seed", 1)
BOOK = """id,ead,pd,lgd,sector,loading,desk
a,100,0.01,0.5,x,0.4,P
b,200,0.02,0.4,y,0.5,Q
b,50,0.02,0.2,y,0.5,P
"""
SMALL = ("--correlation", 0.5, *QUICK)
CAUSES = ["left", "joined", "exposure", "pd", "lgd", "correlation"]


@pytest.fixture(autouse=True)
def book(write):
    write(BOOK)


def document(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def expected_steps(found):
    return {
        row["cause"]: row["value"]
        for row in found["steps"]
        if row["name"] == "expected_loss" and row["value"]
    }


def test_the_json_has_the_promised_keys_and_is_the_same_when_stored_and_in_python():
    found = document("compare", OLD, NEW, *QUICK, "--by", "sector", "--out", "a.h5", "--csv", "a.csv")
    assert (found["samples"], found["seed"], found["warnings"]) == (4000, 1, [])
    assert [row["name"] for row in found["measures"]] == ["expected_loss", "var", "es", "economic_capital"]
    for row in found["measures"]:
        steps = [step for step in found["steps"] if step["name"] == row["name"]]
        assert [step["cause"] for step in steps] == CAUSES
        assert sum(step["value"] for step in steps) == pytest.approx(row["value"])
        assert row["new"] - row["old"] == pytest.approx(row["value"])
    es = found["measures"][2]
    assert set(es) == {"name", "alpha", "old", "new", "value", "se", "low", "high"}
    assert set(found["steps"][-1]) == {"cause", "name", "alpha", "value", "se"}
    truth = books.level("stress/later")["es"] - books.level("stress")["es"]
    assert abs(es["value"] - truth) < 4 * es["se"] < 1
    with Path("a.csv").open(encoding="utf-8-sig") as file:
        assert sum(float(row["es"]) for row in csv.DictReader(file)) == pytest.approx(es["value"])
    assert document("show", "a.h5") == found
    old, new = map(creditais.read_portfolio, (OLD, NEW))
    in_python = creditais.compare(old, new, samples=4000, seed=1, by="sector").summary()
    assert in_python | {"file": "a.h5"} == found


@pytest.mark.parametrize("method", ["auto", "ais", "crude"])
def test_shuffled_rows_change_exactly_nothing(write, method):
    header, *rows = (OLD / "portfolio.csv").read_text().splitlines()
    shuffled = write("\n".join([header, *np.random.default_rng(1).permutation(rows)]), "shuffled.csv")
    options = "--correlation", OLD / "correlation.csv", "--method", method, "--by", "sector"
    found = document("compare", OLD, shuffled, *options, *QUICK)
    assert {row[key] for row in found["measures"] + found["steps"] for key in ("value", "se")} == {0}
    assert {row["es"] for row in found["contributions"]} == {0} and found["measures"][2]["old"] > 0


def test_stored_runs_bring_their_books_and_levels():
    document("run", "book.csv", *SMALL, "--alpha", 0.99, "--out", "a.h5")
    document("run", "book.csv", *SMALL, "--alpha", 0.99, "--scale-pd", 2, "--label", "Q4", "--out", "b.h5")
    Path("book.csv").unlink()
    found = document("compare", "a.h5", "b.h5", *QUICK)
    assert expected_steps(found) == pytest.approx({"pd": 2.3}) and found["measures"][1]["alpha"] == 0.99
    assert [book["label"] for book in found["books"].values()] == [None, "Q4"]
    assert "a.h5 keeps the book that it stored" in invoke("compare", "a.h5", "b.h5", *QUICK, "--df", 5).stderr


def test_deals_for_a_known_and_a_new_obligor(write):
    deals = write("id,ead,lgd,pd,sector,desk\na,10,1,,,Q\nc,20,0.5,0.1,y,R\n", "deals.csv")
    found = document("compare", "book.csv", "--add", deals, *SMALL, "--by", "desk")
    assert expected_steps(found) == pytest.approx({"joined": 1, "exposure": 0.1})
    by_desk = {row["group"]: row["expected_loss"] for row in found["contributions"]}
    assert by_desk == pytest.approx({"P": 0, "Q": 0.1, "R": 1})
    book = creditais.read_portfolio("book.csv", 0.5)
    assert creditais.compare(book, add=deals, samples=4000, seed=1, by="desk").measures == found["measures"]


def test_groups_follow_a_loan_that_moves_but_not_a_change_of_case(write):
    new = write(BOOK.replace("0.4,P", "0.4,Q").replace(",x,", ",X,"), "new.csv")
    found = document("compare", "book.csv", new, *SMALL, "--by", "desk")["contributions"]
    assert {row["group"]: row["expected_loss"] for row in found} == pytest.approx({"P": -0.5, "Q": 0.5})
    found = document("compare", "book.csv", new, *SMALL, "--by", "sector")["contributions"]
    assert {row["group"]: row["es"] for row in found} == {"x": 0, "y": 0}


def test_ids_of_another_kind_are_warned_of(write):
    new = write(BOOK.replace("\na", "\n1").replace("\nb", "\n2"), "new.csv")
    found = document("compare", "book.csv", new, *SMALL)
    assert expected_steps(found) == pytest.approx({"left": -2.3, "joined": 2.3})
    assert any("No id is in both books" in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (BOOK, [], "either a second book or --add"),
        (BOOK, ["new.csv", "--add", "new.csv"], "either a second book or --add"),
        ("ead,pd,lgd,sector\n1,0.1,1,x\n", ["new.csv"], "new.csv has no id column"),
        (BOOK.replace(",x,", ",v,").replace(",y,", ",w,"), ["new.csv"], "no factor in common"),
        (BOOK.replace("desk", "team"), ["new.csv", "--by", "desk"], "new.csv has no column 'desk'"),
        (BOOK, ["new.csv", "--stress", "z:1%"], "Its factors are 'x', 'y'"),
        (BOOK, ["--add", "new.csv", "--out", "new.csv", "--force"], "already an input"),
    ],
)
def test_refusals_write_nothing(write, text, arguments, message):
    write(text, "new.csv")
    result = invoke("compare", "book.csv", *arguments, *SMALL)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr
    assert sorted(path.name for path in Path().rglob("*.*")) == ["book.csv", "new.csv"]


def test_runs_under_different_stresses_are_refused():
    document("run", "book.csv", *SMALL, "--stress", "x:1%", "--out", "a.h5")
    result = invoke("compare", "a.h5", "book.csv", *SMALL)
    assert result.exit_code == 2 and "different stresses" in result.stderr
