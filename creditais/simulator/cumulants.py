"""The first four cumulants of the loss of many obligors, given their factor, at the nodes of a grid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from creditais.arrays import Floats, Ints, thinned
from creditais.simulator.grid import Grid
from creditais.simulator.model import Model
from creditais.simulator.severity import Severities
from creditais.simulator.units import Units

_CHUNK = 2**16  # probabilities at a time, which keeps their arrays in the cache
# The higher cumulants come from all obligors up to this many probabilities, about a fifth of a second's work.
# Past it they come from a sample by variance: the more names a pool has, the less they matter beside its
# mean.
_MOST_PROBABILITIES, _FEWEST_OBLIGORS = 2_000_000, 2048


class Members(NamedTuple):
    """By obligor: the factor that alone moves it, or −1 outside the pool; and its slope on that factor."""

    factor: Ints
    slope: Floats

    @property
    def factors(self) -> int:
        return int(self.factor.max()) + 1


def pooled_classes(model: Model, members: Members) -> tuple[Ints, Ints]:
    """A step of each class of the pool, in the order of their factors; and each step's class or −1."""
    inside = np.flatnonzero(members.factor[model.obligor] >= 0)
    steps = np.full(model.classes.max() + 1, -1)
    steps[model.classes[inside]] = inside
    steps = steps[steps >= 0]
    steps = steps[np.argsort(members.factor[model.obligor[steps]], kind="stable")]
    number, classes = np.empty(len(model.classes), np.int64), np.full(len(model.classes), -1)
    number[model.classes[steps]] = np.arange(len(steps))
    classes[inside] = number[model.classes[inside]]
    return steps, classes


def means(units: Units, members: Members, grid: Grid) -> Floats:
    """By factor and node."""
    model, inside = units.mean_model, members.factor >= 0
    steps, classes = pooled_classes(model, members)
    amounts, owners = np.bincount(classes + 1, model.amount)[1:], model.obligor[steps]
    table = np.bincount(members.factor[inside], units.floors[inside])[:, None] * np.ones(grid.size)
    for factor, part in by_factor(members.factor[owners], _CHUNK // grid.size):
        table[factor] += amounts[part] @ grid.probabilities(
            model.threshold[steps[part]], members.slope[owners[part]]
        )
    return table


def higher_cumulants(severities: Severities, members: Members, grid: Grid, unit: float) -> Floats:
    """By order from 2 to 4, factor and node, for losses that are counted in this unit."""
    units, model = severities.units, severities.units.model
    obligors = np.flatnonzero(members.factor >= 0)
    obligors = obligors[np.argsort(members.factor[obligors], kind="stable")]
    chances = model.chance.reshape(-1, units.depth)[obligors]
    # In the tail a probability is nearer to its square root than to itself.
    weights = (units.sizes[obligors] / unit) ** 2 * np.sqrt(
        chances[:, 0] + np.minimum(chances, 1 - chances).max(1)
    )
    chosen, counts = thinned(weights, max(_MOST_PROBABILITIES // (grid.size * units.depth), _FEWEST_OBLIGORS))
    obligors, table = obligors[chosen], np.zeros((3, members.factors, grid.size))
    for factor, part in by_factor(members.factor[obligors], _CHUNK // (grid.size * units.depth)):
        table[:, factor] += counts[part] @ _of_obligors(severities, obligors[part], members, grid, unit)
    return table


def by_factor(factors: Ints, most: int) -> Iterator[tuple[int, slice]]:
    """Cut ascending factors into runs of one factor."""
    ends = np.cumsum(np.bincount(factors)).tolist()
    for factor, (first, stop) in enumerate(zip([0, *ends], ends, strict=False)):
        for start in range(first, stop, max(most, 1)):
            yield factor, slice(start, min(start + max(most, 1), stop))


def _of_obligors(severities: Severities, obligors: Ints, members: Members, grid: Grid, unit: float) -> Floats:
    units = severities.units
    steps = units.depth * obligors[:, None] + np.arange(units.depth)
    below = grid.probabilities(units.model.threshold[steps], members.slope[obligors, None])
    losses = np.cumsum(units.model.amount[steps][:, ::-1], axis=1)[:, ::-1] / unit  # by state, above the best
    shift, k2, k3, k4 = _of_lgds(severities, obligors, members, grid, unit)
    k1 = losses[:, :1] + shift
    moments = [k1, k2 + k1 * k1, k3 + k1 * (3 * k2 + k1 * k1)]
    moments.append(k4 + 4 * k1 * k3 + 3 * k2 * k2 + k1 * k1 * (6 * k2 + k1 * k1))
    moments = [moment * below[:, 0] for moment in moments]
    if units.depth > 1:
        powers = losses[:, None, 1:] ** np.arange(1, 5)[:, None]
        moments = list(moments + (powers @ np.diff(below, axis=1)).swapaxes(0, 1))
    m1, m2, m3, m4 = moments
    variance = m2 - m1 * m1
    third = m3 - m1 * (3 * variance + m1 * m1)
    fourth = m4 - 4 * m1 * third - 3 * variance * variance - m1 * m1 * (6 * variance + m1 * m1)
    return np.array([variance, third, fourth])


def _of_lgds(severities: Severities, obligors: Ints, members: Members, grid: Grid, unit: float) -> Floats:
    """The cumulants of what the LGDs add to each obligor's loss in default, by node if they depend on it."""
    book = severities.units.book
    loans, place = severities.loans_of(obligors)
    loans, (factor, scale) = loans[:, None], grid.points
    mean, ead = book.lgd[loans], book.ead[loans] / unit
    if book.downturn_lgd:
        mean = severities.means(loans, members.slope[book.obligor[loans]] * factor, scale)
    cumulants = np.array([mean - book.lgd[loans], *severities.cumulants(loans, mean)])
    sums, starts = np.zeros((4, len(obligors), mean.shape[1])), np.flatnonzero(np.diff(place, prepend=-1))
    if len(starts):
        sums[:, place[starts]] = np.add.reduceat(
            cumulants * ead ** np.arange(1, 5)[:, None, None], starts, axis=1
        )
    return sums
