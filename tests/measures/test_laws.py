"""Estimates and their intervals against closed forms."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import special, stats

from creditais.measures import Request, WeightedSample, measure_rows
from creditais.measures.estimate import student_critical

Z = stats.norm.ppf(0.999)
NORMAL_ES = stats.norm.pdf(Z) / 0.001


def assert_close(estimate, truth, precision):
    assert abs(estimate.value - truth) <= 4 * estimate.se
    assert estimate.se <= precision * abs(truth)


def coverage(estimates, truth):
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


def mixture(first, second):
    """Standard normal losses from two uniforms: seven eighths are shifted by 3."""
    losses = special.ndtri(first) + 3 * (second > 1 / 8)
    return losses, 1 / (1 / 8 + 7 / 8 * np.exp(3 * losses - 4.5))


def stratified(rng, points=128, replicates=32):
    """A Latin hypercube for each replicate, interleaved."""
    strata = rng.permuted(np.broadcast_to(np.arange(points)[:, None], (2, points, replicates)), axis=1)
    return ((strata + rng.random(strata.shape)) / points).reshape(2, -1)


@pytest.mark.parametrize(
    ("law", "var", "es"),
    [
        (stats.expon(scale=1 / 3), -math.log(0.05) / 3, (1 - math.log(0.05)) / 3),
        (stats.pareto(4, scale=2), 2 * 0.05**-0.25, 2 * 0.05**-0.25 * 4 / 3),
        (stats.burr12(3, 2), 1.514255, 1.879408),
    ],
)
def test_closed_forms(law, var, es):
    sample = WeightedSample(law.rvs(400_000, random_state=np.random.default_rng(1)))
    assert_close(sample.var(0.95), var, 0.004)
    assert_close(sample.es(0.95), es, 0.004)
    assert_close(sample.mean_loss(0.95), (law.mean() - 0.05 * es) / 0.95, 0.004)
    assert sample.var(0.95).se == pytest.approx(math.sqrt(0.0475 / 400_000) / law.pdf(var), rel=0.15)


def test_gaussian_shortfall_risk():
    sample = WeightedSample(np.random.default_rng(2).normal(size=400_000))
    assert_close(sample.ubsr("power:2:0.4"), -0.310578, 0.01)
    assert_close(sample.ubsr("exp:0.5:2"), 0.25 - 2 * math.log(2), 0.01)


@pytest.mark.parametrize("normalisation", ["right", "self"])
def test_own_functions_equal_the_named_ones(normalisation):
    losses, weights = mixture(*np.random.default_rng(3).random((2, 1000)))
    sample = WeightedSample(1e6 * losses, weights, normalisation=normalisation, unit=2e6)
    for own, named in [
        (sample.ubsr(lambda x: np.maximum(x, 0) ** 2 / 2, 0.01), sample.ubsr("power:2:0.01")),
        (sample.ubsr(math.exp, 3, unit=1e6), sample.ubsr("exp:1:3:1e6")),
        (sample.bregman(0.99, lambda x: 1 - 1 / x), sample.bregman(0.99, "harmonic")),
    ]:
        assert astuple(own) == pytest.approx(astuple(named), rel=1e-4)


def test_exponential_shortfall_risk_neither_overflows_nor_loses_digits():
    sample = WeightedSample([0, 1e9], [0.75, 0.25])
    assert sample.ubsr("exp:1:1").value == pytest.approx(1e9 + math.log(0.25), abs=1e-6)
    assert sample.ubsr(np.exp, 1).value == pytest.approx(1e9 + math.log(0.25), abs=1e-6)
    assert sample.ubsr("exp:1e-22:1").value == pytest.approx(2.5e8, rel=1e-9)


@pytest.mark.parametrize(("normalisation", "replicates"), [("right", None), ("self", None), ("right", 32)])
def test_intervals_of_importance_samples_cover(normalisation, replicates):
    rng = np.random.default_rng(4)
    request = Request(thresholds=3, ubsr="exp:1:1", normalisation=normalisation)
    truths = [0, Z, NORMAL_ES, Z, -NORMAL_ES / 999, stats.norm.sf(3), 0.5]
    found = []
    for _ in range(400):
        uniforms = stratified(rng) if replicates else rng.random((2, 4096))
        rows = measure_rows(WeightedSample(*mixture(*uniforms), replicates=replicates), request)
        found.append([[row[key] for row in rows] for key in ("value", "se", "low", "high")])
    value, se, low, high = np.moveaxis(found, 1, 0)
    covered = ((low <= truths) & (truths <= high)).mean(axis=0)
    assert ((covered >= 0.92) & (covered <= 0.985)).all(), covered
    assert np.sqrt(np.mean(se**2, axis=0)) == pytest.approx(value.std(axis=0), rel=0.2)


def test_the_left_normalisation_serves_the_left_tail():
    losses, weights = mixture(*np.random.default_rng(5).random((2, 50_000)))
    sample = WeightedSample(-losses, weights, normalisation="left")
    assert_close(sample.var(0.001), -Z, 0.002)
    assert_close(sample.mean_loss(0.001), -NORMAL_ES, 0.002)


@pytest.mark.parametrize("size", [500, 3000, 20_000])
def test_intervals_cover_with_few_scenarios_in_the_tail(size):
    rng = np.random.default_rng(6)
    samples = [WeightedSample(rng.normal(size=size)) for _ in range(300)]
    assert coverage([sample.var(0.999) for sample in samples], Z) >= 0.92
    assert coverage([sample.es(0.999) for sample in samples], NORMAL_ES) >= 0.92
    assert coverage([sample.tail_probability(Z) for sample in samples], 0.001) >= 0.90


@pytest.mark.parametrize("step", [0.02, 0.1, 0.28, 0.305])
def test_var_on_a_lattice_covers_and_is_within_four_errors(step):
    rng, truth = np.random.default_rng(7), math.ceil(Z / step)
    draws = (mixture(*rng.random((2, 4000))) for _ in range(200))
    estimates = [WeightedSample(np.ceil(x / step), w, normalisation="right").var(0.999) for x, w in draws]
    assert coverage(estimates, truth) >= 0.92
    assert all(abs(estimate.value - truth) <= 4 * estimate.se for estimate in estimates)


def test_a_certain_atom_has_no_error():
    losses = np.random.default_rng(8).random(200_000) < 0.0005
    sample = WeightedSample(losses, support=(0, 1))
    assert astuple(sample.var(0.999)) == (0, 0, 0, 0)
    assert_close(sample.es(0.999), 0.5, 0.12)


def test_replicate_errors_come_from_the_replicate_means():
    losses = np.random.default_rng(9).normal(size=(50, 32)) + np.arange(32)
    estimate = WeightedSample(losses.ravel(), replicates=32).expected_loss()
    assert estimate.se == pytest.approx(stats.sem(losses.mean(axis=0)))
    assert estimate.high - estimate.low == pytest.approx(2 * stats.t.ppf(0.975, 31) * estimate.se, rel=0.01)


def test_replicates_that_agree_exactly_keep_the_error_of_one_scenario():
    sample = WeightedSample(np.repeat(np.arange(100.0), 32), replicates=32)
    assert sample.tail_probability(89.5).se == pytest.approx(1 / 3200)
    assert sample.es(0.9).se > 0


def test_variance_ratio_against_its_closed_form():
    losses = np.random.default_rng(10).normal(3, 1, 100_000)
    sample, tail = WeightedSample(losses, np.exp(4.5 - 3 * losses)), stats.norm.sf(Z)
    truth = tail * (1 - tail) / (math.exp(9) * stats.norm.sf(Z + 3) - tail**2)
    rows = measure_rows(sample, Request(thresholds=Z), simulated=200_000)
    assert [row["variance_ratio"] for row in rows if "variance_ratio" in row] == pytest.approx(
        [truth / 2] * 2, 0.05
    )


@pytest.mark.parametrize("replicates", [None, 32])
@pytest.mark.parametrize("normalisation", ["right", "left", "self"])
def test_the_tail_curve_is_the_tail_probability_at_each_point(normalisation, replicates):
    draws = mixture(*np.random.default_rng(11).random((2, 5001)))
    sample, points = (
        WeightedSample(*draws, normalisation=normalisation, replicates=replicates),
        [3, -9, 0, 3, 9],
    )
    expected = [astuple(sample.tail_probability(x)) for x in points]
    assert np.transpose(sample.tail_curve(points)[1:]) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("shape", [0.5, 1.5, 2.5])
def test_bregman_forms_hold_where_the_classical_one_fails(shape):
    rng, var = np.random.default_rng(12), 0.05 ** (-1 / shape)
    samples = [WeightedSample(1 + rng.pareto(shape, 10_000)) for _ in range(300)]
    for generator, truth in (
        ("geometric", var * math.exp(1 / shape)),
        ("harmonic", var * (shape + 1) / shape),
    ):
        assert 0.92 <= coverage([sample.bregman(0.95, generator) for sample in samples], truth) <= 0.98
    classical = [sample.es(0.95) for sample in samples]
    if shape < 1:  # no mean: the estimate grows in proportion to the sample
        smaller = [WeightedSample(sample.losses[:100]).es(0.95).value for sample in samples]
        assert np.median([estimate.value for estimate in classical]) > 30 * np.median(smaller)
    else:
        assert (coverage(classical, var * shape / (shape - 1)) >= 0.9) == (shape > 2)


def test_student_critical_values():
    for degrees in (1, 2.5, 9, 10, 31, 1e6):
        assert student_critical(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), abs=1e-4)
