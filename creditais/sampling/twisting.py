"""The likeliest way to a large loss, through bad factors and bad luck, and the twists that follow from it.

Twisting by θ adds θ × stake to an obligor's log-odds of default (Glasserman and Li 2005). Here the change is
capped, so that no large name becomes certain to default and the tail without it is sampled too.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats
from creditais.sampling.sketch import Sketch
from creditais.simulator import Model

RUNGS = 4
# The kernel multiplies eight odds in float32, which ends at e⁸⁸.
_LEAST_SHIFT, _MOST_SHIFT = -4.0, 10.5
_ALONG = np.array([0, 0.3, 0.6, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7, 8, 10, 12])
_LUCK = np.linspace(0, 12, 97)
_PUSH = np.r_[0, np.geomspace(0.1, 1, 5), np.geomspace(1.2, 60, 22)]  # θ × the conditional standard deviation


class Frontier(NamedTuple):
    """For each radius r, the largest mean loss at a cost of r²/2 in log-likelihood, and how to get there."""

    loss: Floats
    along: Floats
    theta: Floats


def frontier(sketch: Sketch, ray: Floats, radii: Floats, left_out: Array | None = None) -> Frontier:
    """A point lies t along the ray and has a twist that costs k²/2. Its radius is √(t² + k²)."""
    stake = sketch.stake if left_out is None else np.where(left_out, 0, sketch.stake)
    tables = np.array([_twisted_means(sketch, stake, along * ray) for along in _ALONG])
    fine = np.linspace(0, _ALONG[-1], 241)
    blend = np.array([np.interp(fine, _ALONG, unit) for unit in np.eye(len(_ALONG))])
    best = np.full((3, len(radii)), -np.inf)
    for along, (loss, theta) in zip(fine, np.tensordot(blend.T, tables, 1), strict=True):
        luck = np.sqrt(np.maximum(radii**2 - along**2, 0))
        point = np.stack(
            [np.interp(luck, _LUCK, loss), np.full_like(luck, along), np.interp(luck, _LUCK, theta)]
        )
        best = np.where((along <= radii) & (point[0] > best[0]), point, best)
    return Frontier(*best)


def _twisted_means(sketch: Sketch, stake: Floats, z: Floats) -> Floats:
    """The mean loss given z, and the θ that yields it, at each k in `_LUCK`."""
    p = np.clip(special.ndtr(sketch.probits(z[:, None])), 1e-30, 1 - 1e-12)
    scale = max(np.sqrt((sketch.count * stake**2) @ (p * (1 - p)))[0], np.abs(stake).max() / 2, 1e-150)
    shift = np.clip(np.outer(stake, _PUSH / scale), _LEAST_SHIFT, _cap(p))
    raised = p * np.exp(shift)
    twisted = raised / (1 - p + raised)
    cost = sketch.count @ (twisted * shift - np.log(1 - p + raised))
    luck = np.maximum.accumulate(np.sqrt(2 * np.maximum(cost, 0)))
    return np.array(
        [np.interp(_LUCK, luck, values) for values in ((sketch.count * stake) @ twisted, _PUSH / scale)]
    )


def ladder(sketch: Sketch, model: Model, stake: Floats, rays: Floats, reach: tuple[float, float]) -> Array:
    """The change of each obligor's log-odds on rungs that aim at evenly spaced depths of the tail."""
    twists = np.empty((len(stake), RUNGS), np.float32)
    for rung, radius in enumerate(np.linspace(max(reach[0] - 0.7, 0.5), reach[1] + 0.2, RUNGS)):
        bound = _rare_giant_bound(sketch, radius)
        _, along, theta = frontier(sketch, rays[0], np.array([radius]), sketch.stake > bound)
        probits = model.probits(rays[:4].T * along).max(axis=1)
        p = np.clip(special.ndtr(probits), 1e-30, 1 - 1e-12)
        cap, giant = _cap(p) + 0.2 * rung, stake > bound
        cap[giant] = np.minimum(cap[giant], max(np.log(0.5 / max(p[giant].sum(), 1e-30)), 0))
        twists[:, rung] = np.clip(theta * stake, _LEAST_SHIFT, np.minimum(cap, _MOST_SHIFT))
    return twists


def _cap(p: Floats) -> Floats:
    """The change of log-odds that makes a default as likely as not, or 1 if that is more."""
    cap: Floats = np.clip(-special.logit(p), 1, _MOST_SHIFT)
    return cap


def _rare_giant_bound(sketch: Sketch, radius: float) -> float:
    """Names with a larger stake default too seldom, all together, to decide the quantile at this radius."""
    order = np.argsort(-sketch.stake, kind="stable")
    rare = np.cumsum((sketch.count * sketch.pd)[order]) < 0.7 * special.ndtr(-radius)
    return float(max(sketch.stake[order][~rare].max(initial=0), 0)) or np.inf
