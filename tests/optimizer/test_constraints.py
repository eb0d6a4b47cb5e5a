"""The projection, judged by a linear programme: nothing in the region lies further along what it removed."""

import numpy as np
import pytest
from scipy.optimize import linprog

from creditais import InputError
from creditais.optimizer.constraints import Region


def region_of(lower, upper, rows, totals):
    arrays = (np.array(values, float) for values in (lower, upper, rows, totals))
    return Region(*arrays, tuple("abcdef"[: len(totals)]))


@pytest.mark.parametrize("seed", range(120))
def test_the_projection_is_the_nearest_point(seed):
    generator = np.random.default_rng(seed)
    count, equalities = generator.choice([2, 3, 10, 300]), generator.integers(1, 5)
    metric = generator.lognormal(0, generator.choice([0, 1, 4]), count)
    lower = generator.uniform(0, 1, count)
    upper = lower + generator.uniform(0, 2, count) * (generator.random(count) < 0.9)
    inside = np.clip(generator.normal(1, generator.choice([0.1, 100]), count), lower, upper)  # often a corner
    rows = np.vstack([metric, metric * generator.integers(-2, 3, (3, count))])[:equalities]
    region = region_of(lower, upper, rows, rows @ inside)
    point = inside + generator.normal(0, generator.choice([1e-3, 1, 1e6]), count)
    nearest = region.project(point, metric)
    assert ((lower <= nearest) & (nearest <= upper)).all()
    assert rows @ nearest == pytest.approx(rows @ inside, abs=1e-11 * metric.sum())
    removed = metric * (point - nearest)
    removed /= np.abs(removed).max() or 1
    furthest = linprog(-removed, A_eq=rows, b_eq=rows @ inside, bounds=np.c_[lower, upper])
    assert removed @ (furthest.x - nearest) < 1e-6


def test_without_bounds_it_is_the_closed_form():
    generator = np.random.default_rng(1)
    rows, totals, point, metric = (
        generator.normal(size=(2, 5)),
        [1, -2],
        generator.normal(size=5),
        np.arange(1.0, 6),
    )
    prices = np.linalg.solve(rows / metric @ rows.T, rows @ point - totals)
    nearest = region_of([-np.inf] * 5, [np.inf] * 5, rows, totals).project(point, metric)
    assert nearest == pytest.approx(point - prices @ rows / metric, abs=1e-12)


@pytest.mark.parametrize(
    ("lower", "upper", "rows", "alone"),
    [
        ([1, 1, 1], [2, 2, 2], [[1, 5, 9]], True),
        ([0, 1, 1], [2, 2, 2], [[1, 5, 9]], False),
        ([0, 0], [2, 2], [[1, 1], [1, 2]], True),
        ([0, 0], [2, 2], [[1, 3], [0.1, 0.3]], False),
        ([0, 0, 1], [1, 2, 1], [[1e-4, 1e4, 1]], False),
        ([0, 1, 0], [1, 2, 1], [[1, 1, 1], [1, 2, 3]], False),
        ([1, 1, 0], [2, 2, 1], [[1, 1, 1], [1, 2, 3]], True),
    ],
)
def test_a_region_of_one_point_is_recognised(lower, upper, rows, alone):
    assert region_of(lower, upper, rows, np.sum(rows, axis=1)).is_point(np.ones(len(lower))) == alone


def test_totals_that_conflict_only_together_are_refused_with_the_reason():
    region = region_of([0, 0, 0], [2, 2, 2], [[1, 1, 1], [1, 2, 3]], [3, 9])
    with pytest.raises(
        InputError, match=r"b must be 9, but within the bounds and with a kept it is at most 8\. Widen"
    ):
        region.entered(np.ones(3), np.ones(3), "Widen them.")
