"""Every kind of run gets a page, with warnings as errors."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import creditais
from creditais import Contributions, Portfolio

BOOKS = {
    "atom": ({"ead": [1], "pd": 0.0005}, "0"),
    "constant": ({"ead": [5, 7], "pd": [0, 1]}, "7"),
    "no exposure": ({"ead": [0, 0], "pd": 0.1}, "0"),
    "only protection": ({"ead": [-3, -4], "pd": [1, 0.5]}, "-3"),
    "t copula": ({"ead": [2, 3], "pd": 0.3, "df": 4}, "5"),
}


def assert_clean(page):
    assert not re.search(r"\b(nan|None)\b", " ".join([page.text, *page.drawn]))
    assert not re.search(r"\b(nan|inf)\b", " ".join(page.values("d")))


@pytest.mark.parametrize("kind", BOOKS)
def test_small_books(kind, page_of):
    columns, var = BOOKS[kind]
    book = Portfolio.from_arrays(lgd=1, loading=0.3, **columns)
    page = page_of(creditais.simulate(book, samples=10_000, seed=1))
    assert page.row("VaR 99.9% (value at risk)")[0] == var
    assert {"VaR 99.9%", "ES 99.9%"} <= set(page.drawn)
    assert ("learning" in page.figures) == (kind not in ("constant", "no exposure"))
    assert ("Scale of the t copula" in page.drawn) == (kind == "t copula")
    assert_clean(page)


@pytest.mark.parametrize(
    ("measures", "figures"),
    [({}, ["tail"]), ({"thresholds": [500, 1e12], "ubsr": "exp:0.1:1"}, ["tail", "convergence"])],
)
def test_no_levels(made_up, page_of, measures, figures):
    page = page_of(made_up(np.random.default_rng(1).permutation(1000), (), **measures))
    assert page.figures == figures
    assert "VaR" not in page.text and "No shift was learned" in page.text
    assert_clean(page)


@pytest.mark.parametrize("lost", [math.nan, math.inf, -math.inf])
def test_figures_that_cannot_be_estimated(made_up, page_of, lost):
    run = made_up(range(640), 0.999, np.full(640, 0.5), normalisation="left")
    assert not math.isfinite(run.var(0.999).value)
    run.measures[2] |= {"value": lost, "se": math.nan, "low": -math.inf, "high": lost}
    page = page_of([run, run])
    assert page.row("VaR 99.9%")[0].startswith("n/a")
    assert_clean(page)


def test_a_study_of_a_constant_loss(page_of):
    book = Portfolio.from_arrays(ead=[5, 7], pd=[0, 1], lgd=1, loading=0.3)
    page = page_of(creditais.study(book, replications=2, samples=200, seed=1))
    assert page.figures == []
    assert page.row("VaR 99.9%") == ["n/a"] * 4


def test_a_large_run_has_a_small_page(run, made_up, page_of):
    generator, groups = np.random.default_rng(2), 1_000_000
    large = made_up(generator.exponential(size=1_500_000), 0.999)
    es = np.arange(groups, dtype=float)[None]
    names = np.arange(groups).astype(np.dtypes.StringDType())
    large.shares = Contributions(
        "id", names, np.array([0.999]), np.zeros(1), np.zeros(1, bool), es[0], es, es / 9, es, es / 9
    )
    path = generator.normal(size=(10_000, 30))
    counters = np.repeat(np.arange(10_000)[:, None] // 2, 3, axis=1)
    large.learning = replace(run.learning, path=path, average=path / 2, counters=counters)
    page = page_of(large)
    assert "999999" in page.drawn and "The 15 largest of 1,000,000" in page.text
    assert "4,999 restarts" in page.text
    assert len(page.source) < 600_000
