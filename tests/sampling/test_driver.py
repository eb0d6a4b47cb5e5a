import numpy as np
import pytest
from scipy import stats

from creditais import InputError, Portfolio, read_portfolio, simulate
from tests import books
from tests.books import agrees
from tests.exact import exact_law

METHODS = ["auto", "ais", "crude"]


def small(ead, pd, loading=0.4):
    return Portfolio.from_arrays(ead=np.array(ead, float), lgd=1, pd=pd, loading=loading)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["concentrated", "glasserman-li-21"])
def test_a_seed_decides_the_scenarios_whatever_the_threads(name, method):
    one, three, other = (
        simulate(books.book(name), method=method, samples=30_000, seed=seed, threads=threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert np.array_equal(one.losses, three.losses) and np.array_equal(one.weights, three.weights)
    assert not np.array_equal(one.losses, other.losses)


def test_a_fresh_seed_is_drawn_and_repeats_the_run():
    first, second = (simulate(books.book("hedged"), method="crude", samples=1000) for _ in range(2))
    assert first.seed != second.seed
    again = simulate(books.book("hedged"), method="crude", samples=1000, seed=first.seed)
    assert np.array_equal(first.losses, again.losses)


@pytest.mark.parametrize(("precision", "share"), [(None, 0.005), ("0.2%", 0.002)])
def test_a_run_stops_soon_after_its_precision(precision, share):
    run = simulate(books.book("loans-2000"), [0.99, 0.999], precision=precision, seed=1)
    widths = [(e.high - e.low) / 2 / e.value for a in (0.99, 0.999) for e in (run.var(a), run.es(a))]
    assert share / 3 < max(widths) <= share
    assert run.warnings == []


def test_the_cap_ends_a_run_with_a_warning_and_the_figures_reached():
    run = simulate(books.book("loans-2000"), precision=1e-4, max_samples=30_000, seed=1)
    assert run.samples == 30_000
    (warning,) = run.warnings
    assert all(part in warning for part in ("30,000", "0.01%", "VaR 99.9% is within", "max_samples"))


@pytest.mark.parametrize("method", METHODS)
def test_a_certain_loss_is_known_at_once(method):
    run = simulate(small([5, 7], [0, 1]), method=method, seed=1)
    assert [(e.value, e.se) for e in (run.var(0.999), run.es(0.999), run.expected_loss())] == [(7, 0)] * 3
    assert run.warnings == [] and run.samples < 10_000


@pytest.mark.parametrize("method", METHODS)
def test_a_book_without_exposure_gives_zeros(method):
    run = simulate(small([0, 0], 0.01), method=method, seed=1, by="id")
    assert {row[key] for row in run.measures for key in ("value", "se", "low", "high")} == {0}
    assert run.warnings == [] and not run.shares.es.any()


@pytest.mark.parametrize("method", METHODS)
def test_one_obligor_rarer_than_the_level(method):
    run = simulate(small([1], 0.0005), method=method, samples=400_000, seed=1)
    assert run.var(0.999).value == 0
    agrees(run.es(0.999), 0.5, within=0.1)


def test_a_flat_distribution_is_explained_and_ends_a_precision_run():
    run = simulate(small([1], 0.001), seed=1)
    assert (run.var(0.999).low, run.var(0.999).high) == (0, 1)
    (warning,) = run.warnings
    assert "flat" in warning and run.samples < 10_000_000


@pytest.mark.parametrize("method", METHODS)
def test_loading_zero_is_binomial(method):
    run = simulate(small(np.ones(100), 0.02, loading=0), thresholds=6, method=method, samples=200_000, seed=1)
    agrees(run.tail_probability(6), stats.binom.sf(6, 100, 0.02), within=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_loading_one_defaults_in_the_order_of_pd(method):
    run = simulate(
        small([1, 10, 100], [0.05, 0.004, 0.0004], loading=1), method=method, samples=200_000, seed=1
    )
    assert set(run.losses) == {0, 1, 11, 111} and run.var(0.999).value == 11
    agrees(run.es(0.999), 11 + 100 * 0.4, within=0.12)


def test_correlation_one_is_a_single_factor():
    book = read_portfolio(books.FOLDER / "two-regions/portfolio.csv", correlation=1)
    single = Portfolio.from_arrays(ead=book.ead, lgd=book.lgd, pd=book.pd, loading=book.factors.loadings)
    theirs = simulate(single, samples=30_000, seed=2).es(0.999)
    agrees(simulate(book, samples=30_000, seed=1).es(0.999), theirs.value, theirs.se, within=0.002)


@pytest.mark.parametrize("method", METHODS)
def test_a_book_of_hedges_alone_loses_nothing(method):
    run = simulate(small([-3, -4], 0.02), method=method, seed=1)
    assert (run.var(0.999).value, run.es(0.999).value, run.warnings) == (0, 0, [])


@pytest.mark.parametrize("method", METHODS)
def test_the_smallest_run_warns(method):
    run = simulate(books.book("loans-2000"), method=method, samples=100, seed=1)
    assert run.samples == 100 and run.warnings


def test_a_measure_where_the_run_did_not_sample_is_warned_of():
    run = simulate(books.book("loans-2000"), method="ais", samples=10_000, seed=1)
    assert run.warnings == []
    assert "aimed at this level" in run.with_measures(alpha=1 - 1e-13).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "auto, ais, crude"),
        ({"samples": 1000, "precision": 0.01}, "not both"),
        ({"samples": 0}, "samples is 0"),
        ({"samples": 1000.5}, "whole number"),
        ({"precision": 5}, "0.1%"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"alpha": 99.9}, "0.999"),
        ({"by": "colour"}, "bucket"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(books.book("hedged"), **options)


def test_the_precision_binds_what_is_reported():
    settled = simulate(books.book("loans-2000"), settle=True, precision=0.007, seed=1).var(0.999)
    tail = simulate(
        books.book("hedged"), (), thresholds=200, ubsr=(), precision=0.01, seed=1
    ).tail_probability(200)
    assert settled.high - settled.low <= 0.014 * settled.value and tail.high - tail.low <= 0.02 * tail.value


def with_core(ead, pd):
    return small([*[1] * 100, ead], [*[0.01] * 100, pd], [*[0.4] * 100, 0])


def test_a_hedge_that_almost_always_pays_is_seen_to_fail():
    classes = [(100, 1, 0.01, 0, 0.4), (1, -1000, 0.99999, 0, 0.0)]
    run = simulate(with_core(-1000, 0.99999), samples=30_000, seed=1)
    agrees(run.es(0.999), exact_law(classes, np.eye(1)).es(0.999), within=0.002)


@pytest.mark.parametrize(("method", "samples"), [("auto", 20_000), ("auto", 200_000), ("crude", 200_000)])
def test_a_huge_name_that_hardly_defaults_is_in_the_interval_or_warned_of(method, samples):
    run = simulate(with_core(1e6, 1e-9), method=method, samples=samples, seed=1)
    es = exact_law([(100, 1, 0.01, 0, 0.4)], np.eye(1)).es(0.999) + 1e6 * 1e-9 / 0.001
    warned = any("too low by about 1," in warning for warning in run.warnings)
    assert warned or run.es(0.999).low <= es <= run.es(0.999).high


def test_a_hopeless_precision_ends_long_before_the_cap():
    run = simulate(small(np.ones(20), 0.01), precision=1e-7, seed=1)
    assert run.samples < 10_000_000 and "cannot reach" in run.warnings[0]


def test_a_run_stops_choosing_between_two_neighbouring_losses_and_names_them():
    pd = stats.beta.ppf(0.001, 6, 95)  # at which more than five of 100 default once in 1,000 years
    run = simulate(small(np.ones(100), pd, loading=0), seed=1)
    assert run.samples < 400_000
    assert any("between 5 and 6" in warning for warning in run.warnings)
