"""What is known of the tail before any scenario is simulated. A radius r stands for the chance Φ(−r)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats
from creditais.measures import Request, Shortfall, WeightedSample
from creditais.sampling.proxy import Proxy
from creditais.sampling.rays import Rays, climb, find_rays
from creditais.sampling.twisting import Frontier, frontier

_RADII = np.linspace(0, 11, 221)
_USUAL, _LEAST = 3.0, 0.5  # radii: that of a run without a level, and the least at which a tail is sought
_SEARCHED = 2.0, 8.0  # radii between which rays are sought: nearer in, directions hardly differ
_ES_DEPTH = 0.4  # how much farther out than its VaR the scenarios of an ES lie
_NOISE_THAT_MATTERS = 0.025  # its share of a measure's squared radius, from which twisting is tried
_LARGE_NAME = 0.15  # its share of the loss at the shallowest measure, from which twisting is tried too


@dataclass(frozen=True, eq=False)
class Approximation:
    proxy: Proxy
    rays: Rays
    frontier: Frontier  # on the first ray, at each of `_RADII`; its losses are roughly the quantiles
    reach: tuple[float, float]  # the radii between which the measures lie

    @classmethod
    def of(cls, proxy: Proxy, request: Request, unit: float) -> "Approximation":
        levels = [max(float(special.ndtri(alpha)), _LEAST) for alpha in request.alpha]
        main = float(np.clip(max(levels, default=_USUAL), *_SEARCHED))
        ascent = climb(proxy, main)
        loss, along = frontier(proxy, ascent.modes[0], _RADII, proxy.stake)
        curve = proxy.offset + np.maximum.accumulate(loss)
        inside = [x for x in request.thresholds if x < curve[-1]]
        radii = [*levels, *(level + _ES_DEPTH for level in levels), *np.interp(inside, curve, _RADII)]
        radii += [_shortfall_radius(curve, Shortfall.parse(spec, unit)) for spec in request.ubsr]
        reach = max(min(radii, default=_USUAL), _LEAST), max(max(radii, default=_USUAL), 2 * _LEAST)
        others = [radius for radius in np.clip(reach, *_SEARCHED) if abs(radius - main) > 1]
        return cls(proxy, find_rays(proxy, ascent, [main, *others]), Frontier(curve, along), reach)

    @property
    def radius(self) -> float:
        """Where ways to lose are compared."""
        return max(self.reach[0], _SEARCHED[0])

    def loss_at(self, radius: float) -> float:
        return float(np.interp(radius, _RADII, self.frontier.loss))

    def radius_at(self, loss: float) -> float:
        return float(np.interp(loss, self.frontier.loss, _RADII))

    def along_at(self, radius: float) -> float:
        """How much of a radius the factors supply."""
        return float(np.interp(radius, _RADII, self.frontier.along))

    def needs_twisting(self, drawn: Array) -> bool:
        """Whether the own noise of the obligors that are drawn one by one matters."""
        proxy, inside = self.proxy, drawn[self.proxy.model.obligor]
        p = proxy.model.probabilities_along(self.rays.directions[0], self.along_at(self.reach[0]))
        variances = proxy.count * proxy.stake**2 * p * (1 - p) + 1e-300
        noise = 1 - min(self.along_at(radius) / radius for radius in self.reach) ** 2
        if noise * variances[inside].sum() / variances.sum() > _NOISE_THAT_MATTERS:
            return True
        return bool((proxy.stake[inside] > _LARGE_NAME * (self.loss_at(self.reach[0]) - proxy.offset)).any())


def _shortfall_radius(curve: Floats, shortfall: Shortfall) -> float:
    """Where the expectation that defines this shortfall risk has its centre."""
    log_weights = -(_RADII**2) / 2
    if shortfall.family == "exp":
        terms = special.softmax(log_weights + shortfall.parameter * curve / shortfall.unit)
        return float(terms @ _RADII)
    weights = np.exp(log_weights)
    weights[0] += weights.sum()  # the better half of all outcomes
    root = WeightedSample(curve, weights).ubsr(shortfall).value
    terms = weights * shortfall.value((curve - root) / shortfall.unit)
    return float(terms @ _RADII / terms.sum()) if terms.any() else _USUAL
