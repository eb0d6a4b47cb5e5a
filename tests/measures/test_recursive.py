"""The recursive estimators against the written recursions, closed forms and limit theorems."""

import math
import pickle

import jax
import numpy as np
import pytest
from scipy import stats

from creditais.errors import InputError
from creditais.measures import RecursiveEstimator, RecursiveTuning, Request, WeightedSample, measure_rows
from creditais.measures.recursive.kernels import level_kernel

SPEC = "power:2:0.4"
NORMAL_SHORTFALL_RISK = -0.310578


def streamed(losses, weights=None, request=None, **tuning):
    estimator = RecursiveEstimator(request, RecursiveTuning(**tuning))
    estimator.update(losses, weights)
    return estimator


def assert_close(estimate, truth, precision):
    assert abs(estimate.value - truth) <= 4 * estimate.se
    assert estimate.se <= precision * abs(truth)


@pytest.mark.parametrize("form", ["classical", "convexified", "embedded"])
def test_the_kernel_follows_the_written_recursion(form):
    rng, alpha = np.random.default_rng(1), 0.8
    losses, weights = rng.exponential(size=300), np.append(1, rng.uniform(0.5, 1.5, 299))
    theta = average = 1.0
    upper = lower = mean = losses[0]
    for n, x, w in zip(range(2, 301), losses[1:], weights[1:], strict=True):
        step = 0.9 / n**0.8
        if form == "convexified":
            upper += step * (theta + w * max(x - theta, 0) / 0.2 - upper)
            lower += step * ((w * min(x, theta) - 0.2 * theta) / alpha - lower + 0.3 * (w * x - mean))
        else:
            upper += step * (w * x * (x > (average if form == "embedded" else theta)) / 0.2 - upper)
            lower += step * (w * x * (x <= theta) / alpha - lower + 0.3 * (w * x - mean))
        theta += 2 / n**0.6 * (w * (x > theta) - 0.2)
        average += (theta - average) / n
        mean += (w * x - mean) / n
    tuning = {"gain": 2, "exponent": 0.6, "start": 1, "mean_gain": 0.9, "mean_exponent": 0.8, "control": 0.3}
    estimator = streamed(losses, weights, Request(alpha=alpha), form=form, warmup=1, **tuning)
    assert estimator.iterates(alpha) == pytest.approx((theta, average, upper, lower, mean), rel=1e-11)


def test_the_shortfall_kernel_follows_the_written_recursion():
    losses, risk = np.random.default_rng(2).normal(size=200), 0.5
    for n, x in enumerate(losses[1:], start=2):
        risk = min(max(risk + 3 / n**0.6 * (math.exp((x - risk) / 2) - 1), 0), 0.6)
    tuning = {
        "shortfall_gain": 3,
        "shortfall_exponent": 0.6,
        "shortfall_start": 0.5,
        "shortfall_bounds": (0, 0.6),
    }
    estimator = streamed(losses, None, Request(ubsr="exp:1:1:2"), warmup=1, **tuning)
    assert estimator.ubsr("exp:1:1:2").value == pytest.approx(risk, rel=1e-11)


@pytest.mark.parametrize("normalisation", ["self", "right"])
def test_chunk_size_changes_nothing(normalisation):
    rng = np.random.default_rng(3)
    losses, weights = rng.lognormal(size=80_000), rng.uniform(0, 2, 80_000)
    request = Request(alpha=0.99, thresholds=9, ubsr=SPEC, bregman="harmonic", normalisation=normalisation)
    whole = streamed(losses, weights, request)
    compiled = level_kernel._cache_size()
    for cuts in ([0, 1, 2, 9_999, 10_000, 10_001], range(777, 80_000, 777)):
        estimator = RecursiveEstimator(request)
        for chunk in zip(np.split(losses, cuts), np.split(weights, cuts), strict=True):
            estimator.update(*chunk)
            if estimator.samples in (2, 10_001):
                estimator.rows()  # looking changes nothing either
        assert estimator.rows() == whole.rows()
    assert level_kernel._cache_size() == compiled
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("form", ["classical", "convexified", "embedded"])
def test_losses_in_millions_need_no_tuning(form):
    rng, z = np.random.default_rng(4), stats.norm.ppf(0.999)
    estimator = streamed(rng.lognormal(15, 1, 1_500_000), 1e-30 * rng.uniform(0.5, 1.5, 1_500_000), form=form)
    mean = math.exp(15.5)
    assert_close(estimator.var(0.999), math.exp(15 + z), 0.012)
    assert_close(estimator.es(0.999), mean * stats.norm.cdf(1 - z) / 0.001, 0.025)
    assert_close(estimator.mean_loss(0.999), mean * stats.norm.cdf(z - 1) / 0.999, 0.002)
    assert estimator.warnings() == []


@pytest.mark.parametrize(("normalisation", "sign"), [("right", 1), ("left", -1)])
def test_importance_weights(normalisation, sign):
    draws, z = np.random.default_rng(5).normal(3, 1, 400_000), stats.norm.ppf(0.999)
    alpha = 0.999 if sign > 0 else 0.001
    estimator = streamed(
        sign * draws, np.exp(4.5 - 3 * draws), Request(alpha=alpha, normalisation=normalisation)
    )
    assert_close(estimator.var(alpha), sign * z, 0.0005)
    assert_close(
        (estimator.es if sign > 0 else estimator.mean_loss)(alpha), sign * stats.norm.pdf(z) / 0.001, 0.0005
    )


def test_atoms():
    losses = np.random.default_rng(6).poisson(5, 300_000)
    estimator = streamed(losses, None, Request(alpha=0.99, thresholds=11))
    assert (estimator.var(0.99).value, estimator.var(0.99).se) == (stats.poisson.ppf(0.99, 5), 0)
    assert_close(estimator.es(0.99), 11 + stats.poisson.sf(np.arange(11, 60), 5).sum() / 0.01, 0.003)
    assert estimator.rows()[-1]["value"] == pytest.approx(np.mean(losses > 11), rel=1e-12)
    assert estimator.warnings() == []


def test_a_flat_stretch_is_spanned():
    estimator = streamed(np.random.default_rng(7).random(300_000) < 0.001)
    assert estimator.var(0.999).low == 0
    assert estimator.var(0.999).high >= 1
    assert "flat at 99.9%" in estimator.warnings()[0]


@pytest.mark.parametrize("normalisation", ["self", "right"])
def test_errors_are_those_of_the_batch_estimates(normalisation):
    rng = np.random.default_rng(8)
    losses, weights = rng.gamma(3, size=200_000), rng.exponential(size=200_000)
    request = Request(0.99, 8, [SPEC, "exp:0.2:1"], "geometric", normalisation)
    batch = measure_rows(WeightedSample(losses, weights), request)
    for row, expected in zip(streamed(losses, weights, request).rows(), batch, strict=True):
        assert row["value"] == pytest.approx(expected["value"], abs=expected["se"])
        assert row["se"] == pytest.approx(expected["se"], rel=0.3)


def test_a_short_stream_gives_the_batch_answers():
    estimator = streamed(np.arange(1, 11), None, Request(alpha=0.8))
    assert (estimator.var(0.8).value, estimator.es(0.8).value) == (8, 9.5)


def test_memory_does_not_grow():
    rng, estimator, sizes = np.random.default_rng(9), RecursiveEstimator(), []
    for _ in range(3):
        estimator.update(rng.normal(size=200_000))
        sizes.append(len(pickle.dumps(estimator)))
    assert max(sizes) - min(sizes) < 100


@pytest.mark.parametrize(
    ("order", "words"), [("up", "sorted"), ("down", "sorted"), ("grouped", "not converged")]
)
def test_rows_out_of_random_order_are_noticed_and_the_interval_still_holds(order, words):
    losses = np.random.default_rng(10).normal(size=100_000)
    losses = losses[np.argsort({"up": losses, "down": -losses, "grouped": losses > 0}[order], kind="stable")]
    estimator = streamed(losses, None, Request(alpha=0.95))
    assert words in " ".join(estimator.warnings())
    assert estimator.var(0.95).low < np.quantile(losses, 0.95) < estimator.var(0.95).high


def test_limiting_variances():
    rng, request, size, count, found = np.random.default_rng(11), Request(alpha=0.5), 10_000, 500, []
    for _ in range(count):
        losses = rng.exponential(size=size)
        convexified, embedded = (
            streamed(losses, None, request, form=form, warmup=50).iterates(0.5)
            for form in ("convexified", "embedded")
        )
        found.append((convexified.average, convexified.superquantile, embedded.superquantile))
    errors = size * np.mean((np.array(found) - math.log(2) - [0, 1, 1]) ** 2, axis=0)
    assert errors == pytest.approx([1, 3, 3.48], rel=4 * math.sqrt(2 / count))
    assert errors[2] > errors[1]


@pytest.mark.parametrize("exponent", [1.0, 0.6])
def test_the_shortfall_error_falls_at_the_rate_of_the_step(exponent):
    rng, request, count, errors = np.random.default_rng(12), Request(alpha=(), ubsr=SPEC), 120, []
    for _ in range(count):
        losses = rng.normal(size=30_000)
        for size in (300, 30_000):
            estimator = streamed(losses[:size], None, request, warmup=20, shortfall_exponent=exponent)
            errors.append(estimator.ubsr(SPEC).value - NORMAL_SHORTFALL_RISK)
    early, late = np.mean(np.reshape(errors, (count, 2)) ** 2, axis=0)
    assert math.log(late / early, 100) == pytest.approx(
        -exponent, abs=4 * math.sqrt(4 / count) / math.log(100)
    )


def test_bad_input():
    estimator = streamed([1, 2, 3])
    for call, message in [
        (lambda: estimator.update([1, math.nan]), "row 5"),
        (lambda: estimator.var(0.5), "not followed"),
        (lambda: estimator.ubsr(SPEC), "not followed"),
        (lambda: RecursiveEstimator().var(0.999), "no losses"),
        (lambda: streamed([1, 2, 3], [0, 0, 1], warmup=2), "first 2 weights"),
        (lambda: RecursiveTuning(exponent=0.5), "exponent is 0.5"),
        (lambda: RecursiveTuning(gain=-1), "gain is -1"),
        (lambda: RecursiveTuning(shortfall_bounds=(1, 0)), "bounds"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
