"""Stress, drivers, concentration and the standard deviation, against exact answers and the oracle."""

import numpy as np
import pytest
from scipy import stats

from creditais import Estimate, Portfolio, WeightedSample, simulate
from tests import books, oracle
from tests.books import agrees


def with_se(value, se):
    return Estimate(value, se, value - 2 * se, value + 2 * se)


@pytest.mark.parametrize("stress", books.truth("stress")["stress"])
def test_the_stresses_of_the_sample_book(stress):
    run = simulate(books.book("stress"), stress=stress.split(), seed=1)
    answers, level = books.truth("stress")["stress"][stress], books.level("stress", stress=stress)
    assert run.expected_loss().value == pytest.approx(answers["expected_loss"], rel=2e-4)
    agrees(run.var(0.999), level["var"], within=0.005)
    agrees(run.es(0.999), level["es"], within=0.002)
    agrees(run.standard_deviation(), answers["standard_deviation"], within=0.005)


def test_a_stressed_pd_is_a_bivariate_normal_probability():
    book = Portfolio.from_arrays(ead=[1, 0], lgd=1, pd=0.01, loading=0.5, sector=["a", "b"], correlation=0.6)
    run = simulate(book, stress="b:2%", samples=1000, seed=1)
    both = stats.multivariate_normal.cdf(stats.norm.ppf([0.01, 0.02]), cov=[[1, 0.3], [0.3, 1]])
    assert run.expected_loss().value == pytest.approx(both / 0.02, rel=1e-5)
    assert run.stress["probability"] == 0.02


@pytest.mark.parametrize("method", ["auto", "ais", "crude"])
def test_two_stresses_on_the_whole_model_agree_with_the_oracle(method):
    book = books.whole_model(**books.COMBINATIONS["all at once"])
    losses, _, factors = oracle.simulated(book, 2_000_000, seed=2, stress={0: 0.2, 2: 0.3})
    losses, names = losses.sum(axis=1), book.factors.names
    run = simulate(book, 0.98, stress={names[0]: 0.2, names[2]: 0.3}, method=method, samples=60_000, seed=1)
    assert run.stress["probability"] == pytest.approx(len(losses) / 2_000_000, rel=0.02)
    assert abs(run.expected_loss().value - losses.mean()) < 4 * stats.sem(losses)
    theirs, tail = WeightedSample(losses).es(0.98), factors[losses > np.quantile(losses, 0.98)]
    agrees(run.es(0.98), theirs.value, theirs.se, within=0.02)
    for row, column in zip(run.drivers, tail.T, strict=True):
        agrees(with_se(row["mean"], row["se"]), column.mean(), stats.sem(column), within=0.1)


def test_the_drivers_and_the_standard_deviation_of_the_sample_book():
    run = simulate(books.book("stress"), [0.99, 0.999], seed=1)
    assert len(run.drivers) == 6
    for row in run.drivers:
        answer = books.level("stress", row["alpha"])["drivers"][row["factor"]]
        agrees(with_se(row["mean"], row["se"]), answer, within=0.007)
    agrees(run.standard_deviation(), books.truth("stress")["standard_deviation"], within=0.003)


@pytest.mark.parametrize("name", books.COMBINATIONS)
def test_the_standard_deviation_of_each_model_agrees_with_the_oracle(name):
    book = books.whole_model(**books.COMBINATIONS[name])
    squares = (oracle.loan_losses(book, 200_000, seed=2).sum(axis=1) - book.expected_loss) ** 2
    theirs = np.sqrt(squares.mean())
    ours = simulate(book, method="crude", samples=1000, seed=1).standard_deviation()
    agrees(ours, theirs, stats.sem(squares) / (2 * theirs), within=0.005)


def test_the_two_parts_of_the_es_agree_with_the_oracle():
    book = books.whole_model(ratings=4)
    losses, defaulted, _ = oracle.simulated(book, 300_000, seed=2)
    total = losses.sum(axis=1)
    by_default = (losses * defaulted).sum(axis=1)[total > np.quantile(total, 0.98)]
    run = simulate(book, 0.98, samples=40_000, seed=1)
    (row,) = run.es_parts
    agrees(with_se(row["default"], row["se"]), by_default.mean(), 2 * stats.sem(by_default), within=0.01)
    assert row["default"] + row["migration"] == pytest.approx(run.es(0.98).value)
    assert row["migration"] > 10 * row["se"]


def test_on_one_homogeneous_sector_the_granular_var_is_the_single_factor_formula():
    run = simulate(Portfolio.from_arrays(ead=np.ones(300), lgd=0.5, pd=0.01, rho=0.2), seed=1)
    formula = 150 * stats.norm.cdf(
        (stats.norm.ppf(0.01) + np.sqrt(0.2) * stats.norm.ppf(0.999)) / np.sqrt(0.8)
    )
    (row,) = run.concentration
    assert (row["asrf"], row["granular"]) == pytest.approx((formula, formula), rel=1e-4)
    assert row["var"] > formula


@pytest.mark.parametrize("df", [None, 4])
def test_the_granular_var_of_two_sectors_is_the_quantile_of_their_mean_loss(df):
    sector, rng = np.arange(200) // 150, np.random.default_rng(1)
    book = Portfolio.from_arrays(
        ead=np.ones(200), lgd=1, pd=0.02, loading=0.6, sector=sector, correlation=0.3, df=df
    )
    factors = rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], 1_000_000)
    threshold = stats.norm.ppf(0.02)
    if df is not None:
        threshold = stats.t.ppf(0.02, df) * np.sqrt(rng.chisquare(df, (len(factors), 1)) / df)
    theirs = WeightedSample(stats.norm.cdf((threshold - 0.6 * factors) / 0.8) @ [150, 50]).var(0.99)
    (row,) = simulate(book, 0.99, samples=10_000, seed=1).concentration
    agrees(with_se(row["granular"], row["granular_se"]), theirs.value, theirs.se, within=0.005)
