"""The mean loss given the factors: its quantile is the granular VaR, and it leads to the standard deviation.

It has a short simulation of its own, of the factors alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from creditais.arrays import Floats
from creditais.measures import Estimate, WeightedSample
from creditais.measures.estimate import exact
from creditais.sampling import Problem, Stratified, Stream
from creditais.sampling.allocation import broad_mass
from creditais.sampling.stratified import CENTRES
from creditais.sampling.streams import FACTORS
from creditais.simulator import REPLICATES, Simulator
from creditais.simulator.moments import Moments

# Scenarios: at least, at most, and of those of the run. With no own noise, few give as narrow an interval.
_FEWEST, _MOST, _SHARE = 2**14, 2**16, 1 / 64
_MANY_STEPS = 512  # outside a pool, from which half as many keep this under a tenth of a run's time
_BODY = 1.3, 3.0  # the radii that the broad mass is aimed at where the variance arises
_PLAIN, _IN_BODY, _AROUND_LEVELS, _AT_LEVELS = 0.15, 0.25, 0.15, 0.45  # shares of the scenarios
_BLUR = 0.2  # standard deviations, by which the other factors spread a quantile's place along a ray
_LINE = np.linspace(-6, 6, 241)  # where the mean loss of a single factor is seen to rise or fall


@dataclass(frozen=True, eq=False)
class Systematic:
    problem: Problem
    simulator: Simulator  # the run's, whose pool may serve
    seed: int
    run_size: int

    def granular_var(self, alpha: float) -> Estimate:
        if self.problem.is_certain:
            return exact(self.problem.book.expected_loss)
        if self.problem.units.copula.dimension == 1 and self._moments.are_exact:
            radius = float(special.ndtri(alpha))
            means = self._moments.at(np.r_[radius, -radius, _LINE][None])[0]
            rises, slack = np.diff(means[2:]), 1e-6 * np.abs(means).max()
            if rises.min() >= -slack or rises.max() <= slack:
                value = means[0 if rises.sum() > 0 else 1]
                error = self._moments.error(value)
                return Estimate(value, error, value - 2 * error, value + 2 * error)
        means, _, weights = self._scenarios
        return self.problem.sample(means, weights, REPLICATES).var(alpha)

    def standard_deviation(self) -> Estimate:
        """The variance is that of the conditional mean, plus the mean of the conditional variance."""
        if self.problem.is_certain:
            return exact(0.0)
        means, variances, weights = self._scenarios
        terms = (means - self.problem.book.expected_loss) ** 2 + variances
        variance = WeightedSample(terms, weights, replicates=REPLICATES).expected_loss()
        value, low, high = np.sqrt(np.maximum([variance.value, variance.low, variance.high], 0))
        return Estimate(value, variance.se / (value + high or 1), low, high)

    @cached_property
    def _moments(self) -> Moments:
        return Moments.of(self.simulator)

    @cached_property
    def _scenarios(self) -> tuple[Floats, Floats, Floats]:
        """The two conditional moments, and the weights. Each replicate thins the book in its own way."""
        size = np.clip(self.run_size * _SHARE, _FEWEST, _MOST)
        if len(self._moments.simulator.steps) > _MANY_STEPS:
            size /= 2
        size = int(size) // REPLICATES * REPLICATES
        z, _, density = self._proposal().draw(Stream(self.seed, FACTORS), 0, size)
        moments = np.empty((2, size))
        for number in range(REPLICATES):
            own = slice(number, None, REPLICATES)
            moments[:, own] = self._moments.at(z[:, own], (number + 0.5) / REPLICATES)
        return moments[0], moments[1], self.problem.units.copula.weights(z) / density[0]

    def _proposal(self) -> Stratified:
        rays, radii = self.problem.approximation.rays, special.ndtri(self.problem.request.alpha or [0.999])
        slabs = self.problem.slabs(rays.directions)
        body, levels = (
            broad_mass(rays.rarity, len(slabs.bands), 1, reach)
            for reach in (_BODY, (max(radii.min(), 0), max(radii.max(), 0)))
        )
        offsets = CENTRES - np.sqrt(radii[:, None, None] ** 2 + 2 * rays.rarity[:, None])
        peaks = np.exp(-((offsets / _BLUR) ** 2 + rays.rarity[:, None]) / 2).sum(axis=0)
        mass = _IN_BODY * body + _AROUND_LEVELS * levels
        mass[: len(peaks), 0] += _AT_LEVELS * peaks / peaks.sum()
        mass[0, 0] += _PLAIN * slabs.natural[0]
        return Stratified(slabs, mass)
