"""What can be said about the tail before any scenario is simulated."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditais.arrays import Floats
from creditais.measures import Request, Shortfall, WeightedSample
from creditais.sampling.proxy import Proxy
from creditais.sampling.rays import Rays, climb, find_rays
from creditais.sampling.twisting import frontier

_RADII = np.linspace(0, 11, 221)
_NOISE_THAT_MATTERS = 0.025  # its share of a measure's rarity
_LARGE_NAME = 0.15  # its share of the loss at the shallowest measure


@dataclass(frozen=True, eq=False)
class Approximation:
    """A radius r stands for the tail probability Φ(−r)."""

    rays: Rays
    curve: Floats  # roughly the quantile at each of `_RADII`
    reach: tuple[float, float]  # the radii between which the measures lie
    needs_twisting: bool  # whether the obligors' own noise matters enough to try twisting

    @classmethod
    def of(cls, proxy: Proxy, request: Request, unit: float) -> "Approximation":
        levels = [max(float(special.ndtri(alpha)), 0.5) for alpha in request.alpha]
        main = float(np.clip(max(levels, default=3.0), 2, 8))
        first = climb(proxy, main)[0][0]
        loss, along = frontier(proxy, first, _RADII, proxy.stake)
        curve = np.maximum.accumulate(loss)
        inside = [x for x in request.thresholds if x < curve[-1]]
        radii = [*levels, *(level + 0.4 for level in levels), *np.interp(inside, curve, _RADII)]
        radii += [_shortfall_radius(curve, Shortfall.parse(spec, unit)) for spec in request.ubsr]
        reach = max(min(radii, default=3.0), 0.5), max(max(radii, default=3.0), 1.0)
        others = [radius for radius in np.clip(reach, 2, 8) if abs(radius - main) > 1]
        noise = 1 - (np.interp(reach, _RADII, along) / reach).min() ** 2
        lumpy = proxy.stake.max() > _LARGE_NAME * np.interp(reach[0], _RADII, curve)
        return cls(
            find_rays(proxy, first, [main, *others]), curve, reach, bool(noise > _NOISE_THAT_MATTERS or lumpy)
        )

    def loss_at(self, radius: float) -> float:
        return float(np.interp(radius, _RADII, self.curve))

    def radius_at(self, loss: float) -> float:
        return float(np.interp(loss, self.curve, _RADII))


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
    return float(terms @ _RADII / terms.sum()) if terms.any() else 3.0
