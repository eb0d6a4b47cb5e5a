"""The weighted empirical distribution, and the standard error of a mean under it.

Every measure is, to first order, a mean of one term for each scenario. `Distribution.standard_error` is the
one place that turns those terms into an error, for independent scenarios and for independent replicates.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from creditais.arrays import Array, Floats
from creditais.measures.checks import check_ratios
from creditais.measures.estimate import Estimate, student_critical
from creditais.measures.ranking import Ranking

# Sums of weights carry rounding errors. A level this close to a step of F counts as reached.
LEVEL_TOLERANCE = 1e-10


class Mean(NamedTuple):
    estimate: Estimate
    effective: float  # how many equal terms would carry the mean as evenly as these do


class Binning(NamedTuple):
    """Says that each row is a bin of several scenarios and carries their total weight."""

    counts: Floats  # (Σw)² / Σw² within each row: so many equal scenarios have the same two sums
    size: int  # all the scenarios


class Distribution:
    """Checked losses and weights under one normalisation (Egloff and Leippold 2010, 4.25 to 4.29).

    Each scenario has the probability weight / size. Under ``self`` the weights are first scaled to mean 1.
    """

    def __init__(
        self,
        losses: Floats,
        weights: Floats | None,
        normalisation: str,
        replicates: int | None = None,
        support: tuple[float, float] = (-math.inf, math.inf),
        binning: Binning | None = None,
    ) -> None:
        self.counts = binning.counts if binning else None
        self.size = binning.size if binning else losses.size
        self.losses, self.weights = (
            (losses, weights) if binning else _prepared(losses, weights, normalisation)
        )
        # Without weights the three normalisations are one distribution.
        self.normalisation = "self" if self.weights is None else normalisation
        self.replicates = replicates if replicates is not None and replicates < self.size else None
        self.smallest, self.largest = float(self.losses.min()), float(self.losses.max())
        self.floor, self.ceiling = _fitted(support, self.smallest, self.largest)
        self.ranking = Ranking(self.losses, self.weights)

    @property
    def is_constant(self) -> bool:
        """Whether the loss is known, not merely seen, to take one value."""
        return self.floor == self.ceiling

    @cached_property
    def weight_sums(self) -> tuple[float, float, float]:
        """The sums of the weights, of their squares and of their cubes."""
        if self.weights is None:
            return float(self.size), float(self.size), float(self.size)
        return _power_sums(self.weights, self.counts)

    @cached_property
    def effective_size(self) -> float:
        total, squares, _ = self.weight_sums
        return total**2 / squares if squares > 0 else 0.0

    @cached_property
    def critical(self) -> float:
        """How many standard errors make half of a 95% interval."""
        return student_critical((self.replicates or self._independent_size) - 1)

    @property
    def _independent_size(self) -> float:
        return self.effective_size if self.normalisation == "self" else self.size

    def weights_at(self, rows: Array | None) -> Floats:
        if self.weights is None:
            return np.ones(self.size if rows is None else rows.size)
        return self.weights if rows is None else self.weights[rows]

    def counts_at(self, rows: Array | None) -> Floats | None:
        return self.counts if self.counts is None or rows is None else self.counts[rows]

    def beyond(self, loss: float) -> Array:
        return np.flatnonzero(self.losses > loss)

    def quantile(self, tail: float) -> float:
        """The smallest loss y with P(L > y) ≤ tail. It is infinite where the sample holds no such loss."""
        weight = tail * self.size * (1 + LEVEL_TOLERANCE)
        if self.normalisation == "left":
            weight += self.weight_sums[0] - self.size
        loss = self.ranking.loss_at(weight)
        return max(loss, self.smallest) if self.normalisation == "self" and tail < 1 else loss

    def mean(self, values: Floats, rows: Array | None = None) -> Mean:
        """The mean of a function that has these values at ``rows`` (default: all) and is 0 elsewhere."""
        weights, counts = self.weights_at(rows), self.counts_at(rows)
        terms = weights * values
        scale = _power_of_two(max(terms.max(initial=0.0), -terms.min(initial=0.0)))
        terms /= scale  # so that squares and cubes neither overflow nor vanish
        centre = float(terms.sum()) / self.size
        carried = float(terms @ per_scenario(terms, counts))
        effective = (centre * self.size) ** 2 / carried if carried > 0 else 0.0
        by_replicate = None
        if self.replicates:
            by_replicate = self.replicate_sums(terms, rows) - centre * self.replicate_shares
        absolute, squares, cubes = self._deviations(terms, weights, counts, centre)
        typical = 2 * squares / absolute if absolute > 0 else 0.0
        se = float(self.standard_error(squares, by_replicate, typical)) * scale
        skew = cubes / squares**1.5 if squares > 1e-100 else 0.0
        return Mean(self._skewed(centre * scale, se, skew), effective)

    def standard_error(self, squares: ArrayLike, by_replicate: Floats | None, typical: ArrayLike) -> Floats:
        """The standard error of a mean of terms, from their deviations.

        Independent scenarios need the sum of the squared deviations. Replicates need the sum of the
        deviations within each, on the last axis. Stratified replicates can agree exactly by chance, so their
        error is never put below what one ``typical`` term adds to the mean.
        """
        if by_replicate is not None:
            count = by_replicate.shape[-1]
            spread = np.sqrt(np.square(by_replicate).sum(axis=-1) * count / (count - 1))
            return np.asarray(np.maximum(spread, typical) / self.size)
        size = self._independent_size
        if size <= 1 + 1e-9:
            return np.full(np.shape(squares), math.inf)
        return np.asarray(np.sqrt(np.multiply(squares, size / (size - 1))) / self.size)

    def replicate_sums(self, terms: Floats, rows: Array | None) -> Floats:
        count = self.replicates or 1
        labels = (np.arange(self.size) if rows is None else rows) % count
        return np.asarray(np.bincount(labels, terms, minlength=count), dtype=np.float64)

    @cached_property
    def replicate_weights(self) -> Floats:
        return self.replicate_sums(self.weights_at(None), None)

    @cached_property
    def replicate_shares(self) -> Floats:
        """What each replicate adds to the denominator of a mean: its weight, or its number of scenarios."""
        if self.normalisation == "self":
            return self.replicate_weights
        count = self.replicates or 1
        return np.asarray(self.size // count + (np.arange(count) < self.size % count), dtype=np.float64)

    def _deviations(
        self, terms: Floats, weights: Floats, counts: Floats | None, centre: float
    ) -> tuple[float, float, float]:
        """The absolute, squared and cubed deviations, summed over the given terms and the zero ones."""
        if self.normalisation == "self" and self.weights is not None:
            deviations, rest = terms - centre * weights, np.zeros(3)
            if terms.size < self.losses.size:
                rest = np.maximum(np.subtract(self.weight_sums, _power_sums(weights, counts)), 0)
        elif counts is None:
            deviations, rest = terms - centre, np.full(3, float(self.size - terms.size))
        else:
            deviations, rest = terms - centre * counts, np.full(3, max(self.size - counts.sum(), 0.0))
        _, squares, cubes = _power_sums(deviations, counts)
        absolute = float(np.abs(deviations, out=deviations).sum())
        return absolute + abs(centre) * rest[0], squares + centre**2 * rest[1], cubes - centre**3 * rest[2]

    def _skewed(self, value: float, se: float, skew: float) -> Estimate:
        """Student's interval, lengthened by the first Cornish–Fisher term on the side of the long tail.

        A sample that misses the large terms has a small mean and a small error at once.
        """
        extra = skew * (2 * 1.96**2 + 1) / 6
        below, above = self.critical + max(-extra, 0), self.critical + max(extra, 0)
        return Estimate(value, se, value - below * se, value + above * se)


def per_scenario(totals: Floats, counts: Floats | None) -> Floats:
    return totals if counts is None else totals / counts


def _power_sums(totals: Floats, counts: Floats | None) -> tuple[float, float, float]:
    each = per_scenario(totals, counts)
    return float(totals.sum()), float(totals @ each), float(np.einsum("i,i,i->", totals, each, each))


def _power_of_two(size: float) -> float:
    """A scale near ``size`` by which division is exact."""
    return math.ldexp(1.0, math.frexp(size)[1] - 1)


def _prepared(losses: Floats, weights: Floats | None, normalisation: str) -> tuple[Floats, Floats | None]:
    if weights is None:
        return losses, None
    lightest, heaviest = weights.min(), weights.max()
    check_ratios(heaviest, normalisation)
    if lightest == heaviest and (normalisation == "self" or heaviest == 1):
        return losses, None
    if normalisation == "self":
        weights = weights / heaviest
        weights /= weights.mean()
    if weights.min() == 0:
        # A row without weight still counts as a scenario. Moved onto a loss that has weight, it does no more.
        losses = np.where(weights > 0, losses, losses[weights > 0].min())
    return losses, weights


def _fitted(support: tuple[float, float], smallest: float, largest: float) -> tuple[float, float]:
    """The known bounds, moved onto the sample's extremes where only rounding tells them apart."""
    floor, ceiling = support
    if floor == ceiling:
        return smallest, largest
    slack = 1e-9 * max(abs(smallest), abs(largest))
    low = smallest if smallest - floor <= slack else floor
    return low, largest if ceiling - largest <= slack else ceiling
