"""Which names to pool, so that the error stays small beside the intervals.

The choice is made from the cumulants at the likeliest way to the level. `pooling_error` then measures its
error on the run's own scenarios, and fewer names are pooled if that is too large.
"""

import numpy as np

from creditais.arrays import Array, Floats
from creditais.portfolio.steps import has_random_lgd
from creditais.sampling.problem import Problem
from creditais.sampling.settings import Settings
from creditais.simulator import Units
from creditais.simulator.pool import lattice_spacing

ALLOWED = 0.2  # of an interval's half-width
_ES_NARROWER = 8  # the most by which the interval of an ES is narrower than that of the VaR
_USUAL_PRECISION = 0.4  # over the root of the number of scenarios, as on the sample books
# A pooled name is at most this share of the pool's own tail length, so that its contribution is good to 0.3%.
_LARGEST_NAME = 0.25
_MOST_KURTOSIS = 0.5  # that of two equal defaults; fewer are not a sum
_FEWEST_NAMES, _LEAST_SHARE = 100, 0.25  # a smaller pool saves less than its tables cost
_NUDGE = 0.1  # standard deviations, over which the rise of the mean loss is taken


def choose_pool(problem: Problem, settings: Settings, caution: float) -> Array:
    """Whether each obligor is pooled. The fourth cumulant is ``caution`` times below what seems safe."""
    units, approximation = problem.units, problem.approximation
    fit, pooled = np.flatnonzero(problem.may_pool), np.zeros(units.book.obligors, bool)
    precision = settings.precision or _USUAL_PRECISION / np.sqrt(settings.budget)
    half_width = precision * abs(approximation.loss_at(approximation.reach[0]))
    if len(fit) < _FEWEST_NAMES or _spacing(units) > 2 * half_width:
        return pooled
    size, variance, rise = (values[fit] for values in _in_the_tail(problem))
    order = np.argsort(size, kind="stable")
    size, variance, rise = size[order], variance[order], np.cumsum(rise[order])
    variance, fourth = np.cumsum(variance), np.cumsum(variance * size * size)
    length = np.sqrt(variance + rise * rise) / approximation.radius  # about the pool's own ES less VaR
    # The first cumulant that is left out moves a quantile of a smooth tail by κ₄ / (24 length³).
    safe = np.minimum(24 * length**3 * ALLOWED * half_width / _ES_NARROWER, _MOST_KURTOSIS * variance**2)
    count = 1 + np.flatnonzero((caution * fourth <= safe) & (size <= _LARGEST_NAME * length)).max(initial=-1)
    if count >= max(_FEWEST_NAMES, _LEAST_SHARE * units.book.obligors) and variance[count - 1] > 0:
        pooled[fit[order[:count]]] = True
    return pooled


def tail_chances(problem: Problem, beyond: float = 0.0) -> Floats:
    """Each step's probability on the likeliest way to the shallowest measure."""
    approximation = problem.approximation
    along = approximation.along_at(approximation.reach[0]) + beyond
    return problem.units.model.probabilities_along(approximation.rays.directions[0], along)


def _in_the_tail(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """By obligor: the size of its loss, its variance, and the rise of its mean for a standard deviation."""
    units, book, p = problem.units, problem.book, tail_chances(problem)
    amount, defaults = units.model.amount, slice(None, None, units.depth)
    of_lgds = np.bincount(book.obligor, (book.ead * book.lgd_sd) ** 2, book.obligors)
    variance = np.abs(amount * units.jumps * p * (1 - p)).reshape(-1, units.depth).sum(axis=1)
    rise = (amount * (tail_chances(problem, _NUDGE) - p)).reshape(-1, units.depth).sum(axis=1) / _NUDGE
    size = np.sqrt(units.jumps[defaults] ** 2 + 3 * of_lgds)  # as it counts in the fourth moment
    return np.maximum(size, units.sizes / 4), variance + p[defaults] * of_lgds, rise


def _spacing(units: Units) -> float:
    """On a lattice that is coarser than the precision, the least error could move a VaR by a whole step."""
    if has_random_lgd(units.book).any():
        return 0.0
    return lattice_spacing(units, np.ones(units.book.obligors, bool))
