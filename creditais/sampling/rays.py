"""The directions in which the factors lead to large losses: one for each way in which the book can lose.

Lengths are in standard deviations of z.
"""

from typing import NamedTuple

import numpy as np

from creditais.arrays import Array, Floats
from creditais.sampling.proxy import Proxy
from creditais.simulator.copula import scale_at

MOST_RAYS = 64  # each costs every scenario a look-up
_SAME, _CLOSE = 0.98, 0.9  # cosines from which two maxima are one, and one ray serves two directions
_FARTHEST = 9.0  # nothing that matters is rarer
_CLIMBS, _STRIDE = 12, 1.5  # steps uphill, and their length beside a unit vector: each halves an angle
_DEEPER = 1.5  # modes are also sought this much farther out, where faint ones show
_BISECTIONS = 8  # give a distance to a third of a bin
# A point gets a ray if it lies this far before the well-sampled part of every ray, and would cause more than
# e to this power of the variance. Sampling thins by about e^2.5 for each unit before that part, down to the
# plain scenarios, whose weight is about e^4 with the imprecision of this reckoning.
_SHORT, _LEAST_LOG_VARIANCE, _THINNING, _LOG_PLAIN_WEIGHT = 0.2, -3.0, 2.5, 4.0
# A mode is beyond one shift if it is this far from the first and holds more than e to this power of the tail.
_APART, _LEAST_LOG_SHARE = 3.5, -7.0
_LARGE, _DECISIVE = 0.3, 0.7  # a name's loss over the level, from which it gets a ray, and all but decides it
_NEGLIGIBLE = 1e-3  # a name's part of the tail's expected loss
_COMPANIONS = 4  # directions that are tried beside a decisive name, or opposite the heaviest names


class Rays(NamedTuple):
    """``rarity`` is how much less likely than the first, in logs, a ray is to reach the same loss."""

    directions: Floats
    rarity: Floats
    is_mode: Array

    def plus(self, directions: Floats, rarity: float, is_mode: bool) -> "Rays":
        return Rays(
            np.vstack([self.directions, directions]),
            np.r_[self.rarity, np.full(len(directions), rarity)],
            np.r_[self.is_mode, np.full(len(directions), is_mode)],
        )


class Climb(NamedTuple):
    """Rows: the distinct local maxima of the score on a sphere, best first; and points on the way there."""

    modes: Floats
    way: Floats


def climb(proxy: Proxy, radius: float) -> Climb:
    starts = _starts(proxy, radius)
    points = second = _unit(starts + _STRIDE * _unit(proxy.gradient(radius * starts)))
    for _ in range(_CLIMBS - 1):
        points = _distinct(_unit(points + _STRIDE * _unit(proxy.gradient(radius * points))).T, _SAME).T
    order = np.argsort(-proxy.score(radius * points), kind="stable")
    return Climb(points.T[order], _distinct(np.hstack([second, starts]).T, _SAME))


def find_rays(proxy: Proxy, main: Climb, radii: list[float]) -> Rays:
    """Add to the best mode every direction whose part of the tail would otherwise get large weights."""
    others = [climb(proxy, min(radius, _FARTHEST)).modes for radius in (*radii[1:], max(radii) + _DEEPER)]
    rays = Rays(main.modes[:1], np.zeros(1), np.ones(1, bool))
    for is_mode, candidates in (
        (True, _distinct(np.vstack([main.modes, *others]), _SAME)),
        (False, main.way),
    ):
        for radius in radii:
            rays = extended(proxy, rays, candidates, radius, is_mode)
    large = np.vstack([main.modes[:1], _large_names(proxy, main.modes[0], radii[0])])
    return rays.plus(_distinct(large, _CLOSE)[1 : 1 + MOST_RAYS - len(rays.rarity)], 1.0, False)


def extended(proxy: Proxy, rays: Rays, candidates: Floats, radius: float, is_mode: bool) -> Rays:
    """A candidate's point is where it reaches the loss that the first ray has at this radius."""
    level = float(proxy.score(radius * rays.directions[:1].T)[0])
    own = list(np.minimum(_crossings(proxy, rays.directions, level), _FARTHEST))
    crossings = _crossings(proxy, candidates, level)
    for place in np.argsort(crossings, kind="stable")[: np.isfinite(crossings).sum()]:
        along = rays.directions @ candidates[place] * crossings[place]
        rarity, short = (crossings[place] ** 2 - radius**2) / 2, np.array(own) - along
        log_weight = radius**2 / 2 + min(
            (_THINNING * short - along.clip(0) ** 2 / 2).min(), _LOG_PLAIN_WEIGHT
        )
        is_new = short.min() > _SHORT and (along < _CLOSE * crossings[place]).all()
        if is_new and log_weight - rarity > _LEAST_LOG_VARIANCE and len(own) < MOST_RAYS:
            rays = rays.plus(candidates[[place]], max(rarity, 0), is_mode)
            own.append(crossings[place])
    return rays


def has_second_mode(proxy: Proxy, rays: Rays, radius: float) -> bool:
    """Whether a second mode holds a noticeable part of the tail, far from where one shift would sample."""
    modes = rays.directions[rays.is_mode]
    crossings = _crossings(proxy, modes, float(proxy.score(radius * modes[:1].T)[0])).clip(max=2 * _FARTHEST)
    distances = np.linalg.norm(crossings[:, None] * modes - radius * modes[0], axis=1)
    return bool((((radius**2 - crossings**2) / 2 > _LEAST_LOG_SHARE) & (distances > _APART))[1:].any())


def _crossings(proxy: Proxy, directions: Floats, level: float) -> Floats:
    """How far along each direction the score reaches the level; inf if it does not."""
    low, high = np.zeros(len(directions)), np.full(len(directions), _FARTHEST)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reached = proxy.score(middle * directions.T) >= level
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(high < _FARTHEST, high, np.inf)


def _distinct(rows: Floats, cosine: float, most: int = 2 * MOST_RAYS) -> Floats:
    """The unit rows, in order, without those that are close to an earlier one."""
    kept, open_ = list[int](), rows.any(axis=1)
    while open_.any() and len(kept) < most:
        kept.append(int(open_.argmax()))
        open_ &= rows @ rows[kept[-1]] < cosine
    return rows[kept] if kept else np.eye(1, rows.shape[1])


def _starts(proxy: Proxy, radius: float) -> Floats:
    """Columns: the gradient at 0, and the own directions of the heaviest names that differ in direction."""
    order = np.argsort(-proxy.count * np.abs(proxy.stake) * np.sqrt(proxy.model.chance), kind="stable")
    own = _own_directions(proxy, radius)[:, order]
    overall = _unit(proxy.gradient(np.zeros((len(own), 1))))
    return np.hstack([overall, _distinct(np.hstack([own, -own[:, :_COMPANIONS]]).T, _CLOSE, MOST_RAYS).T])


def _large_names(proxy: Proxy, first: Floats, radius: float) -> Floats:
    """The directions of names so large that their default alone takes the loss far towards the level.

    If one name all but decides the level, the tail beyond needs it and some other: those directions too.
    """
    level, own = abs(proxy.score(radius * first[:, None])[0]), _own_directions(proxy, radius)
    chance = proxy.count * proxy.model.chance
    matters = chance * np.maximum(proxy.stake, level) > _NEGLIGIBLE * level * np.exp(-(radius**2) / 2)
    large = (proxy.stake > _LARGE * level) & matters
    if not (proxy.stake[large] > _DECISIVE * level).any():
        return own[:, large].T
    others = own[:, np.argsort(-chance * (proxy.stake > 0), kind="stable")]
    return np.vstack([own[:, large].T, _distinct(_unit(others + first[:, None]).T, _CLOSE, _COMPANIONS)])


def _own_directions(proxy: Proxy, radius: float) -> Floats:
    """For each name, the direction in which it does most harm."""
    model, df = proxy.model, proxy.model.copula.df
    roots = model.directions()
    if df is not None:
        rate = np.diff(scale_at(df, np.array([0.0, radius]))) / radius
        roots = np.column_stack([roots, rate * np.nan_to_num(model.threshold, posinf=0, neginf=0)])
    return _unit(roots.T * np.sign(proxy.stake))


def _unit(columns: Floats) -> Floats:
    """Columns of length 1; a column of zeros stays."""
    scaled = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    units: Floats = scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1)
    return units
