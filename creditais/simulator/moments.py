"""The mean and the variance of the loss given the factors, with no draw of the obligors' own noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditais.arrays import Array, Floats, Ints, thinned
from creditais.simulator.model import Model
from creditais.simulator.pool import candidates
from creditais.simulator.simulator import Simulator

# Steps outside the pool that cost as much as a pool of nearly all: under the Gaussian copula, and with the
# t copula's tables of two axes. Past the second number they are thinned.
_WORTH_A_POOL, _MOST_STEPS = 256, 1024
_LARGEST = 32  # obligors that stay outside that pool, since one rare default of theirs may matter
_ROUNDING, _CELL_ERROR = 1e-6, 3e-5  # relative
_RARE = 1e-4  # a step that is rarer than this is passed mostly where few scenarios are


@dataclass(frozen=True, eq=False)
class Moments:
    """A pool's tables hold these two moments exactly, however large its names are."""

    simulator: Simulator

    @classmethod
    def of(cls, simulator: Simulator) -> "Moments":
        units = simulator.units
        if len(simulator.steps) <= (_WORTH_A_POOL if units.copula.df is None else 2 * _MOST_STEPS):
            return cls(simulator)
        pooled = candidates(units)[0].factor >= 0
        pooled[np.argsort(-units.sizes, kind="stable")[:_LARGEST]] = False
        is_better = pooled.sum() > (~simulator.drawn).sum()
        return cls(Simulator.of(units, pooled) if is_better else simulator)

    @property
    def are_exact(self) -> bool:
        return len(self.simulator.steps) <= _MOST_STEPS

    def error(self, mean: float) -> float:
        """The standard error of one mean: that of a table's cell, or of float32."""
        return abs(mean) * (_ROUNDING if self.simulator.pool is None else _CELL_ERROR)

    def at(self, z: Floats, offset: float = 0.5) -> Floats:
        """A row of means, and a row whose mean over z is that of the variances.

        Of too many units a sample stands for all. Each ``offset`` from 0 to 1 gives another.
        """
        units, pool = self.simulator.units, self.simulator.pool
        moments = np.zeros((2, z.shape[1]))
        if pool is not None:
            moments += pool.cumulants(units.copula, z)[:2] * [[pool.unit], [pool.unit**2]]
        moments[0] += self._drawn_mean
        chosen, counts = thinned(self._sizes, max(_MOST_STEPS // units.depth, 1), offset)
        if len(chosen):
            stands_for = np.zeros(units.book.obligors)
            stands_for[self._units[chosen]] = counts
            moments += self._of_units(stands_for[units.unit[:: units.depth]], z)
        return moments

    def _of_units(self, counts: Floats, z: Floats) -> Floats:
        """``counts`` is by obligor. The mean is counted from the expected loss, which thinning then keeps."""
        units, obligors = self.simulator.units, np.flatnonzero(counts)
        obligors = obligors[np.argsort(units.unit[units.depth * obligors], kind="stable")]
        steps = (units.depth * obligors[:, None] + np.arange(units.depth)).ravel()
        model, count = units.model.select(steps), counts[obligors].repeat(units.depth)
        p = model.probabilities(units.copula.factors(z), units.copula.scale(z)).astype(np.float64)
        amounts, variance = self._with_lgds(obligors, model, z, p, count)
        mean = _summed(count[:, None] * amounts, p) - counts[obligors] @ self._expected[obligors]
        rare = np.flatnonzero(np.minimum(model.chance, 1 - model.chance) < _RARE)
        # This has the mean 0, and cancels what a rare step adds to the variance by itself.
        squares = (count * model.amount**2 * (1 - 2 * model.chance))[rare]
        variance -= squares @ (p[rare] - model.chance[rare, None])
        if units.are_single:
            return np.array([mean, variance + _summed(count[:, None] * amounts**2, p * (1 - p))])
        terms = _variance_terms(units.unit[steps], amounts, p, units.book.link is None)
        return np.array([mean, variance + count @ terms])

    def _with_lgds(
        self, obligors: Ints, model: Model, z: Floats, p: Floats, count: Floats
    ) -> tuple[Floats, Floats]:
        """The steps' mean amounts, by column of z if they depend on it, and the variance that LGDs add."""
        severities, units = self.simulator.severities, self.simulator.units
        loans, place = severities.loans_of(obligors)
        book, steps, loans = units.book, units.depth * place, loans[:, None]
        amounts, lgd = model.amount[:, None], book.lgd[loans]
        if book.downturn_lgd:
            lgd = severities.means(loans, model.driven(units.copula.factors(z))[steps], units.copula.scale(z))
            amounts = amounts.repeat(z.shape[1], axis=1)
            np.add.at(amounts, steps, book.ead[loans] * (lgd - book.lgd[loans]))
        variances = book.ead[loans] ** 2 * severities.cumulants(loans, lgd)[0]
        return amounts, count[steps] @ (variances * p[steps])

    @cached_property
    def _expected(self) -> Floats:
        """By obligor, above its least state."""
        model, units = self.simulator.units.mean_model, self.simulator.units
        return np.bincount(model.obligor, model.amount * model.chance, units.book.obligors).astype(np.float64)

    @cached_property
    def _drawn_mean(self) -> float:
        return float((self._expected + self.simulator.units.floors)[self.simulator.drawn].sum())

    @cached_property
    def _units(self) -> Ints:
        return np.unique(self.simulator.units.unit[self.simulator.steps])

    @cached_property
    def _sizes(self) -> Array:
        """In the tail a rare default is far less rare, hence the root."""
        units = self.simulator.units
        chances = units.model.chance.reshape(-1, units.depth)
        sizes = units.sizes * np.maximum(chances[:, 0], (chances * (1 - chances)).max(axis=1)) ** 0.25
        return np.bincount(units.unit[:: units.depth], sizes)[self._units]


def _summed(weights: Floats, values: Floats) -> Floats:
    """Down each column. The weights have one column or as many as the values."""
    return np.asarray(weights[:, 0] @ values if weights.shape[1] == 1 else (weights * values).sum(axis=0))


def _variance_terms(unit: Ints, amounts: Floats, p: Floats, in_order: bool) -> Floats:
    """They add up to each unit's variance. Two of its steps have the covariance p(1 − q), where p ≤ q."""
    if not in_order:
        order = np.argsort(2 * np.searchsorted(unit, unit)[:, None] + p, axis=0)
        amounts, p = (np.take_along_axis(np.broadcast_to(x, p.shape), order, axis=0) for x in (amounts, p))
    means = amounts * p
    before = np.cumsum(means, axis=0) - means
    terms: Floats = amounts * (1 - p) * (means + 2 * (before - before[np.searchsorted(unit, unit)]))
    return terms
