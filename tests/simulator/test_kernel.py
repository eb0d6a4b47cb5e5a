from dataclasses import replace

import jax
import numpy as np
import pytest
from creditais.simulator.threefry import threefry
from jax.extend.random import threefry_2x32
from scipy import stats

from creditais import Portfolio, simulate
from creditais.simulator import Scenarios, Simulator, compiled, loss_bounds
from creditais.simulator.severity import beta_tables
from tests import books, oracle

KEY = np.array([12, 34], np.uint32)


def losses_at(simulator, z, twist=0):
    size = z.shape[1]
    return simulator.losses(Scenarios(KEY, np.arange(size), z, np.full(size, twist)))


def crude(book, samples, seed=1):
    return simulate(book, samples=samples, method="crude", seed=seed).losses


def test_threefry_equals_that_of_jax_bit_for_bit():
    key, counters = np.random.default_rng(1).integers(0, 2**32, (2, 2, 500), np.uint32)
    ours = jax.jit(threefry)((key[0, 0], key[1, 0]), *counters)
    assert np.array_equal(np.concatenate(ours), threefry_2x32(key[:, 0], counters.ravel()))


@pytest.mark.parametrize(
    "options",
    [{"random_lgd": False}, {"df": 3}, {"dense": True}, {"df": 6, "dense": True, "random_lgd": False}],
)
def test_the_loss_has_the_law_of_the_numpy_oracle(options):
    book = books.whole_model(**options)
    ours, theirs = crude(book, 200_000), oracle.loan_losses(book, 200_000, seed=2).sum(axis=1)
    assert stats.ks_2samp(ours.round(4), theirs.round(4)).pvalue > 1e-3
    assert abs(ours.mean() - book.expected_loss) < 4 * stats.sem(ours)
    tail = np.mean(ours > np.quantile(theirs, 0.998))
    assert abs(tail - 0.002) < 4 * np.sqrt(2 * 0.002 / 200_000)
    low, high = loss_bounds(book)
    assert low <= ours.min() and ours.max() <= high


@pytest.mark.parametrize("classes", [16, 8, 4, 2])
def test_every_group_size_gives_independent_defaults_at_the_conditional_probability(classes):
    pd = np.repeat(np.linspace(0.02, 0.3, classes), 16 // classes)
    book = Portfolio.from_arrays(ead=2.0 ** np.arange(16), lgd=1, pd=pd, loading=0.6)
    losses, _ = losses_at(Simulator.of(book), np.full((1, 100_000), 1.5))
    defaults = losses.astype(int)[:, None] >> np.arange(16) & 1
    p = stats.norm.cdf((stats.norm.ppf(pd) + 0.6 * 1.5) / 0.8)
    assert np.abs((defaults.mean(axis=0) - p) / np.sqrt(p * (1 - p) / 100_000)).max() < 4
    assert np.abs(np.corrcoef(defaults.T) - np.eye(16)).max() < 4.5 / np.sqrt(100_000)


def test_a_pd_below_the_resolution_of_a_float32_uniform_is_not_biased():
    book = Portfolio.from_arrays(ead=np.ones(20_000), lgd=1, pd=3e-8, loading=0)
    assert abs(crude(book, 200_000).sum() - 120) < 4 * np.sqrt(120)  # 23 bits would give 477 or 0


def test_twisting_changes_the_odds_and_reports_the_likelihood_ratio():
    pd, shifts = np.linspace(0.01, 0.2, 11), np.column_stack([np.linspace(-2, 4, 11), np.full(11, 0.5)])
    book = Portfolio.from_arrays(ead=2.0 ** np.arange(11), lgd=1, pd=pd, loading=0)
    losses, log_ratios = losses_at(Simulator.of(book).twisted(shifts), np.zeros((1, 50_000)), twist=1)
    defaults = losses.astype(int)[:, None] >> np.arange(11) & 1
    for twist in (1, 2):
        q = 1 / (1 + (1 - pd) / pd * np.exp(-shifts[:, twist - 1]))
        expected = defaults @ np.log(q / pd) + (1 - defaults) @ np.log((1 - q) / (1 - pd))
        np.testing.assert_allclose(log_ratios[twist], expected, atol=2e-5)
        if twist == 1:
            assert np.abs((defaults.mean(axis=0) - q) / np.sqrt(q * (1 - q) / 50_000)).max() < 4


@pytest.mark.parametrize(("mean", "sd"), [(0.45, 0.25), (0.1, 0.2), (0.8, 0.05), (0.4, 0.42)])
def test_lgd_follows_its_beta_law_into_the_tails(mean, sd):
    draws = crude(Portfolio.from_arrays(ead=[1.0], lgd=mean, lgd_sd=sd, pd=1, loading=0), 400_000)
    size = mean * (1 - mean) / sd**2 - 1
    law = stats.beta(mean * size, (1 - mean) * size)
    points = law.ppf([1e-4, 0.01, 0.2, 0.5, 0.7, 0.9, 0.99, 0.9999]).clip(1e-3, 1 - 1e-3)
    p, seen = law.cdf(points), (draws[:, None] <= points).mean(axis=0)
    assert np.abs((seen - p) / np.sqrt(p * (1 - p) / len(draws))).max() < 4


def test_more_lgd_laws_than_tables_keep_their_means_and_variances():
    rng = np.random.default_rng(3)
    lgd, sd, ead = rng.uniform(0.2, 0.7, 1500), rng.uniform(0.05, 0.3, 1500), rng.lognormal(0, 1, 1500)
    losses = crude(Portfolio.from_arrays(ead=ead, lgd=lgd, lgd_sd=sd, pd=1, loading=0), 40_000)
    assert abs(losses.mean() - ead @ lgd) < 4 * stats.sem(losses)
    assert losses.var() == pytest.approx(ead**2 @ sd**2, rel=4 * np.sqrt(2 / 40_000))


def test_equal_sums_form_one_atom():
    book = Portfolio.from_arrays(ead=[0.1, 0.2, 0.3, 0.1, 0.7], lgd=1, pd=0.5, loading=0)
    assert len(np.unique(crude(book, 5000))) == 15


def test_books_that_differ_in_exposure_alone_see_the_same_defaults():
    book = books.book("hedged")
    assert np.array_equal(3 * crude(book, 5000), crude(replace(book, ead=3 * book.ead), 5000))


def test_books_and_runs_of_many_sizes_share_one_compilation():
    def run(obligors, sectors, samples):
        sector = np.arange(obligors) % sectors
        book = Portfolio.from_arrays(
            ead=np.ones(obligors), lgd=1, pd=0.01, sector=sector, loading=0.4, correlation=0.5
        )
        simulate(book, samples=samples, method="ais", seed=1)

    run(64, 2, 500)
    before = compiled._losses._cache_size()
    run(960, 5, 12_345)
    run(8000, 10, 777)
    assert compiled._losses._cache_size() == before


def test_shared_lgd_tables_stay_between_0_and_1():
    rng = np.random.default_rng(1)
    mean, sd = np.r_[0.45, rng.uniform(0.1, 0.9, 2000)], np.r_[0.48, rng.uniform(0.1, 0.28, 2000)]
    _, _, origin, unit = beta_tables(mean, sd)
    assert (mean + origin).min() > -1e-12 and (mean + origin + unit * 2**31).max() < 1 + 1e-12
