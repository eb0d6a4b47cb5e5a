from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

from creditais import InputError, Portfolio, Tuning, simulate
from creditais.sampling.robbins_monro import Schedule, State, exceedances, moment_gradient, update
from tests import books

DIRECTION = np.array([0.8, -0.6])
# For the loss DIRECTION·y and the level 3, the second moment at the shift a × DIRECTION is e^(a²) Φ(−3 − a).
BEST = optimize.minimize_scalar(lambda a: a**2 + stats.norm.logsf(3 + a), bounds=(0, 6)).x * DIRECTION


def descend(batches, **changes):
    options = {
        "gain": 0.9,
        "step_exponent": 2 / 3,
        "batch_size": 100,
        "radius": 6,
        "raw": False,
        "warm_up": 5,
    }
    schedule, rng = Schedule(q1=1.0, q2=3.0, **options | changes), np.random.default_rng(1)
    states = [State(np.zeros(2), np.zeros(2))]
    for _ in range(batches):
        y = states[-1].shift[:, None] + rng.standard_normal((2, schedule.batch_size))
        states.append(update(states[-1], schedule, y, DIRECTION @ y))
    return states


def test_the_gradient_is_that_of_automatic_differentiation():
    shift, variances = np.array([1.2, -0.4]), np.array([3.0, 0.5])
    y = shift[:, None] + np.random.default_rng(1).standard_normal((2, 500))
    losses, scale = DIRECTION @ y, np.sqrt(variances)

    def second_moment(a):  # in the paper's coordinates, from scenarios drawn around the fixed shift
        def weight(mean):
            return jnp.exp(-(mean / variances) @ (scale[:, None] * y) + mean @ (mean / variances) / 2)

        return jnp.sum(weight(a) * weight(scale * shift) * (losses > 1.5))

    with jax.enable_x64(True):
        moment, gradient = map(np.asarray, jax.value_and_grad(second_moment)(scale * shift))
    ours, our_moment = moment_gradient(shift, exceedances(shift, y, losses, 1.5))
    np.testing.assert_allclose(scale * ours, variances * gradient, rtol=1e-10)  # under the Fisher metric
    assert our_moment == pytest.approx(moment)


def test_the_average_reaches_the_best_shift():
    last = descend(200)[-1]
    assert last.kappa == 0
    np.testing.assert_allclose(last.average, BEST, atol=0.06)


@pytest.mark.parametrize("changes", [{"radius": 1.0}, {"gain": 8.0}])
def test_a_truncation_restarts_inside_the_first_set_and_still_converges(changes):
    states = descend(600, **changes)
    restarts = [after for before, after in pairwise(states) if after.kappa > before.kappa]
    assert restarts
    assert all(s.nu == 0 and np.linalg.norm(s.shift) <= changes.get("radius", 6) + 1e-12 for s in restarts)
    assert states[-1].nu > 300
    assert [s.zeta for s in restarts] == [s.kappa for s in restarts]
    np.testing.assert_allclose(states[-1].average, BEST, atol=0.1)


def test_raw_steps_go_towards_the_tail_and_freeze_on_the_way():
    shift = descend(500, raw=True, gain=3.0, batch_size=20, warm_up=0)[-1].shift
    assert 1 < shift @ DIRECTION < 2


def test_a_run_keeps_its_path_and_restarts():
    run = simulate(books.book("loans-2000"), method="ais", samples=20_000, seed=1, tuning=Tuning(radius=1.5))
    assert len(run.learning.restarts) == run.learning.counters[-1, 0] > 0
    assert np.linalg.norm(run.learning.average[-1]) == pytest.approx(3.2, abs=0.2)
    assert run.warnings == []
    books.agrees(run.es(0.999), books.level("loans-2000")["es"], within=0.02)


def test_the_literal_algorithm_counts_every_scenario():
    tuning = Tuning(q1=68e6, q2=156e6, components=2, raw_gradient=True)
    run = simulate(books.book("loans-2000"), method="ais", samples=20_000, seed=1, tuning=tuning)
    assert (run.losses.size, run.weights[0], run.learning.path.shape[1]) == (20_000, 1, 2)
    books.agrees(run.es(0.999), books.level("loans-2000")["es"], within=0.03)


def test_an_independent_factor_is_found_wherever_it_stands():
    loading = np.tile([0.05, 0.05, 0.05, 0.6], (300, 1))
    run = simulate(
        Portfolio.from_arrays(ead=np.ones(300), lgd=1, pd=0.01, loading=loading),
        method="ais",
        samples=10_000,
        seed=1,
    )
    assert np.abs(run.learning.average[-1]).max() > 2.8


def test_unsettled_learning_and_a_second_mode_are_warned_of():
    wild = simulate(books.book("loans-2000"), method="ais", samples=3000, seed=1, tuning=Tuning(radius=0.05))
    assert any("not settled" in warning for warning in wild.warnings)
    split = simulate(books.book("two-regions"), method="ais", samples=20_000, seed=1)
    assert any("separate ways to lose" in warning for warning in split.warnings)
    faint = simulate(books.book("hedged"), 0.99, method="ais", samples=20_000, seed=1)
    assert any("separate ways to lose" in warning for warning in faint.warnings)
    assert simulate(books.book("german-banking-sectors"), method="ais", samples=20_000, seed=1).warnings == []


@pytest.mark.parametrize(
    "options", [{"gain": 0}, {"step_exponent": 0.5}, {"batch_size": 0}, {"q1": 5, "q2": 4}, {"components": 3}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))} is"):
        simulate(books.book("two-regions"), method="ais", samples=1000, tuning=Tuning(**options))
