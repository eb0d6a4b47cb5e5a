"""Small samples whose answers can be worked out on paper, and bad input."""

import itertools
import json
import math
import subprocess
import sys
from dataclasses import asdict, astuple

import numpy as np
import pytest

from creditais.errors import InputError
from creditais.measures import Request, Shortfall, WeightedSample, measure_rows, measure_warnings, parse_level

EVERYTHING = Request(
    alpha=[0.5, 0.999], thresholds=7, ubsr=["power:2:0.005", "exp:0.1:1"], bregman="geometric"
)


@pytest.mark.parametrize("normalisation", ["right", "left", "self"])
@pytest.mark.parametrize(
    ("losses", "weights", "alpha", "var", "es"),
    [
        (range(1, 11), None, 0.9, 9, 10),
        (range(1, 11), None, 0.8, 8, 9.5),
        (range(5), None, 0.75, 3, 3.8),
        ([0, 100], [1.96, 0.04], 0.95, 0, 40),
        ([1, 2], None, 0.5, 1, 2),
        ([-3, -2, -1], None, 0.9, -1, -1),
        ([0, 1, 2], [0, 0, 3], 0.01, 2, 2),
        ([1, 2, 99], [1.5, 1.5, 0], 0.99, 2, 2),
        ([5], None, 0.5, 5, 5),
    ],
)
def test_known_answers(losses, weights, alpha, var, es, normalisation):
    sample = WeightedSample(losses, weights, normalisation=normalisation)
    assert sample.var(alpha).value == var
    assert sample.es(alpha).value == pytest.approx(es, rel=1e-14)


def test_levels_that_floats_cannot_hold_still_hit_their_step():
    sample = WeightedSample(range(1, 1001), np.linspace(0.1, 0.1 + 1e-16, 1000))
    assert [sample.var(k / 1000).value for k in range(1, 1000, 7)] == list(range(1, 1000, 7))


@pytest.mark.parametrize("scale", [1e-300, 0.1, 1e300])
@pytest.mark.parametrize("weights", [[1, 1, 1], [1, 2, 1.5]])
def test_the_scale_of_the_weights_does_not_matter(weights, scale):
    plain, scaled = (WeightedSample([1, 2, 3], np.multiply(weights, factor)) for factor in (1, scale))
    assert scaled.var(0.5).value == 2
    assert astuple(scaled.var(0.5)) == pytest.approx(astuple(plain.var(0.5)))
    assert astuple(scaled.es(0.5)) == pytest.approx(astuple(plain.es(0.5)))


def test_tied_losses_in_any_order():
    for rows in itertools.permutations([(2, 0.25), (2, 0.15), (3, 0.35), (3, 0.25)]):
        assert WeightedSample(*zip(*rows, strict=True)).var(0.5).value == 3


def test_the_three_normalisations_by_their_definitions():
    # P(L > 2) is 1.5 / 4 from the right, 1 − 3.5 / 4 from the left, and 1.5 / 5 by the sum.
    for name, tail, var in (("right", 0.375, 3), ("left", 0.125, 1), ("self", 0.3, 2)):
        sample = WeightedSample([1, 2, 3, 4], [3, 0.5, 1, 0.5], normalisation=name)
        assert sample.tail_probability(2).value == pytest.approx(tail)
        assert sample.var(0.7).value == var


def test_means_split_the_atom():
    sample = WeightedSample([1, 4, 16], [0.5, 0.4, 0.1])  # the worst 20% is half 4 and half 16
    assert sample.es(0.8).value == pytest.approx(10)
    assert sample.mean_loss(0.8).value == pytest.approx((0.5 + 0.3 * 4) / 0.8)
    assert sample.economic_capital(0.8).value == pytest.approx(4 - 3.7)
    for generator, value in [("geometric", 8), (math.log, 8), ("harmonic", 6.4), ("power:3", 136**0.5)]:
        assert sample.bregman(0.8, generator).value == pytest.approx(value, rel=1e-12)


def test_a_var_of_zero_that_is_no_part_of_the_tail_is_within_the_domain():
    assert WeightedSample([0, 0, 2, 8]).bregman(0.5, "geometric").value == pytest.approx(4)


def test_a_known_mean_is_exact_and_is_used():
    sample = WeightedSample(range(1, 11), mean=5.0)
    assert astuple(sample.expected_loss()) == (5, 0, 5, 5)
    assert sample.economic_capital(0.8).value == 3
    assert sample.mean_loss(0.8).value == pytest.approx((5 - 0.2 * 9.5) / 0.8)


def test_a_book_without_exposure_has_only_zeros():
    sample = WeightedSample(np.zeros(9), np.arange(9), normalisation="right", support=(0, 0), mean=0)
    assert {
        row[key] for row in measure_rows(sample, EVERYTHING) for key in ("value", "se", "low", "high")
    } == {0}
    assert measure_warnings(sample, EVERYTHING) == []


def test_a_certain_loss():
    sample = WeightedSample(np.full(9, 7.0), np.arange(9), normalisation="right", support=(7, 7), unit=2)
    for estimate in (
        sample.var(0.999),
        sample.es(0.999),
        sample.mean_loss(0.9),
        sample.bregman(0.9, "harmonic"),
    ):
        assert astuple(estimate) == (7, 0, 7, 7)
    assert astuple(sample.ubsr("power:2:0.005")) == pytest.approx((6.8, 0, 6.8, 6.8))
    assert measure_warnings(sample, EVERYTHING) == []


def test_intervals_that_run_past_the_sample_end_at_the_support():
    losses = np.arange(100.0)
    assert WeightedSample(losses).var(0.999).high == WeightedSample(losses).es(0.999).high == math.inf
    bounded = WeightedSample(losses, support=(0, 500))
    assert bounded.var(0.999).high == bounded.es(0.999).high == 500
    assert astuple(bounded.tail_probability(500)) == (0, 0, 0, 0)
    assert astuple(bounded.tail_probability(-1)) == (1, 0, 1, 1)
    assert bounded.tail_probability(200).high > 1 - 0.05 ** (1 / 100)


def test_a_default_that_was_never_seen_is_not_ruled_out():
    sample = WeightedSample(np.zeros(100_000), support=(0, 1))
    assert astuple(sample.var(0.999)) == (0, 0, 0, 0)
    assert sample.es(0.999).high > 3e-5 / 0.001


def test_later_changes_to_the_arrays_do_not_reach_the_sample():
    losses = np.arange(10.0)
    sample = WeightedSample(losses)
    losses[:] = 0
    assert sample.var(0.5).value == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WeightedSample([1, 2, math.nan]), "loss in row 3"),
        (lambda: WeightedSample(np.ma.array([1, 2], mask=[0, 1])), "loss in row 2"),
        (lambda: WeightedSample([1, 2], [0, 0]), "Every weight is 0"),
        (lambda: WeightedSample([1, 2], [1, -1]), "weight in row 2 is -1"),
        (lambda: WeightedSample([1, 2], [math.nan, 1]), "weight in row 1"),
        (lambda: WeightedSample([1, 2], [1]), "2 losses and 1 weights"),
        (lambda: WeightedSample([]), "no losses"),
        (lambda: WeightedSample([[1, 2]]), "shape"),
        (lambda: WeightedSample(["a"]), "real number"),
        (lambda: WeightedSample([1], normalisation="up"), "'up'"),
        (lambda: WeightedSample([1], [1e200], normalisation="right").var(0.5), 'normalisation="self"'),
        (lambda: WeightedSample([1], replicates=1), "replicates is 1"),
        (lambda: WeightedSample([1], support=(2, 0)), "support"),
        (lambda: WeightedSample([1]).var(99.9), r"0\.999 or 99\.9%"),
        (lambda: WeightedSample([0, 0, 1]).bregman(0.5, "geometric"), "holds the loss 0"),
        (lambda: WeightedSample([-2, -1, 1]).bregman(0.5, "power:3"), "holds the loss -1"),
        (lambda: WeightedSample([-2, -1, 1]).bregman(0.5, math.log), "holds the loss -1"),
        (lambda: WeightedSample([1, 2, 3]).bregman(0.5, np.negative), "does not increase"),
        (lambda: WeightedSample([1, 2]).ubsr(np.exp), "level of the loss function"),
        (lambda: WeightedSample([1, 2]).ubsr(np.exp, -1), "stays above"),
        (lambda: WeightedSample([1, 2]).ubsr(np.negative, 1), "not increasing"),
        (lambda: WeightedSample([1, 2]).ubsr(np.tanh, 0.5), "not convex"),
        (lambda: Request(thresholds="nan"), "threshold"),
        (lambda: Request(ubsr="cubic:1:1"), "'cubic'"),
        (lambda: Request(ubsr="power:2"), "two or three numbers"),
        (lambda: Request(ubsr="power:0.5:1"), "not convex"),
        (lambda: Request(ubsr="exp:1:0"), "above 0"),
        (lambda: Request(bregman="power:1"), "geometric"),
        (lambda: Request(bregman="median"), "'median'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("level", [0, 1, 2, -0.5, "100%", "nan", "high", None, True])
def test_bad_levels(level):
    with pytest.raises(InputError, match="level"):
        parse_level(level)


def test_a_request_takes_one_value_or_many_and_survives_json():
    request = Request(alpha=["99.9%", 0.999, np.float64(0.99)], thresholds=5, ubsr="exp:1:1")
    assert (request.alpha, request.thresholds, request.ubsr) == ((0.999, 0.99), (5.0,), ("exp:1:1",))
    assert Request(**json.loads(json.dumps(asdict(request)))) == request


def test_shortfall_functions():
    power, exponential = Shortfall.parse("power:3:0.1", 50), Shortfall.parse("exp:2:1:7", 50)
    assert (power.unit, exponential.unit) == (50, 7)
    assert power.value([-1, 3]).tolist() == power.slope([-1, 3]).tolist() == [0, 9]
    assert Shortfall.parse("power:1:1").slope([-1, 3]).tolist() == [0, 1]
    assert exponential.slope([0.5, 1e9]).tolist() == pytest.approx([2 * math.e, math.inf])


def test_batch_measures_load_neither_jax_nor_scipy():
    code = (
        "import sys; from creditais.measures import *; "
        "s, r = WeightedSample(range(1, 999), replicates=32), Request(ubsr='power:2:1', bregman='harmonic'); "
        "measure_rows(s, r); measure_warnings(s, r); assert not {'jax', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
