"""Distributions that are flat at the level."""

import math

import numpy as np
import pytest

from creditais.measures import Request, WeightedSample, measure_warnings

SIZES = np.geomspace(2000, 200_000, 25).astype(int)


def two_blocks(rng, size, weighted):
    """Losses uniform on [0, 1] with probability 0.9 and on [2, 3] with 0.1."""
    share = 0.2 if weighted else 0.1
    upper = rng.random(size) < share
    return rng.random(size) + 2 * upper, np.where(upper, 0.1 / share, 0.9 / (1 - share))


@pytest.mark.parametrize(
    ("normalisation", "weighted"), [("self", False), ("right", True), ("left", True), ("self", True)]
)
def test_the_plain_quantile_jumps_and_the_settled_one_stays_at_the_lower_end(normalisation, weighted):
    rng, plain, settled = np.random.default_rng(1), [], []
    for _ in range(5):
        losses, weights = two_blocks(rng, SIZES[-1], weighted)
        for path, settle in ((plain, False), (settled, True)):
            samples = (
                WeightedSample(losses[:n], weights[:n], normalisation=normalisation, settle=settle)
                for n in SIZES
            )
            path.append([sample.var(0.9).value for sample in samples])
    assert np.count_nonzero(np.diff(np.array(plain)[:, 12:] > 1.5)) >= 3
    assert (np.array(settled) <= 1).all()
    assert (np.array(settled)[:, -1] > 0.99).all()


def test_without_weights_the_settled_quantile_is_the_order_statistic_of_theorem_4_3():
    size = 100_000
    rank = 90_000 - 1.5 * math.sqrt(2 * 0.09 * size * math.log(math.log(size)))
    assert WeightedSample(np.arange(1, size + 1), settle=True).var(0.9).value == math.floor(rank)


def test_one_obligor_whose_pd_is_the_tail_probability():
    rng = np.random.default_rng(2)
    for _ in range(30):
        sample = WeightedSample(rng.random(50_000) < 0.001, support=(0, 1))
        var, es = sample.var(0.999), sample.es(0.999)
        assert (var.low, var.high) == (0, 1)
        assert var.se >= 0.25
        assert abs(es.value - 1) <= 4 * es.se
        assert sample.is_flat(0.999)
        (warning,) = measure_warnings(sample, Request())
        assert "flat at 99.9%" in warning


def test_es_allows_for_a_var_at_the_other_end():
    # 105 defaults in 100,000 are no surprise at a PD of 0.00095, where the ES is 0.95.
    es = WeightedSample(np.arange(100_000) < 105, support=(0, 1)).es(0.999)
    assert es.value == 1
    assert es.low < 0.95


def test_a_gap_between_continuous_parts_is_flat_at_its_own_level_only():
    sample = WeightedSample(*two_blocks(np.random.default_rng(3), 20_000, True))
    assert sample.var(0.9).low < 1 < 2 < sample.var(0.9).high
    assert [sample.is_flat(alpha) for alpha in (0.8, 0.9, 0.95)] == [False, True, False]


def test_chance_spacings_and_small_steps_are_not_gaps():
    rng = np.random.default_rng(4)
    for _ in range(50):
        for losses in (rng.pareto(0.5, 1000), rng.normal(size=300), rng.poisson(20, 20_000)):
            assert not WeightedSample(losses).is_flat(0.99)
