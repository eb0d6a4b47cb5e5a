"""The parameters of a user's own loss that minimise its shortfall risk."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from creditais.arguments import whole
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures import Estimate
from creditais.measures.functions import Function
from creditais.optimizer.constraints import Region
from creditais.optimizer.descent import Common, Descent, Slope, checked_iterations, descend
from creditais.optimizer.sensitivity import Loss, Utility, checked_vector
from creditais.sampling import Stream, checked_settings

_PROBE = 0.02  # of a coordinate's reach
_LEAST_CURVATURE = 0.01  # of the one at which a Newton step would span that reach


@dataclass(frozen=True, eq=False)
class Minimum:
    """The result of `minimize_shortfall`. ``risk`` is measured on scenarios that the descent did not see."""

    parameters: Floats
    risk: Estimate
    settled: bool
    iterations: int
    scenarios: int
    seed: int
    warnings: list[str]


def minimize_shortfall(
    loss: Loss,
    start: ArrayLike,
    ubsr: str | Function,
    level: float | None = None,
    *,
    unit: float = 1.0,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    equalities: tuple[ArrayLike, ArrayLike] | None = None,
    iterations: int | None = None,
    batch: int = 4096,
    samples: int = 100_000,
    seed: int | None = None,
) -> Minimum:
    """Minimise the shortfall risk of a loss that is convex in its parameters. Look at the ``warnings``.

    Args:
        loss, ubsr, level, unit: As for `shortfall_sensitivity`. The loss is only called within the bounds.
        start: Where to begin. It need not meet the constraints.
        lower, upper: One bound for all parameters, or one for each.
        equalities: A pair (A, b) that asks for ``A @ parameters == b``.
        iterations: The number of steps. By default the descent goes on until it has settled.
        batch: The scenarios of the first step. Later steps take more.
        samples: The scenarios that measure the risk at the end.
        seed: Decides the result. By default a fresh one is drawn.
    """
    settings, iterations = checked_settings(seed=seed, samples=samples), checked_iterations(iterations)
    point, batch = checked_vector(start, "start"), whole(batch, "batch", 32, 10_000_000)
    region, utility = _region(len(point), lower, upper, equalities), Utility(ubsr, level, unit)
    point = region.entered(point, region.reach(point) ** -2, "Widen the bounds, or change the equalities.")
    if region.is_point(point):
        descent, warnings = Descent(point), ["The constraints leave no freedom: only one point meets them."]
    else:
        objective = _Parametrised(loss, utility, region, Stream(settings.seed))
        descent = descend(objective, region, point, iterations, batch)
        warnings = descent.warnings("Give a larger batch, or use importance sampling.")
    final = utility.observe(loss, descent.point, settings.seed, settings.budget).sensitivity()
    counts = descent.iterations, descent.scenarios
    return Minimum(
        descent.point, final.risk, descent.settled, *counts, settings.seed, warnings + final.warnings
    )


@dataclass(frozen=True, eq=False)
class _Parametrised:
    """The `Objective` of a user's loss."""

    loss: Loss
    utility: Utility
    region: Region
    stream: Stream

    def draw(self, point: Floats, step: int, size: int) -> Common:
        return partial(self._slope, self.stream.child_seed(step), size)

    def metric(self, common: Common, point: Floats, slope: Slope) -> Floats:
        """Each coordinate's curvature, from a short move towards its farther bound."""
        reach, metric = self.region.reach(point), np.zeros(len(point))
        moves = _PROBE * reach * np.where(self.region.upper - point >= point - self.region.lower, 1, -1)
        for k in np.flatnonzero(self.region.lower < self.region.upper):
            moved = point.copy()
            moved[k] += moves[k]
            metric[k] = (common(moved).gradient[k] - slope.gradient[k]) / moves[k]
        metric = np.maximum(metric, _LEAST_CURVATURE * np.abs(slope.gradient) / reach)
        scaled = metric * reach**2
        return np.where(
            metric > 0, metric, (1e-3 * scaled[metric > 0].min() if metric.any() else 1.0) / reach**2
        )

    def _slope(self, seed: int, size: int, point: Floats) -> Slope:
        seen = self.utility.observe(self.loss, point, seed, size)
        return Slope(seen.risk, seen.gradient, seen.effective)


def _region(
    count: int, lower: ArrayLike, upper: ArrayLike, equalities: tuple[ArrayLike, ArrayLike] | None
) -> Region:
    low, high = _bounds(lower, "lower", count), _bounds(upper, "upper", count)
    if (wrong := np.flatnonzero(~((low <= high) & (low < np.inf) & (high > -np.inf)))).size:
        k = wrong[0]
        raise InputError(
            f"Parameter {k} has the bounds {low[k]:g} and {high[k]:g}, which no number lies between. "
            "Give the smaller as lower."
        )
    rows, totals = (
        (np.empty((0, count)), np.empty(0)) if equalities is None else _equalities(equalities, count)
    )
    return Region(low, high, rows, totals, tuple(f"equality {k}" for k in range(len(totals))))


def _bounds(values: ArrayLike, name: str, count: int) -> Floats:
    try:
        return np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}. Give one number, or {count:,} of them.") from None


def _equalities(pair: tuple[ArrayLike, ArrayLike], count: int) -> tuple[Floats, Floats]:
    try:
        left, right = pair
        rows, totals = np.array(left, dtype=np.float64, ndmin=2), np.array(right, dtype=np.float64, ndmin=1)
        if totals.ndim == 1 and rows.shape == (len(totals), count) and np.isfinite(np.c_[rows, totals]).all():
            return rows, totals
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"equalities is {pair!r}. Give (A, b), with {count:,} finite numbers in each row of A and one in b "
        "for each row."
    )
