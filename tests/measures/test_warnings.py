"""Each trouble has its warning, and healthy samples have none."""

import numpy as np
import pytest

from creditais.measures import Request, WeightedSample, measure_warnings


def shifted(size, shift):
    losses = np.random.default_rng(1).normal(shift, 1, size)
    return losses, np.exp(shift**2 / 2 - shift * losses)


def pareto(shape):
    return (np.random.default_rng(1).pareto(shape, 50_000),)


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        (shifted(10_000, 0), {}, "Only 10 effective scenarios carry the tail at 99.9%"),
        (shifted(10_000, 0), {"alpha": 0.001}, "carry the tail at 0.1%"),
        (shifted(100, 0), {}, "No scenario lies beyond the VaR"),
        (shifted(10_000, 5), {"alpha": 0.9}, "the tail at 90%"),
        (shifted(10_000, 8), {"alpha": 0.5}, "where the sample has no scenarios"),
        (shifted(10_000, 3), {"thresholds": 9}, "No scenario lies beyond the threshold 9"),
        (shifted(10_000, 3), {"thresholds": 6.3}, "a loss above 6.3"),
        (shifted(10_000, 3), {"ubsr": "power:2:1e-13"}, "the shortfall risk power:2:1e-13"),
        (shifted(10_000, 3), {"ubsr": "exp:8:1"}, "hinges on the few largest"),
        (shifted(10_000, 3), {"normalisation": "self"}, 'use normalisation="right"'),
        (shifted(10_000, 1), {"normalisation": "left"}, 'use normalisation="right"'),
        ((np.arange(1000), np.full(1000, 0.001)), {"alpha": 0.9}, 'use normalisation="self"'),
        (shifted(100_000, 1), {"normalisation": "self", "settle": True}, "biased low"),
        (pareto(1.5), {"alpha": 0.9}, "too heavy to have a variance"),
        (pareto(0.5), {"alpha": 0.9}, "too heavy to have a mean"),
    ],
)
def test_troubles_are_named(columns, options, words):
    assert words in " ".join(measure_warnings(WeightedSample(*columns), Request(**options)))


def test_healthy_samples_are_silent():
    rng = np.random.default_rng(2)
    losses, weights = shifted(20_000, 3)
    request = Request(alpha=[0.99, 0.999], thresholds=3, ubsr=["power:2:0.0005", "exp:2:1"])
    assert measure_warnings(WeightedSample(losses, weights), request) == []
    assert measure_warnings(WeightedSample(np.ceil(losses * 20) / 20, weights), request) == []
    for losses in (
        rng.lognormal(size=50_000),
        rng.poisson(30, 50_000),
        rng.exponential(size=50_000) * (rng.random(50_000) < 0.05),
        *pareto(2.5),
    ):
        assert measure_warnings(WeightedSample(losses), Request(alpha=0.99)) == []


def test_the_support_silences_what_lies_past_it():
    losses, request = np.random.default_rng(3).random(50_000) < 0.01, Request(thresholds=2)
    assert len(measure_warnings(WeightedSample(losses), request)) == 2
    assert measure_warnings(WeightedSample(losses, support=(0, 1 + 1e-15)), request) == []
