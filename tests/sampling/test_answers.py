"""Every method against answers that were worked out elsewhere."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.repeats import replicate
from benchmarks.variance import TARGETS
from creditais import Portfolio, WeightedSample, simulate
from creditais.measures import Request
from creditais.sampling.problem import Problem
from creditais.sampling.settings import DEFAULT_REQUEST
from tests import books, oracle, variants
from tests.books import agrees
from tests.exact import book_of, exact_law, random_classes

ALL = [*books.EXACT, "loans-2000", "german-banking-sectors", "glasserman-li-21"]
CASES = [(name, method) for name in ALL for method in ("crude", "auto")]
CASES += [(name, "ais") for name in ALL if name != "two-regions"]


@pytest.mark.parametrize(("name", "method"), CASES)
def test_the_sample_books(name, method):
    plain = method == "crude" or (method == "ais" and name in ("concentrated", "weak-correlation"))
    risks = {entry["spec"]: entry["value"] for entry in books.truth(name).get("ubsr", [])}
    run = simulate(
        books.book(name), ubsr=list(risks), method=method, samples=400_000 if plain else 40_000, seed=1
    )
    level = books.level(name)
    agrees(run.var(0.999), level["var"], level["var_se"], within=0.04 if plain else 0.015)
    agrees(run.es(0.999), level["es"], level["es_se"], within=0.03 if plain else 0.005)
    for spec, value in risks.items():
        if not plain or spec == "power:2:1:1":
            agrees(run.ubsr(spec), value, within=0.12 if plain else 0.03)
    assert run.expected_loss().value == pytest.approx(books.truth(name)["expected_loss"], rel=1e-7)
    assert run.samples == (400_000 if plain else 40_000)
    assert method != "auto" or run.warnings == []


@pytest.mark.parametrize("name", books.WIDER_MODEL)
def test_the_books_of_the_wider_model(name):
    run, level = simulate(books.book(name), samples=30_000, seed=1), books.level(name)
    assert run.expected_loss().value == pytest.approx(books.truth(name)["expected_loss"], abs=5e-5)
    agrees(run.var(0.999), level["var"], level["var_se"] + 1e-4, within=0.005)
    agrees(run.es(0.999), level["es"], within=0.002)
    assert run.warnings == []


def test_one_run_serves_every_level_and_threshold():
    tail = books.truth("glasserman-li-21")["tail"]
    thresholds, levels = [entry["threshold"] for entry in tail], [0.99, 0.9999]
    run = simulate(books.book("glasserman-li-21"), levels, thresholds=thresholds, samples=100_000, seed=1)
    for entry in tail:
        agrees(run.tail_probability(entry["threshold"]), entry["p"], entry["se"], within=0.01)
    for alpha in levels:
        level = books.level("glasserman-li-21", alpha)
        agrees(run.es(alpha), level["es"], level["es_se"], within=0.002)


@pytest.mark.parametrize("method", ["auto", "ais"])
@pytest.mark.parametrize("options", [{"df": 4}, {"dense": True}, books.COMBINATIONS["all at once"]])
def test_the_whole_model_agrees_with_the_oracle(method, options):
    book = books.whole_model(**options)
    theirs = WeightedSample(oracle.loan_losses(book, 400_000, seed=2).sum(axis=1)).es(0.995)
    agrees(
        simulate(book, 0.995, method=method, samples=60_000, seed=1).es(0.995), theirs.value, theirs.se, 0.02
    )


def test_the_exact_laws_match_a_sample_book():
    law = exact_law([(500, 2, 0.01, 0, 0.55), (500, 2, 0.012, 1, 0.53)], np.eye(2))
    level = books.level("two-regions")
    assert (law.var(0.999), law.es(0.999)) == (level["var"], pytest.approx(level["es"], rel=1e-5))


@pytest.mark.parametrize("number", range(12))
def test_random_small_books(number):
    classes, correlation = random_classes(number, most_factors=2)
    law = exact_law(classes, correlation)
    run = simulate(book_of(classes, correlation), samples=30_000, seed=number)
    for estimate, value in ((run.var(0.999), law.var(0.999)), (run.es(0.999), law.es(0.999))):
        assert abs(estimate.value - value) <= 5 * estimate.se + 1e-7 * abs(value)
    if law.tail(law.var(0.999)) > 1e-9:
        assert run.es(0.999).se ** 2 < law.crude_es_variance(0.999) / 30_000


def test_a_hedge_that_hides_the_tail_in_ordinary_years():
    classes = [(24, 4, 0.0108, 0, 0.77), (33, -7, 0.0541, 0, 0.69)]
    run = simulate(book_of(classes, np.eye(1)), samples=50_000, seed=1)
    agrees(run.es(0.999), exact_law(classes, np.eye(1)).es(0.999), within=0.01)


@pytest.mark.parametrize("name", variants.narrow_band())
def test_rare_large_losses_are_found(name):
    arguments = variants.narrow_band()[name]
    run = simulate(book_of(*arguments), samples=40_000, seed=1)
    agrees(run.es(0.999), exact_law(*arguments).es(0.999), within=0.02)


def test_a_band_that_a_stress_hides_is_warned_of():
    run = simulate(books.book("narrow-band"), stress="all:50%", samples=5000, seed=1)
    assert any("Under a stress no scenarios are aimed" in warning for warning in run.warnings)


def test_many_independent_sectors_each_get_their_part_of_the_tail():
    one = exact_law([(40, 1, 0.004, 0, 0.75)], np.eye(1)).probabilities
    total = np.fft.irfft(np.fft.rfft(one, 512) ** 12, 512)
    sector = np.repeat(np.arange(12), 40)
    book = Portfolio.from_arrays(
        ead=np.ones(480), lgd=1, pd=0.004, sector=sector, loading=0.75, correlation=0
    )
    run = simulate(book, thresholds=35, samples=120_000, seed=1)
    agrees(run.tail_probability(35), total[36:].sum(), within=0.03)


def test_an_exponential_shortfall_risk_far_beyond_the_var_is_sampled_there():
    book = Portfolio.from_arrays(ead=np.ones(200), lgd=1, pd=0.01, loading=0)
    run = simulate(book, 0.995, ubsr="exp:2.5:1:1", samples=50_000, seed=1)
    agrees(run.ubsr("exp:2.5:1:1"), 200 * np.log1p(0.01 * np.expm1(2.5)) / 2.5, within=0.005)
    assert run.warnings == []


@pytest.mark.parametrize(
    ("name", "method", "samples", "target"),
    [
        ("loans-2000", "ais", 10_000, 150),
        *((name, "auto", 40_000, TARGETS[name]) for name in [*books.EXACT, "linked"]),
    ],
)
def test_variance_ratios_are_not_below_their_targets(name, method, samples, target):
    level, runs = books.level(name), 30
    problem, p = Problem(books.book(name), DEFAULT_REQUEST), level["p_above_var"]
    found = replicate(
        problem, range(runs), lambda s: [s.tail_probability(level["var"]).value], method, samples=samples
    )
    assert ((found[:, 0] - p) ** 2).sum() / (p * (1 - p) / samples / target) < stats.chi2.ppf(0.999, runs)


@pytest.mark.parametrize("size", [{"samples": 20_000}, {"precision": 0.02}])
def test_intervals_cover(size):
    level, risk = books.level("two-regions"), books.truth("two-regions")["ubsr"][1]

    def read(sample):
        pairs = (
            (sample.var(0.999), level["var"]),
            (sample.es(0.999), level["es"]),
            (sample.ubsr(risk["spec"]), risk["value"]),
        )
        return [estimate.low <= value <= estimate.high for estimate, value in pairs]

    problem = Problem(books.book("two-regions"), Request(ubsr=risk["spec"]))
    var, es, ubsr, warned, *_ = replicate(problem, range(150), read, **size).sum(axis=0)
    assert min(var, es, ubsr) >= stats.binom.ppf(0.001, 150, 0.95)
    assert es + ubsr < 300
    assert warned == 0
