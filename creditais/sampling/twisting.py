"""The likeliest way to a large loss, through the factors and the obligors' own noise, and its twists.

Twisting by θ adds θ × stake to an obligor's log-odds of default (Glasserman and Li 2005). Here the change is
capped, so that no large name becomes certain to default and the tail without it is sampled too.
A point lies t along a ray and has a twist that costs k²/2 in log-likelihood. Its radius is √(t² + k²).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from creditais.arrays import Floats, Ints, running_sums
from creditais.sampling.proxy import Proxy
from creditais.simulator import Simulator, Twisting
from creditais.simulator.layout import LANES


class _Aim(NamedTuple):
    depth: float  # 0 at the shallowest measure, 1 at the deepest, 2 beyond
    factor_share: float | None = None  # t as a share of the radius; by default the likeliest
    strength: float = 1.0  # the factor on θ
    by_size: bool = True  # or every name alike, for a tail that any one more default reaches


# They differ widely, since a lumpy book has many ways to a large loss. Pilots choose among them.
_AIMS = (
    _Aim(0),
    _Aim(0.5, strength=0.6),
    _Aim(1),
    _Aim(0.5, 0.15),
    _Aim(0.5, 0.6),
    _Aim(2, 0.45),
    _Aim(1, 0.3, by_size=False),
)
_DEPTHS = np.array([-0.2, 0.2, 1.0])  # what each depth adds to the radius of its measure
_RAYS_TRIED = 3  # the likeliest; a twist is made for the one on which it does most
# Changes of log-odds. A name rises to 92% at most, and a hedge falls to 8%, but either may move by a little.
_SUREST, _LEAST_RISE, _LEAST_FALL = 2.5, 1.0, 4.0
# Eight names with the first cap fit in a row of the kernel. The second takes a PD of 1e-12 to an even chance.
_MOST_SHIFT, _MOST_RARE_SHIFT = 10.5, 28.0
_RARE = 0.7  # names that together default less often than this share of the tail cannot decide its quantile
# A twisted name costs three plain ones. Past this many, the least twisted are left plain, as far as that
# takes no more than this from any twist's log-likelihood: the variance then rises by about as much.
_ALWAYS_TWISTED, _DISPENSABLE = 512, 0.1
# Where the mean loss is tabulated: by t, by k, and by θ in units of one over the loss's deviation.
_ALONG = np.r_[0, 0.3, 0.6, 1, 1.5, np.arange(2, 4.1, 0.25), 4.5, 5, 6, 7, 8, 10, 12]
_NOISE_RADII = 12 * np.linspace(0, 1, 161) ** 1.5
_THETAS = np.r_[0, np.geomspace(0.1, 1, 5), np.geomspace(1.2, 15, 14), np.geomspace(20, 3000, 12)]


class Frontier(NamedTuple):
    """For each radius, the largest mean loss of any point, and the t of that point."""

    loss: Floats
    along: Floats


def frontier(proxy: Proxy, ray: Floats, radii: Floats, stake: Floats) -> Frontier:
    places = _ALONG[: np.searchsorted(_ALONG, radii.max()) + 1]
    means = np.array([_twisted_means(proxy, stake, ray, along)[0] for along in places])
    along = np.sqrt(np.maximum(radii**2 - _NOISE_RADII[:, None] ** 2, 0))
    losses = np.array([np.interp(t, places, mean) for t, mean in zip(along, means.T, strict=True)])
    best = np.where(_NOISE_RADII[:, None] <= radii, losses, -np.inf).argmax(axis=0), np.arange(len(radii))
    return Frontier(losses[best], along[best])


class Twist(NamedTuple):
    """What gives any name its change of log-odds. Names with a stake above ``rare`` share an even chance."""

    ray: Floats
    along: float
    theta: float
    by_size: bool
    rare: float


def aimed_twists(proxy: Proxy, rays: Floats, reach: tuple[float, float]) -> list[Twist]:
    radii = np.maximum(
        np.interp([aim.depth for aim in _AIMS], [0, 1, 2], np.take(reach, [0, 1, 1]) + _DEPTHS), 0.5
    )
    frontiers: dict[tuple[float, bool], list[Frontier]] = {}
    twists = []
    for place, (radius, (_, factor_share, strength, by_size)) in enumerate(zip(radii, _AIMS, strict=True)):
        rare = _rare_stake(proxy, radius)
        others = np.where(proxy.stake > rare, 0, proxy.stake if by_size else np.sign(proxy.stake))
        if (rare, by_size) not in frontiers:
            frontiers[rare, by_size] = [frontier(proxy, ray, radii, others) for ray in rays[:_RAYS_TRIED]]
        ways = [(way.loss[place], way.along[place]) for way in frontiers[rare, by_size]]
        best = ways.index(max(ways))
        along = float(ways[best][1] if factor_share is None else factor_share * radius)
        thetas = _twisted_means(proxy, others, rays[best], along)[1]
        theta = strength * np.interp(np.sqrt(max(radius**2 - along**2, 0)), _NOISE_RADII, thetas)
        twists.append(Twist(rays[best], along, float(theta), by_size, rare))
    return twists


def twisting_of(simulator: Simulator, twists: list[Twist]) -> Twisting:
    """The twists of the units that are drawn one by one."""
    units, leads = simulator.units, _leads(simulator)
    model, jump = units.model.select(leads.steps), units.jumps[leads.steps]
    shifts, costs = np.empty((len(jump), len(twists)), np.float32), np.zeros(leads.unit.max(initial=-1) + 1)
    for column, (ray, along, theta, by_size, rare) in enumerate(twists):
        p, is_rare = model.probabilities_along(ray, along), jump > rare
        usual = leads.usual(p)
        wanted = theta * (leads.stake - usual if by_size else np.sign(leads.stake - usual))
        even = np.clip(np.log(0.5 / max(p[is_rare].sum(), 1e-30)), 0, _MOST_RARE_SHIFT)
        logs = np.where(is_rare, np.minimum(wanted, even), np.clip(wanted, _floor(p), _cap(p)))
        logs *= model.chance < 1
        np.maximum.at(costs, leads.unit, _twisted(p, logs)[1] * by_size)
        shifts[:, column] = leads.shifts(logs + np.clip(theta * usual * by_size, -_LEAST_FALL, _LEAST_FALL))
    order = np.argsort(costs, kind="stable")
    dispensable = int(np.searchsorted(np.cumsum(costs[order]), _DISPENSABLE))
    kept = np.flatnonzero(np.isin(leads.unit, order[dispensable * (len(order) > _ALWAYS_TWISTED) :]))
    kept = kept[np.argsort(leads.steps[kept])]
    return Twisting(leads.steps[kept], shifts[kept])


class _Leads(NamedTuple):
    """The steps on which twists act, by unit and from the likeliest down."""

    steps: Ints
    unit: Ints  # counted from 0
    stake: Floats  # what the unit loses if it passes this step and all likelier ones

    def usual(self, p: Floats) -> Floats:
        """The median loss of a unit of several steps. The caps count from there."""
        rises = self.stake - self._before(self.stake)
        medians = np.bincount(self.unit, rises * (p > 0.5)) * (np.bincount(self.unit) > 1)
        return np.asarray(medians[self.unit])

    def shifts(self, logs: Floats) -> Floats:
        """Those that give the unit's uniform number this log density just past each step."""
        rises = np.exp(logs) - np.exp(self._before(logs))
        return np.asarray(np.log((1 + rises).clip(np.exp(-_MOST_SHIFT))))

    def _before(self, values: Floats) -> Floats:
        return np.where(np.diff(self.unit, prepend=-1), 0, np.roll(values, 1))


def _leads(simulator: Simulator) -> _Leads:
    """All the steps of a unit if they fit in a row of the kernel, or else one for each part of its loss."""
    units, steps = simulator.units, simulator.steps
    steps = steps[np.lexsort((-units.model.chance[steps], units.unit[steps]))]
    amount, unit = units.model.amount[steps], np.unique(units.unit[steps], return_inverse=True)[1]
    share = np.abs(amount) / np.bincount(unit, np.abs(amount))[unit].clip(1e-300)
    parts = LANES * running_sums(share, unit) + 1e-6
    is_lead = (np.bincount(unit)[unit] <= LANES) | (np.floor(parts) > np.floor(parts - LANES * share))
    return _Leads(steps[is_lead], unit[is_lead], running_sums(amount, unit)[is_lead])


def _twisted(p: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """The twisted probabilities, and what each costs in log-likelihood."""
    raised = p * np.exp(shift)
    total = 1 - p + raised
    return raised / total, raised / total * shift - np.log(total)


def _twisted_means(proxy: Proxy, stake: Floats, ray: Floats, along: float) -> tuple[Floats, Floats]:
    """The mean loss at this t, and the θ that yields it, at each k in `_NOISE_RADII`."""
    p = proxy.model.probabilities_along(ray, along)[:, None]
    scale = max(np.sqrt((proxy.count * stake**2) @ (p * (1 - p)))[0], np.abs(stake).max() / 2, 1e-150)
    twisted, costs = _twisted(p, np.clip(np.outer(stake, _THETAS / scale), _floor(p), _cap(p)))
    radii = np.maximum.accumulate(np.sqrt(2 * np.maximum(proxy.count @ costs, 0)))
    means = (proxy.count * stake) @ twisted
    return np.interp(_NOISE_RADII, radii, means), np.interp(_NOISE_RADII, radii, _THETAS / scale)


def _cap(p: Floats) -> Floats:
    cap: Floats = np.clip(_SUREST - special.logit(p), _LEAST_RISE, _MOST_SHIFT)
    return cap


def _floor(p: Floats) -> Floats:
    floor: Floats = np.clip(-_SUREST - special.logit(p), -_MOST_SHIFT, -_LEAST_FALL)
    return floor


def _rare_stake(proxy: Proxy, radius: float) -> float:
    """Names with a larger stake default too seldom, all together, to decide the quantile at this radius."""
    order = np.argsort(-proxy.stake, kind="stable")
    rare = np.cumsum((proxy.count * proxy.model.chance)[order]) < _RARE * special.ndtr(-radius)
    return float(proxy.stake[order][~rare].max(initial=0)) or np.inf
