"""Every option of the model and of the what-if questions at once, through every command."""

import json
import shlex
from pathlib import Path

import openpyxl
import pytest
from scipy.special import ndtri
from scipy.stats import multivariate_normal

import creditais
from tests.store.processes import invoke

MATRIX = "from,A,B,D\nA,90,9,1\nB,10,85,5\n"
CURVES = "rating,1\nA,0%\nB,25%\n"  # a loan without a coupon is worth 100% of its exposure in A, and 80% in B
LOANS = [(f"n{k}", 10 + k, "AB"[k % 2], "xy"[k % 3 > 0], "P" if k < 3 else "") for k in range(12)]
BOOK = "id,ead,rating,sector,parent,lgd,loading,coupon,maturity\n" + "".join(
    ",".join(map(str, loan)) + ",0.5,0.4,0,2\n" for loan in LOANS
)
MODEL = {
    "correlation": 0.5,
    "transitions": "matrix.csv",
    "curves": "curves.csv",
    "downturn_lgd": True,
    "linked_by": "parent",
}
WHAT_IF = {"stress": "x:5%", "scale_pd": 2, "scale_lgd": 1.2, "label": "Year end"}
SIZE = {"alpha": 0.99, "samples": 3000, "seed": 1}
STRESS = {"stresses": [{"factor": "x", "level": 0.05}], "probability": 0.05, "scale_pd": 2, "scale_lgd": 1.2}


def flags(options):
    for key, value in options.items():
        yield "--" + key.replace("_", "-")
        if value is not True:
            yield value


ALL = ["book.csv", *flags(MODEL | WHAT_IF)]
SAMPLED = [*ALL, *flags(SIZE), "--no-pooling"]


@pytest.fixture(autouse=True)
def files(write):
    for name, text in {"book.csv": BOOK, "matrix.csv": MATRIX, "curves.csv": CURVES}.items():
        write(text, name)


@pytest.fixture
def book():
    return creditais.read_portfolio("book.csv", **MODEL)


def document(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def expected_loss(ead, rating, sector):
    """From the bivariate normal law of an obligor and the stressed factor."""
    tie = 0.4 if sector == "x" else 0.2

    def stressed(chance):
        return multivariate_normal([0, 0], [[1, tie], [tie, 1]]).cdf(ndtri([chance, 0.05])) / 0.05

    pd, ends_in_a, today = (0.02, 0.98 * 90 / 99, 1) if rating == "A" else (0.1, 0.9 * 10 / 95, 0.8)
    in_b = stressed(1 - ends_in_a) - stressed(pd)
    return ead * (today - 1 + 0.2 * in_b + stressed(0.6 * pd))


EXPECTED = pytest.approx(sum(expected_loss(*loan[1:4]) for loan in LOANS), rel=1e-3)


def test_check():
    found = document("check", *ALL)
    assert (found["expected_loss"], found["stress"], found["label"]) == (EXPECTED, STRESS, "Year end")
    assert (found["ratings"], found["linked_obligors"], found["downturn_lgd"]) == (["A", "B"], 3, True)
    assert found["value_unchanged"] == pytest.approx(90 + 0.8 * 96)


@pytest.mark.parametrize("method", ["auto", "ais", "crude"])
def test_a_run_is_the_same_when_stored_resumed_and_in_python(book, method):
    command = "run", *SAMPLED, "--method", method, "--by", "sector", "--by", "rating", "--out", "a.h5"
    found = document(*command)
    assert (found["measures"][0]["value"], found["stress"], found["label"]) == (EXPECTED, STRESS, "Year end")
    assert {row["group"] for row in found["contributions"]} == {"x / A", "x / B", "y / A", "y / B"}
    assert sum(row["es"] for row in found["contributions"]) == pytest.approx(found["measures"][2]["value"])
    assert document("show", "a.h5") == found == document(*command, "--resume")
    run = creditais.simulate(book, method=method, pooling=False, by=["sector", "rating"], **WHAT_IF, **SIZE)
    assert run.measures == found["measures"]
    by_id = creditais.load_run("a.h5").contributions("id")
    assert not by_id.afresh and by_id.rows() == run.contributions("id").rows()


def test_every_file_of_a_run_says_that_it_is_stressed():
    terminal = invoke("run", *SAMPLED, "--by", "sector", "--out", "a.h5").stdout
    shown = invoke("show", "a.h5", "--csv", "a.csv", "--xlsx", "a.xlsx", "--report", "a.html").stdout
    assert shown.endswith("\n\nWrote a.csv\nWrote a.html\nWrote a.xlsx\n") and "Stored in" not in shown
    workbook = str([list(sheet.values) for sheet in openpyxl.load_workbook("a.xlsx")])
    for text in (
        terminal,
        shown,
        workbook,
        *(Path(x).read_text(encoding="utf-8") for x in ("a.csv", "a.html")),
    ):
        assert "Year end" in text and "x in its worst 5%" in text


def test_a_study(book):
    found = document("study", *SAMPLED, "--method", "auto", "--replications", 2, "--out", "a.h5")
    stored = creditais.load_study("a.h5")
    assert (stored.book.expected_loss, found["stress"], found["label"]) == (EXPECTED, STRESS, "Year end")
    assert not stored.settings.pooling and stored.book.link[:4].tolist() == [0, 0, 0, 3]
    assert 'Year end,"x in its worst 5%' in Path("a.csv").read_text(encoding="utf-8")
    study = creditais.study(book, methods="auto", replications=2, pooling=False, **WHAT_IF, **SIZE)
    assert [row["mean"] for row in study.rows] == [row["mean"] for row in found["rows"]]


def test_the_optimised_book_is_written_without_the_stress(book):
    found = document("optimize", *SAMPLED, "--by", "sector", "--by", "rating", "--iterations", 4)
    assert (found["before"]["measures"][0]["value"], found["stress"]) == (EXPECTED, STRESS)
    multipliers = {row["group"]: row["multiplier"] for row in found["multipliers"]}
    after = sum(
        multipliers[f"{sector} / {rating}"] * expected_loss(ead, rating, sector)
        for _, ead, rating, sector, _ in LOANS
    )
    assert found["after"]["measures"][0]["value"] == pytest.approx(after, rel=1e-3)
    again = document(*shlex.split(found["command"])[1:], "--samples", 3000, "--seed", 1, "--no-pooling")
    assert again["measures"] == found["after"]["measures"] and again["label"] == "Year end"
    optimum = creditais.optimize(book, ["sector", "rating"], iterations=4, pooling=False, **WHAT_IF, **SIZE)
    assert optimum.multipliers == multipliers != dict.fromkeys(multipliers, 1)


@pytest.mark.parametrize("method", ["auto", "ais", "crude"])
def test_a_comparison(write, method):
    deals = write("id,ead,lgd,coupon,maturity\nn0,30,0.5,0,2\n", "deals.csv")
    options = "--method", method, "--by", "sector", "--by", "rating", "--out", "a.h5", "--xlsx", "a.xlsx"
    found = document("compare", *SAMPLED, "--add", deals, *options)
    mean, _, es, _ = found["measures"]
    assert (mean["old"], mean["value"]) == (EXPECTED, pytest.approx(expected_loss(30, "A", "x"), rel=1e-3))
    assert es["low"] > 0 and found["contributions"][0]["group"] == "x / A"
    assert (found["stress"], found["label"]) == (STRESS, "Year end") and document("show", "a.h5") == found
    assert "Causes" in openpyxl.load_workbook("a.xlsx").sheetnames
