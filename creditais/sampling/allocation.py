"""How many scenarios each cell of a stratified proposal should get, judged from pilot scenarios.

The aim is the smallest sum over the measures of priority × variance / the least variance that the measure
could have alone. A cell's mass grows or shrinks until it is proportional to the share of the variance that
the cell causes, which is Neyman's allocation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.measures import Request, Shortfall, WeightedSample
from creditais.sampling.stratified import BINS, CENTRES, Slabs

# Shares of the scenarios.
_PLAIN = 0.08  # as in the model: no weight can exceed one over this, and the body of the losses stays usable
_BROAD = 0.03  # over the whole tail, for what the pilots missed and for later questions; twice with twists
_NEIGHBOURING = 0.15  # spread thinly around the cells that the pilots favour
_BANDS = 0.25  # of the broad ones, where there are bands
# A quantile is harder to pin down than a mean, and the precision that is asked for binds it first.
_PRIORITY = {"var": 1.0, "threshold": 1.0, "es": 0.4, "ubsr": 0.3}
_TO_PRECISION = {"es": 0.1, "ubsr": 0.08}  # there the VaR alone decides how long a run takes
_DEPTHS = 1e-7, 0.05  # of a tail, between which its priority falls as the fourth root
_UNSTRATIFIED = 0.02  # the share of a payoff's square that stays as variance, since cells have few points
_TRUSTED = 5  # effective scenarios, at which half of the mass follows the pilots
_ROUNDS, _REWEIGHING = 15, (3, 6, 9)  # each goes half the way in logs; in these the measures are weighed anew
_MOST_EXCESS = 20  # of one measure's variance over its least, so that a hopeless one does not take all
# Standard deviations along a ray: over which pilots' evidence is smoothed, and over which neighbours spread.
_SMOOTHING, _SPREADING = 0.14, 0.4
# Without twists and with so many effective scenarios, pilots place a quantile to a single bin. Less smoothing
# and fewer neighbours then save a quarter of the variance on a fine book.
_WELL_SEEN, _FINE_SMOOTHING, _FEWER_NEIGHBOURING = 500, 0.06, 0.09
_BEFORE, _BEYOND = 1.3, 0.5  # how far the broad mass reaches past the measures' radii


def _smoother(kernel: Floats) -> Floats:
    smoother: Floats = kernel / kernel.sum(axis=1, keepdims=True)
    return smoother


_GAPS = np.abs(CENTRES - CENTRES[:, None])
_NEAR, _NEARER = (_smoother(np.exp(-((_GAPS / width) ** 2) / 2)) for width in (_SMOOTHING, _FINE_SMOOTHING))
_FAR = _smoother(np.exp(-_GAPS / _SPREADING))


def broad_mass(rarity: Floats, bands: int, twist_count: int, reach: tuple[float, float]) -> Floats:
    """Level across all radii that may matter on each ray, and fading on both sides; level across a band.

    With twisting, the obligors' own noise may do all the work, so the level part starts from 0.
    """
    start, end = (np.sqrt(radius**2 + 2 * rarity)[:, None, None] for radius in reach)
    start = np.maximum(start - _BEFORE, 0) * (twist_count == 1)
    outside = np.maximum(np.maximum(start - CENTRES, CENTRES - end - _BEYOND), 0)
    shape = np.exp(-(outside**2)) + 1e-3 * (CENTRES > 0)  # no far bin is quite empty
    shares = np.exp(-rarity / 4)[:, None, None] * np.ones((twist_count, 1))  # the root of Neyman's share
    mass = shares / shares.sum() * shape / shape.sum(axis=2, keepdims=True)
    banded = np.zeros((bands, twist_count, BINS))
    banded[..., 1:-1] = _BANDS / max(banded[..., 1:-1].size, 1)
    return np.concatenate([mass * (1 - banded.sum()), banded])


def with_plain_share(slabs: Slabs, mass: Floats) -> Floats:
    mass = (1 - _PLAIN) * mass / float(mass.sum())
    mass[0, 0] += _PLAIN * slabs.natural[0]
    return mass


def payoffs(sample: WeightedSample, request: Request, to_precision: bool) -> tuple[Floats, Floats, float]:
    """For each measure, the function of the loss whose mean decides its error; the priorities; and the
    effective number of scenarios behind the measure that is seen least."""
    rows = _payoff_rows(
        sample, request, _PRIORITY | (_TO_PRECISION if to_precision and request.alpha else {})
    )
    seen = [
        (priority, row / row.max()) for priority, row in rows if np.isfinite(row).all() and np.ptp(row) > 0
    ]
    table = np.array([row for _, row in seen]).reshape(len(seen), len(sample.losses))
    means = table @ sample.weights
    effective = means**2 / (table**2 @ sample.weights**2).clip(1e-300)
    # The same relative error in a probability moves a quantile more where the tail is shallow.
    depth = means**2 / (table**2 @ sample.weights).clip(1e-300) / len(sample.losses)
    priorities = np.array([priority for priority, _ in seen]) * depth.clip(*_DEPTHS) ** 0.25
    return table, priorities, float(effective.min(initial=np.inf)) if len(seen) == len(rows) else 0.0


def _payoff_rows(
    sample: WeightedSample, request: Request, priority: dict[str, float]
) -> list[tuple[float, Floats]]:
    losses, (floor, ceiling), rows = sample.losses, sample.support, []
    for alpha in request.alpha:
        var = float(np.nan_to_num(sample.var(alpha).value, nan=losses.max()))
        reached = losses >= var
        # An atom at the VaR matters unless the level lies deep inside it.
        if var > floor and (var == ceiling or sample.weights @ reached < 2 * (1 - alpha) * len(losses)):
            rows.append((priority["var"], 0.5 * reached + 0.5 * (losses > var)))
        elif var < ceiling:
            rows.append((priority["var"], 1.0 * (losses > var)))
        if var < ceiling:
            rows.append((priority["es"], np.maximum(losses - var, 0)))
    rows += [(priority["threshold"], 1.0 * (losses > x)) for x in request.thresholds if floor <= x < ceiling]
    for spec in request.ubsr:
        shortfall = Shortfall.parse(spec, sample.unit)
        values = shortfall.value((losses - sample.ubsr(shortfall).value) / shortfall.unit)
        rows.append((priority["ubsr"], values - values.min()))
    return rows


@dataclass(frozen=True, eq=False)
class PilotSample:
    """Pilot scenarios, a column each, from which the variance of any masses can be estimated."""

    slabs: Slabs
    bins: Ints  # by ray
    ratios: Floats  # the likelihood ratio of the defaults, by twist
    weights: Floats
    payoffs: Floats  # by measure
    priorities: Floats
    effective: float

    @property
    def unexplored(self) -> float:
        """The share of the scenarios that should not follow pilots that saw so little."""
        return min(_TRUSTED / (_TRUSTED + self.effective), 0.5)

    def allocate(self, broad: Floats) -> tuple[Floats, float]:
        """The best masses for the twists that ``broad`` has, and the geometric mean of their variances."""
        twisted = broad.shape[1] > 1
        squares = self.weights * (self.payoffs**2 if twisted else self._residual_squares)
        count, seen = len(self.weights), squares.any(axis=0)
        tail = replace(self, bins=self.bins[:, seen], ratios=self.ratios[: broad.shape[1], seen])
        free, emphasis, squares = broad, self.priorities, squares[:, seen]
        spread = self.unexplored + _BROAD * (1 + twisted)
        is_sharp = not twisted and self.effective > _WELL_SEEN
        near, neighbouring = (_NEARER, _FEWER_NEIGHBOURING) if is_sharp else (_NEAR, _NEIGHBOURING)
        for turn in range(_ROUNDS):
            mass = with_plain_share(self.slabs, spread * broad + (1 - spread) * free)
            density = tail._density(mass)
            terms = squares / density
            terms /= terms.sum(axis=1, keepdims=True).clip(1e-300)
            if turn in _REWEIGHING:  # by each measure's variance over what it would be if it alone counted
                least = [
                    np.sqrt(mass * (tail._by_cell(mass, row / density) @ near)).sum() ** 2 for row in terms
                ]
                emphasis = np.sqrt(emphasis * self.priorities / np.clip(least, 1 / _MOST_EXCESS, 1))
            caused = tail._by_cell(mass, emphasis @ terms / density)
            free = np.sqrt(free * (caused * free / mass.clip(1e-300) @ near))
            free = free / free.sum() if free.any() else broad
        free = (1 - neighbouring) * free + neighbouring * free @ _FAR
        mass = with_plain_share(self.slabs, spread * broad + (1 - spread) * free)
        variances = (squares / tail._density(mass)).sum(axis=1) / count
        if twisted:  # second moments so far; the difference is noisy where it is small
            variances = np.maximum(variances - (self.payoffs @ self.weights / count) ** 2, variances / 10)
        return mass, float(np.exp(np.average(np.log(variances.clip(1e-300)), weights=self.priorities)))

    def _density(self, mass: Floats) -> Floats:
        return np.asarray(np.einsum("ts,ts->s", self.slabs.density(mass, self.bins), self.ratios))

    def _by_cell(self, mass: Floats, terms: Floats) -> Floats:
        """Split terms of a variance, over the density, among the cells that could have drawn them."""
        sums = (self._membership @ (self.ratios * terms).T).reshape(len(mass), BINS, -1).swapaxes(1, 2)
        return np.asarray(sums * mass / self.slabs.natural[:, None])

    @cached_property
    def _membership(self) -> Any:
        """By bin of each ray and by scenario, whether it lies there."""
        from scipy import sparse  # slow to import

        rays, count = self.bins.shape
        rows = (self.bins + BINS * np.arange(rays)[:, None]).T.ravel()
        return sparse.csc_array((np.ones(len(rows)), rows, rays * np.arange(count + 1)), (rays * BINS, count))

    @property
    def _residual_squares(self) -> Floats:
        """Stratification removes the variance between bins, so only departures from a bin's mean count."""
        natural = np.take_along_axis(self.slabs.natural, self.bins, axis=1)
        rays = self.slabs.first_band
        natural[:rays][CENTRES[self.bins[:rays]] < 0] = 1
        nearest = natural.argmin(axis=0)  # the ray on which a scenario is rarest
        cell = nearest * BINS + self.bins[nearest, np.arange(len(nearest))]
        totals, counts = np.bincount(cell, self.weights).clip(1e-300), np.bincount(cell)[cell]
        means = np.array([(np.bincount(cell, self.weights * row) / totals)[cell] for row in self.payoffs])
        squares: Floats = (self.payoffs - means) ** 2 + (_UNSTRATIFIED + 1 / counts) * self.payoffs**2
        return squares
