"""Users' own losses, against closed forms."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.optimiser import GAUSSIAN, squared_errors
from creditais import InputError, minimize_shortfall, shortfall_sensitivity

BUDGET = ([1, 1, 1, 1], 1)


def curved(parameters, generator, size):
    draws = generator.standard_normal((size, 2))
    parts = np.c_[np.exp(0.5 * parameters[0] * draws[:, 0]), parameters[1] ** 2 * draws[:, 1]]
    return parts.sum(axis=1), np.c_[0.5 * draws[:, 0] * parts[:, 0], 2 * parameters[1] * draws[:, 1]]


def normal(shift):
    """The loss a + bZ, sampled with Z shifted."""

    def loss(parameters, generator, size):
        z = generator.standard_normal(size) + shift
        return parameters[0] + parameters[1] * z, np.c_[np.ones(size), z], np.exp(shift**2 / 2 - shift * z)

    return loss


@pytest.mark.parametrize("loss", [curved, normal(1.0)])
@pytest.mark.parametrize(
    "utility", [("power:2:0.01",), ("power:3:5:0.5",), ("exp:0.3:2",), (lambda x: np.logaddexp(0, x), 0.1)]
)
def test_the_sensitivity_matches_finite_differences_on_common_scenarios(loss, utility):
    def at(point):
        return shortfall_sensitivity(loss, point, *utility, samples=5000, seed=1)

    point = np.array([0.7, 1.1])
    rises = [at(point + move).risk.value - at(point - move).risk.value for move in 1e-5 * np.eye(2)]
    assert at(point).gradient == pytest.approx(np.array(rises) / 2e-5, rel=1e-5)


def normal_slope(power, level, b):
    """∂/∂b of the power shortfall risk of bZ, from the partial moments of the normal law."""

    def moments(u):
        first = stats.norm.pdf(u) - u * stats.norm.sf(u)
        return stats.norm.sf(u), first, stats.norm.sf(u) - u * first

    u = optimize.brentq(lambda u: b**power * moments(u)[power] / power - level, -5, 8)
    return u + moments(u)[power] / moments(u)[power - 1]


@pytest.mark.parametrize(
    ("spec", "shift", "truth"),
    [
        ("exp:0.4:1", 0.0, 0.4 * 1.5),
        ("power:2:0.05", 0.0, normal_slope(2, 0.05, 1.5)),
        ("power:2:1e-5", 3.5, normal_slope(2, 1e-5, 1.5)),
        ("power:1:0.001", 2.5, normal_slope(1, 0.001, 1.5)),
    ],
)
def test_the_sensitivity_and_its_error_are_right(spec, shift, truth):
    results = [
        shortfall_sensitivity(normal(shift), [3, 1.5], spec, samples=10_000, seed=seed) for seed in range(150)
    ]
    slopes, errors = np.array([(result.gradient[1], result.se[1]) for result in results]).T
    assert abs(slopes.mean() - truth) < 4 * slopes.std() / np.sqrt(150) < 0.02 * truth
    assert errors.mean() == pytest.approx(slopes.std(), rel=4 / np.sqrt(300))
    assert results[0].gradient[0] == pytest.approx(1) and not results[0].warnings


def test_gaussian_losses_reach_the_mean_variance_optimum():
    found = minimize_shortfall(
        GAUSSIAN.loss, [1, 0, 0, 0], GAUSSIAN.spec, equalities=BUDGET, iterations=200, seed=1
    )
    assert found.parameters == pytest.approx(GAUSSIAN.optimum, abs=0.01)
    assert abs(found.risk.value - GAUSSIAN.risk(GAUSSIAN.optimum)) < 4 * found.risk.se < 0.01
    assert found.settled and not found.warnings


def test_the_squared_error_falls_about_as_one_over_k():
    steps = np.array([32, 96, 288])
    errors = [squared_errors(int(k), replications=20, batch=512).mean() for k in steps]
    assert -1.5 < np.polyfit(np.log(steps), np.log(errors), 1)[0] < -0.75


def test_bounds_hold_at_every_call_and_at_the_optimum():
    def guarded(parameters, generator, size):
        assert ((parameters >= 0) & (parameters <= 0.45)).all()
        return GAUSSIAN.loss(parameters, generator, size)

    budget = {"type": "eq", "fun": lambda x: x.sum() - 1}
    best = optimize.minimize(
        GAUSSIAN.risk, np.full(4, 0.25), bounds=[(0, 0.45)] * 4, constraints=budget, tol=1e-12
    )
    found = minimize_shortfall(
        guarded, [9, 9, -9, 0], GAUSSIAN.spec, lower=0, upper=0.45, equalities=BUDGET, seed=1
    )
    assert found.parameters == pytest.approx(best.x, abs=0.02)
    assert found.parameters.max() == 0.45


@pytest.mark.parametrize("money", [1e-6, 1e9])
def test_no_scale_needs_tuning(money):
    scales = np.array([1e-3, 1, 1e3, 1e6])

    def loss(parameters, generator, size):
        losses, gradients = GAUSSIAN.loss(parameters / scales, generator, size)
        return money * losses, money * gradients / scales

    found = minimize_shortfall(
        loss, scales / 4, GAUSSIAN.spec, unit=money, equalities=(1 / scales, 1), seed=1
    )
    assert found.parameters / scales == pytest.approx(GAUSSIAN.optimum, abs=0.03)
    assert found.settled


def test_one_parameter_and_an_own_loss_function():
    """By symmetry, the squared distance from a uniform point is least risky in the middle."""

    def loss(parameters, generator, size):
        gap = parameters[0] - generator.uniform(4, 6, size)
        return gap**2, 2 * gap

    found = minimize_shortfall(loss, 0, np.exp, 1, seed=1)
    assert found.parameters == pytest.approx([5], abs=0.01) and not found.warnings


def test_a_descent_that_is_cut_short_or_has_no_end_says_so():
    short = minimize_shortfall(
        GAUSSIAN.loss, [1, 0, 0, 0], GAUSSIAN.spec, equalities=BUDGET, iterations=2, seed=1
    )
    endless = minimize_shortfall(normal(0), [0, 1], "exp:0.1:1", iterations=64, seed=1)
    for found in (short, endless):
        assert not found.settled and "has not settled" in found.warnings[0]


def test_a_tail_that_is_hardly_sampled_is_flagged():
    found = minimize_shortfall(normal(0), [0, 2], "power:2:1e-9", lower=1, upper=3, iterations=8, seed=1)
    assert any("biased" in message for message in found.warnings)
    assert shortfall_sensitivity(normal(0), [0, 2], "power:2:1e-9", seed=1).warnings


def test_one_allowed_point_is_said_plainly():
    found = minimize_shortfall(
        GAUSSIAN.loss, np.zeros(4), GAUSSIAN.spec, upper=0.25, equalities=BUDGET, seed=1
    )
    assert found.parameters == pytest.approx(0.25) and "no freedom" in found.warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"upper": 0.2, "equalities": BUDGET},
            "equality 0 must be 1, but within the bounds it is at most 0.8",
        ),
        ({"equalities": ([[1, 1, 1, 1], [2, 2, 2, 2]], [1, 3])}, "with equality 0 kept it is at most 2"),
        ({"equalities": ([1, 1], 1)}, "4 finite numbers in each row"),
        ({"lower": 2, "upper": 1}, "bounds 2 and 1"),
        ({"lower": [0, 0]}, "one number, or 4"),
        ({"start": [0, np.nan]}, "finite numbers"),
        ({"iterations": 0}, "whole number"),
        ({"ubsr": np.exp}, "level"),
        ({"loss": None}, "Give a function"),
        ({"loss": lambda x, generator, size: np.zeros(size)}, r"Return \(losses, gradients\)"),
        ({"loss": lambda x, generator, size: (np.zeros(size), np.zeros((4, size)))}, "shape"),
        ({"loss": lambda x, generator, size: (np.full(size, np.nan), np.zeros((size, 4)))}, "is nan"),
        ({"loss": lambda x, generator, size: (np.zeros(size), np.full((size, 4), np.inf))}, "not finite"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        minimize_shortfall(**{"loss": GAUSSIAN.loss, "start": np.zeros(4), "ubsr": "exp:1:1"} | options)
