"""How many scenarios each cell of a stratified proposal should get, judged from pilot scenarios.

The aim is the smallest sum over the measures of priority × variance / the least variance that the measure
could have alone. A cell's mass grows or shrinks
until it is proportional to the share of the variance that the cell causes, which is Neyman's allocation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.measures import Request, Shortfall, WeightedSample
from creditais.sampling.stratified import CENTRES, NATURAL, bins, density

DEFENSIVE = 0.08  # plain scenarios: no weight can exceed 1 / DEFENSIVE
_BROAD = 0.03  # spread over the whole tail, for what the pilots missed and for measures asked later
_NEIGHBOURING = 0.15  # spread thinly around the cells that the pilots favour
_PRIORITY = {"var": 1.0, "threshold": 1.0, "es": 0.4, "ubsr": 0.3}
_UNSTRATIFIED = 0.02  # the share of a payoff's square that stays as variance, since cells have few points


def _smoother(kernel: Floats) -> Floats:
    smoother: Floats = kernel / kernel.sum(axis=1, keepdims=True)
    return smoother


_GAPS = np.abs(CENTRES - CENTRES[:, None])
_NEAR = _smoother(np.exp(-((_GAPS / 0.14) ** 2) / 2))
_FAR = _smoother(np.exp(-_GAPS / 0.4))


def broad_mass(rarity: Floats, twist_count: int, reach: tuple[float, float]) -> Floats:
    """Level across all radii that may matter on each ray, and fading on both sides.

    With twisting, the obligors' own noise may do all the work, so the level part starts from 0.
    """
    start, end = (np.sqrt(radius**2 + 2 * rarity)[:, None, None] for radius in reach)
    start = np.maximum(start - 1.3, 0) * (twist_count == 1)
    outside = np.maximum(np.maximum(start - CENTRES, CENTRES - end - 0.5), 0)
    shape = np.exp(-(outside**2)) + 1e-3 * (CENTRES > 0)
    shares = np.exp(-rarity / 4)[:, None, None] * np.ones((twist_count, 1))
    mass: Floats = shares / shares.sum() * shape / shape.sum(axis=2, keepdims=True)
    return mass


def with_plain_share(mass: Floats) -> Floats:
    mass = (1 - DEFENSIVE) * mass / float(mass.sum())
    mass[0, 0] += DEFENSIVE * NATURAL
    return mass


def payoffs(sample: WeightedSample, request: Request) -> tuple[Floats, Floats, float]:
    """For each measure, the function of the loss whose mean decides its error; the priorities; and the
    effective number of scenarios behind the measure that is seen least."""
    rows = _payoff_rows(sample, request)
    seen = [
        (priority, row / row.max()) for priority, row in rows if np.isfinite(row).all() and np.ptp(row) > 0
    ]
    table = np.array([row for _, row in seen]).reshape(len(seen), len(sample.losses))
    means = table @ sample.weights
    effective = means**2 / (table**2 @ sample.weights**2).clip(1e-300)
    # The same relative error in a probability moves a quantile more where the tail is shallow.
    depth = means**2 / (table**2 @ sample.weights).clip(1e-300) / len(sample.losses)
    priorities = np.array([priority for priority, _ in seen]) * depth.clip(1e-7, 0.05) ** 0.25
    return table, priorities, float(effective.min(initial=np.inf)) if len(seen) == len(rows) else 0.0


def _payoff_rows(sample: WeightedSample, request: Request) -> list[tuple[float, Floats]]:
    losses, (floor, ceiling), rows = sample.losses, sample.support, []
    for alpha in request.alpha:
        var = float(np.nan_to_num(sample.var(alpha).value, nan=losses.max()))
        reached = losses >= var
        # An atom at the VaR matters unless the level lies deep inside it.
        if var > floor and (var == ceiling or sample.weights @ reached < 2 * (1 - alpha) * len(losses)):
            rows.append((_PRIORITY["var"], 0.5 * reached + 0.5 * (losses > var)))
        elif var < ceiling:
            rows.append((_PRIORITY["var"], 1.0 * (losses > var)))
        if var < ceiling:
            rows.append((_PRIORITY["es"], np.maximum(losses - var, 0)))
    rows += [(_PRIORITY["threshold"], 1.0 * (losses > x)) for x in request.thresholds if floor <= x < ceiling]
    for spec in request.ubsr:
        shortfall = Shortfall.parse(spec, sample.unit)
        values = shortfall.value((losses - sample.ubsr(shortfall).value) / shortfall.unit)
        rows.append((_PRIORITY["ubsr"], values - values.min()))
    return rows


@dataclass(frozen=True, eq=False)
class PilotSample:
    """Pilot scenarios, a column each, from which the variance of any masses can be estimated."""

    along: Floats  # by ray
    ratios: Floats  # the likelihood ratio of the defaults, by twist
    weights: Floats
    payoffs: Floats  # by measure
    priorities: Floats
    effective: float

    @property
    def unexplored(self) -> float:
        """The share of the scenarios that should not follow pilots that saw so little."""
        return min(5 / (5 + self.effective), 0.5)

    def allocate(self, broad: Floats) -> tuple[Floats, float]:
        """The best masses for the twists that ``broad`` has, and the geometric mean of their variances."""
        twist_count = broad.shape[1]
        squares = self.weights * (self.payoffs**2 if twist_count > 1 else self._residual_squares)
        free, emphasis = broad, self.priorities
        spread = self.unexplored + (_BROAD if twist_count == 1 else 2 * _BROAD)
        for turn in range(15):
            mass = with_plain_share(spread * broad + (1 - spread) * free)
            terms = squares / self._density(mass)
            terms /= terms.sum(axis=1, keepdims=True).clip(1e-300)
            if turn in (3, 6, 9):
                emphasis = np.sqrt(emphasis * self.priorities * self._excess_variances(mass, terms))
            free = np.sqrt(
                free * (self._variance_by_cell(mass, emphasis @ terms) * free / mass.clip(1e-300) @ _NEAR)
            )
            free = free / free.sum() if free.any() else broad
        mass = with_plain_share(
            spread * broad + (1 - spread) * ((1 - _NEIGHBOURING) * free + _NEIGHBOURING * free @ _FAR)
        )
        variances = (squares / self._density(mass)).mean(axis=1)
        if twist_count > 1:
            variances = np.maximum(
                variances - (self.weights * self.payoffs).mean(axis=1) ** 2, variances / 10
            )
        return mass, float(np.exp(np.average(np.log(variances.clip(1e-300)), weights=self.priorities)))

    def _excess_variances(self, mass: Floats, terms: Floats) -> Floats:
        """Each measure's variance over what it would be with all scenarios placed for its sake."""
        best = [np.sqrt(mass * (self._variance_by_cell(mass, row) @ _NEAR)).sum() ** 2 for row in terms]
        excess: Floats = 1 / np.clip(best, 0.05, 1)
        return excess

    @cached_property
    def _places(self) -> Ints:
        return bins(self.along)

    def _density(self, mass: Floats) -> Floats:
        total: Floats = (density(mass, self._places) * self.ratios[: mass.shape[1]]).sum(axis=0)
        return total

    def _variance_by_cell(self, mass: Floats, terms: Floats) -> Floats:
        """Split each scenario's term of a variance among the cells that could have drawn it."""
        by_twist = self.ratios[: mass.shape[1]] * (terms / self._density(mass))
        sums = [[np.bincount(places, row, len(NATURAL)) for row in by_twist] for places in self._places]
        by_cell: Floats = np.array(sums) * mass / NATURAL
        return by_cell

    @property
    def _residual_squares(self) -> Floats:
        """Stratification removes the variance between bins, so only departures from a bin's mean count."""
        nearest = self.along.argmax(axis=0)
        cell = nearest * len(NATURAL) + self._places[nearest, np.arange(len(nearest))]
        totals, counts = np.bincount(cell, self.weights).clip(1e-300), np.bincount(cell)[cell]
        means = np.array([(np.bincount(cell, self.weights * row) / totals)[cell] for row in self.payoffs])
        squares: Floats = (self.payoffs - means) ** 2 + (_UNSTRATIFIED + 1 / counts) * self.payoffs**2
        return squares
