from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from creditais import Portfolio, simulate
from creditais.portfolio.book import Migration
from creditais.simulator import Copula, Scenarios, Simulator, Twisting, Units, compiled, loss_bounds
from creditais.simulator.noise import joined, word_pair
from creditais.simulator.normal import normal_cdf, normal_quantile
from tests import books, oracle

KEY = np.array([12, 34, 56, 78, 90, 11], np.uint32)


def losses_at(book, z, twisting=None, twist=0):
    size, simulator = z.shape[1], Simulator.of(Units(book, Copula.of(book))).twisted(twisting)
    return simulator.simulate(Scenarios(KEY, np.arange(size), z, np.full(size, twist)))[:2]


def crude(book, samples, seed=1):
    return simulate(book, samples=samples, method="crude", seed=seed).losses


def test_the_noise_of_neighbouring_scenarios_and_units_is_uniform_and_independent():
    numbers = np.arange(1000, dtype=np.uint32)
    bits = joined(word_pair(KEY, numbers[:, None]), word_pair(KEY[2:], numbers))
    assert stats.kstest(bits.ravel() / 2**32, "uniform").pvalue > 1e-3
    for first, second in ((bits[::2], bits[1::2]), (bits[:, ::2], bits[:, 1::2])):
        cells = np.bincount((16 * (first >> 28) + (second >> 28)).ravel())
        assert stats.chisquare(cells).pvalue > 1e-3


def test_the_normal_distribution_function_keeps_its_digits_in_the_tail():
    x = np.linspace(-6, 6, 2001, dtype=np.float32)
    np.testing.assert_allclose(normal_cdf(x), stats.norm.cdf(x.astype(float)), rtol=3e-5)


def test_the_normal_quantile_has_five_decimals_everywhere():
    p = stats.norm.cdf(np.linspace(-6.3, 6.3, 200_000)).reshape(4, -1)[:, 1:]
    np.testing.assert_allclose(normal_quantile(p), stats.norm.ppf(p), rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    "options",
    [{"random_lgd": False}, {"df": 3}, {"df": 6, "dense": True}, *books.COMBINATIONS.values()],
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
    losses, _ = losses_at(book, np.full((1, 100_000), 1.5))
    defaults = losses.astype(int)[:, None] >> np.arange(16) & 1
    p = stats.norm.cdf((stats.norm.ppf(pd) + 0.6 * 1.5) / 0.8)
    assert np.abs((defaults.mean(axis=0) - p) / np.sqrt(p * (1 - p) / 100_000)).max() < 4
    assert np.abs(np.corrcoef(defaults.T) - np.eye(16)).max() < 4.5 / np.sqrt(100_000)


@pytest.mark.parametrize("batch", [20, 100])
def test_a_kernel_for_small_batches_draws_the_same_scenarios(batch):
    book = books.whole_model()
    wide = Simulator.of(Units(book, Copula.of(book)))
    narrow, size = wide.for_batches_of(batch), 300
    z = np.random.default_rng(1).normal(1, 1, (len(wide.units.copula.root.T), size))
    scenarios = Scenarios(KEY, np.arange(size), z, np.zeros(size))
    assert batch <= narrow.width < wide.width
    np.testing.assert_allclose(narrow.simulate(scenarios)[0], wide.simulate(scenarios)[0], rtol=1e-5)


def test_a_pd_below_the_resolution_of_a_float32_uniform_is_not_biased():
    book = Portfolio.from_arrays(ead=np.ones(20_000), lgd=1, pd=3e-8, loading=0)
    assert abs(crude(book, 200_000).sum() - 120) < 4 * np.sqrt(120)  # 23 bits would give 477 or 0


def test_twisting_changes_the_odds_and_reports_the_likelihood_ratio():
    pd, shifts = np.linspace(0.01, 0.2, 11), np.column_stack([np.linspace(-2, 4, 11), np.full(11, 0.5)])
    book = Portfolio.from_arrays(ead=2.0 ** np.arange(11), lgd=1, pd=pd, loading=0)
    losses, log_ratios = losses_at(book, np.zeros((1, 50_000)), Twisting(np.arange(11), shifts), twist=1)
    defaults = losses.astype(int)[:, None] >> np.arange(11) & 1
    for twist in (1, 2):
        q = 1 / (1 + (1 - pd) / pd * np.exp(-shifts[:, twist - 1]))
        expected = defaults @ np.log(q / pd) + (1 - defaults) @ np.log((1 - q) / (1 - pd))
        np.testing.assert_allclose(log_ratios[twist], expected, atol=2e-5)
        if twist == 1:
            assert np.abs((defaults.mean(axis=0) - q) / np.sqrt(q * (1 - q) / 50_000)).max() < 4


@pytest.mark.parametrize("members", [5, 13])
def test_twisting_a_linked_unit_changes_each_state_as_its_likelihood_ratio_says(members):
    pd = np.linspace(0.3, 0.02, members)
    book = Portfolio.from_arrays(ead=np.ones(members), lgd=1, pd=pd, loading=0)
    twisting = Twisting(np.array([1, 2, members - 1]), np.log([[0.5], [3.0], [9.0]]))
    book = replace(book, link=np.zeros(members, int))
    losses, log_ratios = losses_at(book, np.zeros((1, 400_000)), twisting, twist=1)
    defaults, natural = np.arange(members + 1), -np.diff(pd, prepend=1, append=0)
    density = 1 - 0.5 * (defaults > 1) + 2 * (defaults > 2) + 8 * (defaults == members)
    density /= density @ natural
    np.testing.assert_allclose(log_ratios[1], np.log(density)[losses.astype(int)], atol=2e-5)
    assert stats.chisquare(np.bincount(losses.astype(int)), 400_000 * density * natural).pvalue > 1e-3


@pytest.mark.parametrize(("mean", "sd"), [(0.45, 0.25), (0.1, 0.2), (0.8, 0.05), (0.4, 0.42)])
def test_lgd_follows_its_beta_law_into_the_tails(mean, sd):
    draws = crude(Portfolio.from_arrays(ead=[1.0], lgd=mean, lgd_sd=sd, pd=1, loading=0), 400_000)
    size = mean * (1 - mean) / sd**2 - 1
    law = stats.beta(mean * size, (1 - mean) * size)
    points = law.ppf([1e-4, 0.01, 0.2, 0.5, 0.7, 0.9, 0.99, 0.9999]).clip(1e-3, 1 - 1e-3)
    p, seen = law.cdf(points), (draws[:, None] <= points).mean(axis=0)
    assert np.abs((seen - p) / np.sqrt(p * (1 - p) / len(draws))).max() < 4


def test_many_different_lgd_laws_keep_their_means_and_variances():
    rng = np.random.default_rng(3)
    lgd, sd, ead = rng.uniform(0.2, 0.7, 200), rng.uniform(0.05, 0.3, 200), rng.lognormal(0, 1, 200)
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

    run(64, 2, 20_000)  # long enough for the kernels of both the learning and what follows it
    before = len(compiled.simulate_page.executables)
    run(960, 5, 12_345)
    run(8000, 10, 777)
    assert len(compiled.simulate_page.executables) == before


def test_downturn_lgd_gives_the_published_example():
    """MathWorks' example of Frye and Jacobs: the factor at which the default probability is 5%."""
    book = Portfolio.from_arrays(ead=[1.0], lgd=0.4, pd=0.08, rho=0.2, downturn_lgd=True)
    factor = (np.sqrt(0.8) * stats.norm.ppf(0.05) - stats.norm.ppf(0.08)) / np.sqrt(0.2)
    losses, _ = losses_at(book, np.full((1, 2000), factor))
    assert set(losses.round(4)) == {0, 0.3197}


def test_a_matrix_without_migration_gives_the_default_only_scenarios():
    plain = books.whole_model()
    still = Migration(("Same",), np.ones((1, 1)), np.zeros(plain.obligors, int), plain.ead[:, None])
    np.testing.assert_allclose(crude(replace(plain, migration=still), 5000), crude(plain, 5000), atol=1e-9)
