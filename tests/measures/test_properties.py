"""Laws that hold for every sample."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from creditais.measures import WeightedSample

checked = settings(max_examples=60, deadline=None, derandomize=True, database=None)
rows = st.lists(
    st.tuples(st.integers(-40, 40).map(lambda k: k / 4), st.integers(0, 9)), min_size=1, max_size=30
)
samples = rows.filter(lambda rows: any(weight for _, weight in rows)).map(lambda rows: np.array(rows).T)
levels = st.integers(1, 999).map(lambda k: k / 1000)


def figures(losses, weights, alpha, unit=1.0):
    sample = WeightedSample(losses, weights, unit=unit)
    estimates = [sample.var(alpha), sample.es(alpha), sample.mean_loss(alpha), sample.expected_loss()]
    return np.array([x.value for x in (*estimates, sample.ubsr("power:2:0.3"), sample.ubsr("exp:0.7:2"))])


@checked
@given(samples, levels, st.randoms(use_true_random=False))
def test_order_of_rows(sample, alpha, random):
    order = random.sample(range(sample.shape[1]), sample.shape[1])
    assert figures(*sample[:, order], alpha) == pytest.approx(figures(*sample, alpha), abs=1e-9)


@checked
@given(samples, levels, st.integers(-(10**6), 10**6))
def test_translation(sample, alpha, shift):
    moved = figures(sample[0] + shift, sample[1], alpha)
    assert moved - shift == pytest.approx(figures(*sample, alpha), abs=1e-7)


@checked
@given(samples, levels, st.sampled_from([1e-150, 1e-3, 7.0, 1e9, 1e200]))
def test_scaling(sample, alpha, factor):
    scaled = figures(sample[0] * factor, sample[1], alpha, unit=factor)
    assert scaled / factor == pytest.approx(figures(*sample, alpha), abs=1e-9)


@checked
@given(samples, levels, levels, st.randoms(use_true_random=False))
def test_monotonicity(sample, alpha, other, random):
    larger = sample[0] + [random.choice([0, 0.25, 5]) for _ in sample[0]]
    assert (figures(larger, sample[1], alpha) >= figures(*sample, alpha) - 1e-9).all()
    assert (figures(*sample, max(alpha, other)) >= figures(*sample, min(alpha, other)) - 1e-9).all()


@checked
@given(samples, levels)
def test_the_means_are_ordered_around_the_var(sample, alpha):
    weighted = WeightedSample(sample[0] + 11, sample[1])
    means = [weighted.bregman(alpha, name) for name in ("harmonic", "geometric", "power:2", "power:3")]
    estimates = [weighted.mean_loss(alpha), weighted.var(alpha), *means]
    assert (np.diff([estimate.value for estimate in estimates]) >= -1e-9).all()
    assert weighted.es(alpha).value >= weighted.var(alpha).value
    assert weighted.es(alpha).value == pytest.approx(means[2].value)
    assert all(estimate.low <= estimate.value <= estimate.high for estimate in estimates)


@checked
@given(samples, levels)
def test_whole_weights_are_repeated_rows(sample, alpha):
    repeated = np.repeat(sample[0], sample[1].astype(int))
    assert figures(repeated, None, alpha) == pytest.approx(figures(*sample, alpha), abs=1e-9)


@checked
@given(samples, levels)
def test_agrees_with_numpy_away_from_ties(sample, alpha):
    assume((Fraction(str(alpha)) * int(sample[1].sum())).denominator > 1)
    expected = np.quantile(sample[0], alpha, weights=sample[1], method="inverted_cdf")
    assert WeightedSample(*sample).var(alpha).value == expected


@checked
@given(samples, st.sampled_from([1, 1.5, 2, 6]), st.sampled_from([1e-6, 0.1, 500]))
def test_shortfall_risk_solves_its_equation(sample, power, level):
    root = WeightedSample(*sample).ubsr(f"power:{power}:{level}:2").value
    mean = np.average(np.maximum((sample[0] - root) / 2, 0) ** power / power, weights=sample[1])
    assert mean == pytest.approx(level, rel=1e-7)


@pytest.mark.parametrize("kind", ["wild weights", "atoms", "sorted", "periodic"])
def test_large_samples_agree_with_a_full_sort(kind):
    rng = np.random.default_rng(1)
    losses, weights = (
        rng.normal(size=200_000),
        np.exp(rng.normal(size=200_000) * (6 if "wild" in kind else 1)),
    )
    if kind == "atoms":
        losses = np.maximum(np.round(losses), 0)
    elif kind == "sorted":
        losses.sort()
    elif kind == "periodic":
        losses[::13] -= 100  # the rows that the thinned copy takes
    sample, alphas = WeightedSample(losses, weights), [1e-5, 0.03, 0.5, 0.999, 0.999999]
    expected = np.quantile(losses, alphas, weights=weights, method="inverted_cdf")
    assert [sample.var(alpha).value for alpha in alphas] == expected.tolist()
    for level in (1e-9, 0.01, 1e5):
        excess = np.maximum(losses - sample.ubsr(f"power:2:{level}").value, 0)
        assert np.average(excess**2 / 2, weights=weights) == pytest.approx(level, rel=1e-8)
