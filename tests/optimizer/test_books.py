"""Reweighting books, against shortfall risks that come from quadrature and binomials alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize as solvers
from scipy import special, stats

from creditais import InputError, Portfolio, optimize, read_portfolio
from creditais.compute.executors import Threads
from creditais.measures import Shortfall
from creditais.optimizer.reweighting import Grouping, Reweighting
from creditais.sampling.streams import Stream

BOOKS = Path(__file__).parents[2] / "portfolios"
FACTOR = np.linspace(-10, 10, 801)
DENSITY = special.softmax(-(FACTOR**2) / 2)


def chances(threshold, loading):
    return special.ndtr((threshold - loading * FACTOR) / np.sqrt(1 - loading**2))


def binomials(count, pd, loading):
    """The law of a bucket's number of defaults, a row for each value of the factor."""
    return stats.binom.pmf(np.arange(count + 1), count, chances(special.ndtri(pd), loading)[:, None])


def power_risk(losses, law, power, level, unit):
    def miss(t):
        return (law * np.maximum((losses - t) / unit, 0) ** power).sum() / power - level

    return solvers.brentq(miss, losses.min() - 100 * unit, losses.max(), xtol=1e-11)


def differences(function, point, step=1e-5):
    return np.array(
        [function(point + move) - function(point - move) for move in step * np.eye(len(point))]
    ) / (2 * step)


def objective(book, by, spec):
    names, group = book.groups(by)
    grouping = Grouping(book, group, len(names))
    return Reweighting(grouping, np.ones(len(names)), Shortfall.parse(spec), Stream(1), Threads(1))


def assert_means(samples, truth, precision):
    mean, se = np.mean(samples, axis=0), np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(mean - truth) <= 4.5 * se).all(), (mean, truth, se)
    assert (se < precision).all(), se


@pytest.fixture(scope="module")
def regions_risk():
    law = np.outer(DENSITY @ binomials(500, 0.01, 0.55), DENSITY @ binomials(500, 0.012, 0.53))
    counts = np.arange(501)
    return lambda north, south: power_risk(np.add.outer(north * counts, south * counts), law, 2, 0.005, 20)


@pytest.mark.parametrize("north", [2.0, 3.6])
def test_two_regions_reaches_the_brute_force_optimum(regions_risk, north):
    """From 3.6 the sampler starts with one region's tail, and must find the other's on the way."""
    book = read_portfolio(BOOKS / "two-regions")
    book = replace(book, ead=np.where(book.factors.sector == 0, north, 4 - north))
    best = solvers.minimize_scalar(lambda x: regions_risk(x, 4 - x), bounds=(1, 3), options={"xatol": 1e-4})
    optimum = optimize(book, "sector", lower=0, upper=10, iterations=32, samples=50_000, seed=1)
    found = north * optimum.multipliers["North"]
    assert found == pytest.approx(best.x, abs=0.002)
    assert optimum.book.exposure == pytest.approx(2000, rel=1e-12)
    for run, truth in ((optimum.before, regions_risk(north, 4 - north)), (optimum.after, best.fun)):
        risk = run.ubsr("power:2:0.005")
        assert abs(risk.value - truth) < 4 * risk.se < 0.01 * truth
    assert optimum.descent.settled and optimum.improved == (north != 2)
    assert ["not measurably better" in message for message in optimum.warnings] == [True] * (north == 2)


# Count, exposure, PD and loading of three buckets: small loans, a few large names, and bought protection.
BUCKETS = (60, 1.0, 0.02, 0.45), (3, 14.0, 0.004, 0.3), (12, -1.0, 0.03, 0.5)


@pytest.fixture(scope="module")
def bucket_book():
    counts, ead, pd, loading = zip(*BUCKETS, strict=True)
    ead, pd, loading, bucket = (np.repeat(column, counts) for column in (ead, pd, loading, list("abc")))
    return Portfolio.from_arrays(ead=2 * ead, lgd=0.5, pd=pd, loading=loading, columns={"bucket": bucket})


@pytest.fixture(scope="module")
def bucket_risk():
    law = np.einsum(
        "z,za,zb,zc->abc", DENSITY, *(binomials(n, pd, a) for n, _, pd, a in BUCKETS), optimize=True
    )
    stakes, counts = np.array([bucket[1] for bucket in BUCKETS]), np.indices(law.shape)
    return lambda point, *spec: power_risk(np.tensordot(point * stakes, counts, 1), law, *spec)


@pytest.mark.parametrize("spec", [(2, 0.005, 1), (1, 0.002, 1), (3.5, 0.1, 2)])
def test_power_gradients_are_exact_within_their_error(bucket_book, bucket_risk, spec):
    point = np.array([1.2345, 0.7071, 1.618])
    reweighting = objective(bucket_book, "bucket", "power:{}:{}:{}".format(*spec))
    slopes = [reweighting.draw(point, step, 8192)(point) for step in range(1, 17)]
    truth = differences(lambda x: bucket_risk(x, *spec), point)
    assert_means([slope.gradient for slope in slopes], truth, 0.01 * np.abs(truth).sum())


def test_gradients_match_finite_differences_on_common_scenarios(bucket_book):
    point, reweighting = np.array([0.8, 1.3, 0.5]), objective(bucket_book, "bucket", "power:2:0.005:1")
    gaps = []
    for common in (reweighting.draw(point, step, 8192) for step in range(1, 17)):
        gaps.append(common(point).gradient - differences(lambda x, on=common: on(x).risk.value, point, 1e-3))
    assert_means(gaps, 0, 0.1)


def test_a_hedged_book_reaches_the_exact_optimum(bucket_book, bucket_risk):
    sizes = np.array([120, 84, 24.0])
    best = solvers.minimize(
        lambda x: bucket_risk(x, 2, 0.005, 2.28),
        np.ones(3),
        bounds=[(0.2, 2)] * 3,
        constraints={"type": "eq", "fun": lambda x: sizes @ (x - 1)},
    )
    optimum = optimize(bucket_book, "bucket", lower=0.2, iterations=32, samples=20_000, seed=1)
    assert optimum.descent.point == pytest.approx(best.x, abs=0.01)
    assert optimum.improved and not optimum.warnings
    assert "The net exposure goes from 180 to" in optimum.notes[0]


@pytest.fixture(scope="module")
def tangled():
    """Forty obligors with two loans each in different groups, random LGD, hedges and a t copula."""
    generator = np.random.default_rng(5)
    group = np.c_[generator.integers(0, 2, 40), generator.integers(2, 4, 40)].ravel()
    ead = generator.lognormal(13, 0.7, 80) * np.where(group == 3, -0.5, 1)
    columns = {"group": group, "margin": 0.01 + 0.004 * group}
    pd, loading = (
        np.repeat(generator.uniform(0.003, 0.03, 40), 2),
        np.repeat(generator.uniform(0.2, 0.6, 40), 2),
    )
    return Portfolio.from_arrays(
        id=np.arange(80) // 2, ead=ead, pd=pd, lgd=0.4, lgd_sd=0.2, loading=loading, columns=columns, df=6
    )


@pytest.fixture(scope="module")
def tangled_risk(tangled):
    """exp:0.5:1:1e6. Given both factors, the mean of exp(βL) is a product; the LGD is Beta(2, 3)."""
    squares = np.geomspace(1e-3, 60, 80)
    density = np.outer(special.softmax(stats.chi2.logpdf(squares, 6) + np.log(squares)), DENSITY)
    thresholds = np.outer(stats.t.ppf(tangled.pd, 6), np.sqrt(squares / 6))
    p = chances(thresholds[:, :, None], tangled.factors.loadings[:, None, None])

    def risk(point):
        rates = 0.5e-6 * tangled.ead * point[tangled.groups("group")[1]]
        growth = np.exp(np.bincount(tangled.obligor, np.log(special.hyp1f1(2, 5, rates))))
        return np.log((density * (1 + p * (growth[:, None, None] - 1)).prod(axis=0)).sum()) / 0.5e-6

    return risk


def test_exponential_gradients_are_exact_for_the_whole_model(tangled, tangled_risk):
    point, reweighting = np.array([1.3, 0.0, 0.9, 1.7]), objective(tangled, "group", "exp:0.5:1:1e6")
    truth = differences(tangled_risk, point)
    gradients = [reweighting.draw(point, step, 8192)(point).gradient for step in range(1, 17)]
    assert_means(gradients, truth, 0.01 * np.abs(truth).sum())


def test_exposure_and_income_are_kept_at_the_exact_optimum(tangled, tangled_risk):
    group = tangled.groups("group")[1]
    rows = np.array(
        [np.bincount(group, np.abs(tangled.ead)), np.bincount(group, tangled.ead * (0.01 + 0.004 * group))]
    )
    best = solvers.minimize(
        lambda x: tangled_risk(x) / 1e6,
        np.ones(4),
        bounds=[(0.5, 2)] * 4,
        constraints={"type": "eq", "fun": lambda x: rows @ x / rows.sum(axis=1) - 1},
    )
    optimum = optimize(tangled, "group", "exp:0.5:1:1e6", iterations=32, samples=20_000, seed=1)
    assert rows @ optimum.descent.point == pytest.approx(rows.sum(axis=1), rel=1e-12)
    assert optimum.descent.point == pytest.approx(best.x, abs=0.03)
    assert tangled_risk(optimum.descent.point) == pytest.approx(1e6 * best.fun, rel=1e-3)


def test_equal_obligors_of_very_different_size_end_equal():
    """By symmetry and convexity. One more has no exposure, and stays as it is."""
    ead = np.append(np.geomspace(1e3, 1e9, 30), 0)
    book = Portfolio.from_arrays(ead=ead, pd=0.02, lgd=0.5, loading=0.4)
    optimum = optimize(book, "id", "exp:0.1:1", lower=0, upper=np.inf, samples=10_000, seed=1)
    assert optimum.book.ead[:-1] == pytest.approx(ead.sum() / 30, rel=0.05)
    assert optimum.descent.settled and optimum.descent.point[-1] == 1


def test_the_result_depends_on_neither_the_threads_nor_the_money_unit(bucket_book):
    options = {"iterations": 8, "samples": 10_000, "seed": 3}
    point = optimize(bucket_book, "bucket", threads=1, **options).descent.point
    assert (optimize(bucket_book, "bucket", threads=3, **options).descent.point == point).all()
    millions = replace(bucket_book, ead=2**30 * bucket_book.ead)
    assert optimize(millions, "bucket", **options).descent.point == pytest.approx(point, abs=1e-4)


@pytest.mark.parametrize("pd", [0.0, 1.0])
def test_certain_losses_make_a_linear_programme(pd):
    book = Portfolio.from_arrays(ead=[10, 10, 10], pd=pd, lgd=[0.2, 0.5, 0.9], loading=0.3)
    optimum = optimize(book, "id", samples=1000, seed=1)
    assert optimum.descent.point == pytest.approx([2, 0.5, 0.5] if pd else [1, 1, 1])
    assert optimum.descent.settled and optimum.improved == bool(pd)


def test_bounds_that_force_a_worse_book_are_named(bucket_book):
    optimum = optimize(
        bucket_book, "bucket", bounds={"B": (1.5, None)}, lower=0, iterations=8, samples=10_000, seed=1
    )
    assert optimum.multipliers["b"] == 1.5
    assert any(
        "higher shortfall risk" in message and "rule the old book out" in message
        for message in optimum.warnings
    )


def test_a_book_without_exposure_is_refused(bucket_book):
    with pytest.raises(InputError, match="no exposure"):
        optimize(replace(bucket_book, ead=0 * bucket_book.ead), "bucket")
