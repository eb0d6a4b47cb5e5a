"""The likeliest way to a large loss, through the factors and the obligors' own noise, and its twists.

Twisting by θ adds θ × stake to an obligor's log-odds of default (Glasserman and Li 2005). Here the change is
capped, so that no large name becomes certain to default and the tail without it is sampled too.
A point lies t along a ray and has a twist that costs k²/2 in log-likelihood. Its radius is √(t² + k²).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats
from creditais.sampling.proxy import Proxy
from creditais.simulator import Model


class _Aim(NamedTuple):
    depth: float  # 0 at the shallowest measure, 1 at the deepest, 2 beyond
    factor_share: float | None = None  # t as a share of the radius; by default the likeliest
    strength: float = 1.0  # the factor on θ
    by_size: bool = True  # or every name alike, for a tail that any one more default reaches


_AIMS = (
    _Aim(0),
    _Aim(0.5, strength=0.6),
    _Aim(1),
    _Aim(0.5, 0.15),
    _Aim(0.5, 0.6),
    _Aim(2, 0.45),
    _Aim(1, 0.3, by_size=False),
)
TWISTS = len(_AIMS)
# The kernel multiplies eight odds in float32, which ends at e⁸⁸.
_MOST_SHIFT = 10.5
_ALONG = np.r_[0, 0.3, 0.6, 1, 1.5, np.arange(2, 4.1, 0.25), 4.5, 5, 6, 7, 8, 10, 12]
_NOISE_RADII = 12 * np.linspace(0, 1, 161) ** 1.5
_SCALED_THETAS = np.r_[0, np.geomspace(0.1, 1, 5), np.geomspace(1.2, 15, 14), np.geomspace(20, 3000, 12)]


class Frontier(NamedTuple):
    """For each radius, the largest mean loss of any point, and the t of that point."""

    loss: Floats
    along: Floats


def frontier(proxy: Proxy, ray: Floats, radii: Floats, stake: Floats) -> Frontier:
    means = np.array([_twisted_means(proxy, stake, ray, along)[0] for along in _ALONG])
    along = np.sqrt(np.maximum(radii**2 - _NOISE_RADII[:, None] ** 2, 0))
    losses = np.array([np.interp(t, _ALONG, mean) for t, mean in zip(along, means.T, strict=True)])
    best = np.where(_NOISE_RADII[:, None] <= radii, losses, -np.inf).argmax(axis=0), np.arange(len(radii))
    return Frontier(losses[best], along[best])


def log_odds_shifts(
    proxy: Proxy, model: Model, stake: Floats, rays: Floats, reach: tuple[float, float]
) -> Array:
    """The change of each obligor's log-odds on each twist.

    The twists differ widely, since a lumpy book has many ways to a large loss. Pilots choose among them.
    """
    twists = np.empty((len(stake), TWISTS), np.float32)
    for twist, (depth, factor_share, strength, by_size) in enumerate(_AIMS):
        radius = float(np.interp(depth, [0, 1, 2], [max(reach[0] - 0.2, 0.5), reach[1] + 0.2, reach[1] + 1]))
        bound = _rare_stake_bound(proxy, radius)
        others = np.where(proxy.stake > bound, 0, proxy.stake if by_size else np.sign(proxy.stake))
        ways = [frontier(proxy, ray, np.array([radius]), others) for ray in rays[:3]]
        best = int(np.argmax([way.loss[0] + 1e-9 * way.along[0] for way in ways]))
        along = ways[best].along[0] if factor_share is None else factor_share * radius
        thetas = _twisted_means(proxy, others, rays[best], along)[1]
        theta = strength * np.interp(np.sqrt(max(radius**2 - along**2, 0)), _NOISE_RADII, thetas)
        p = model.probabilities_along(rays[best], along)
        cap, rare = _cap(p), stake > bound
        cap[rare] = np.minimum(cap[rare], max(np.log(0.5 / max(p[rare].sum(), 1e-30)), 0))
        twists[:, twist] = np.clip(theta * (stake if by_size else np.sign(stake)), _floor(p), cap)
    return twists


def _twisted_means(proxy: Proxy, stake: Floats, ray: Floats, along: float) -> tuple[Floats, Floats]:
    """The mean loss at this t, and the θ that yields it, at each k in `_NOISE_RADII`."""
    p = proxy.model.probabilities_along(ray, along)[:, None]
    scale = max(np.sqrt((proxy.count * stake**2) @ (p * (1 - p)))[0], np.abs(stake).max() / 2, 1e-150)
    shift = np.clip(np.outer(stake, _SCALED_THETAS / scale), _floor(p), _cap(p))
    raised = p * np.exp(shift)
    twisted = raised / (1 - p + raised)
    cost = proxy.count @ (twisted * shift - np.log(1 - p + raised))
    noise = np.maximum.accumulate(np.sqrt(2 * np.maximum(cost, 0)))
    return np.interp(_NOISE_RADII, noise, (proxy.count * stake) @ twisted), np.interp(
        _NOISE_RADII, noise, _SCALED_THETAS / scale
    )


def _cap(p: Floats) -> Floats:
    """The change of log-odds that takes a default probability to 92%, or 1 if that is more."""
    cap: Floats = np.clip(2.5 - special.logit(p), 1, _MOST_SHIFT)
    return cap


def _floor(p: Floats) -> Floats:
    """The change of log-odds that takes a hedge's default probability to 8%, or −4 if that is more."""
    floor: Floats = np.clip(-2.5 - special.logit(p), -_MOST_SHIFT, -4)
    return floor


def _rare_stake_bound(proxy: Proxy, radius: float) -> float:
    """Names with a larger stake default too seldom, all together, to decide the quantile at this radius."""
    order = np.argsort(-proxy.stake, kind="stable")
    rare = np.cumsum((proxy.count * proxy.pd)[order]) < 0.7 * special.ndtr(-radius)
    return float(proxy.stake[order][~rare].max(initial=0)) or np.inf
