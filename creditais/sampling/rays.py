"""The directions in which the factors lead to large losses: one for each way in which the book can lose."""

from typing import NamedTuple

import numpy as np

from creditais.arrays import Array, Floats
from creditais.sampling.proxy import Proxy

MOST_RAYS = 64
_CLOSE = 0.9  # the cosine from which two directions count as one
_FARTHEST = 9.0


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


def climb(proxy: Proxy, radius: float) -> tuple[Floats, Floats]:
    """Rows: the distinct local maxima of the score on a sphere, best first; and points on the way there."""
    path = [_starts(proxy, radius)]
    for _ in range(12):
        path.append(_unit(path[-1] + 1.5 * _unit(proxy.gradient(radius * path[-1]))))
    order = np.argsort(-proxy.score(radius * path[-1]), kind="stable")
    return _distinct(path[-1].T[order], 0.98), _distinct(np.hstack([path[1], path[0]]).T, 0.98)


def find_rays(proxy: Proxy, first: Floats, radii: list[float]) -> Rays:
    """Add to the first ray every direction whose part of the tail would otherwise get large weights."""
    climbs = [climb(proxy, min(radius, _FARTHEST)) for radius in (*radii, max(radii) + 1.5)]
    modes = _distinct(np.vstack([first, *(modes for modes, _ in climbs)]), 0.98)
    rays = Rays(first[None], np.zeros(1), np.ones(1, bool))
    for is_mode, candidates in ((True, modes), (False, climbs[0][1])):
        for radius in radii:
            rays = extended(proxy, rays, candidates, radius, is_mode)
    large = _large_names(proxy, first, radii[0])
    large = _distinct(np.vstack([first, large]), _CLOSE)[1 : 1 + MOST_RAYS - len(rays.rarity)]
    return rays.plus(large, 1.0, False)


def extended(proxy: Proxy, rays: Rays, candidates: Floats, radius: float, is_mode: bool) -> Rays:
    """A candidate's point is where it reaches the loss that the first ray has at this radius.

    It becomes a ray if that point lies well before every ray's own along it, where few scenarios go, and is
    likely enough to matter with the weight that it would get there.
    """
    level = float(proxy.score(radius * rays.directions[:1].T)[0])
    own = list(np.minimum(_crossings(proxy, rays.directions, level), _FARTHEST))
    crossings = _crossings(proxy, candidates, level)
    for place in np.argsort(crossings, kind="stable")[: np.isfinite(crossings).sum()]:
        along = rays.directions @ candidates[place] * crossings[place]
        rarity, short = (crossings[place] ** 2 - radius**2) / 2, np.array(own) - along
        log_weight = np.minimum((radius**2 - along.clip(0) ** 2) / 2 + 2.5 * short, radius**2 / 2 + 4).min()
        if (
            short.min() > 0.2
            and (along < _CLOSE * crossings[place]).all()
            and log_weight - rarity > -3
            and len(own) < MOST_RAYS
        ):
            rays = rays.plus(candidates[[place]], max(rarity, 0), is_mode)
            own.append(crossings[place])
    return rays


def has_second_mode(proxy: Proxy, rays: Rays, radius: float) -> bool:
    """Whether a second mode holds a noticeable part of the tail, far from where one shift would sample."""
    modes = rays.directions[rays.is_mode]
    crossings = _crossings(proxy, modes, float(proxy.score(radius * modes[:1].T)[0])).clip(max=99)
    distances = np.linalg.norm(crossings[:, None] * modes - radius * modes[0], axis=1)
    return bool(((crossings**2 - radius**2 < 14) & (distances > 3.5))[1:].any())


def _crossings(proxy: Proxy, directions: Floats, level: float) -> Floats:
    """How far along each direction the score reaches the level; inf if it does not."""
    low, high = np.zeros(len(directions)), np.full(len(directions), _FARTHEST)
    for _ in range(8):
        middle = (low + high) / 2
        reached = proxy.score(middle * directions.T) >= level
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(high < _FARTHEST, high, np.inf)


def _distinct(rows: Floats, cosine: float) -> Floats:
    """The unit rows, in order, without those that are close to an earlier one."""
    kept: list[Floats] = []
    for row in rows:
        if len(kept) < 2 * MOST_RAYS and row.any() and (not kept or (np.array(kept) @ row).max() < cosine):
            kept.append(row)
    return np.array(kept) if kept else np.eye(1, rows.shape[1])


def _starts(proxy: Proxy, radius: float) -> Floats:
    """Columns: the gradient at 0, and the own directions of the heaviest names that differ in direction."""
    order = np.argsort(-proxy.count * np.abs(proxy.stake) * np.sqrt(proxy.pd), kind="stable")
    own = _own_directions(proxy, radius)[:, order]
    overall = _unit(proxy.gradient(np.zeros((len(own), 1))))
    own = _distinct(np.hstack([own, -own[:, :4]]).T, _CLOSE)[:MOST_RAYS].T
    return np.hstack([overall, own])


def _large_names(proxy: Proxy, first: Floats, radius: float) -> Floats:
    """The directions of names so large that their default alone takes the loss far towards the level.

    If one name all but decides the level, the tail beyond needs it and some other: those directions too.
    """
    level, own = abs(proxy.score(radius * first[:, None])[0]), _own_directions(proxy, radius)
    large = (proxy.stake > 0.3 * level) & (proxy.pd * proxy.count > 1e-3 * np.exp(-(radius**2) / 2))
    if not (proxy.stake[large] > 0.7 * level).any():
        return own[:, large].T
    others = own[:, np.argsort(-proxy.count * proxy.pd * (proxy.stake > 0), kind="stable")]
    return np.vstack([own[:, large].T, _distinct(_unit(others + first[:, None]).T, _CLOSE)[:4]])


def _own_directions(proxy: Proxy, radius: float) -> Floats:
    """For each name, the direction in which it does most harm."""
    model = proxy.model
    roots = (
        model.slopes @ model.root
        if model.sector is None
        else model.slopes[:, None] * model.root[model.sector]
    )
    if model.df is not None:
        rate = np.diff(model.scale(np.array([[0.0, radius]]))) / radius
        roots = np.column_stack([roots, rate * np.nan_to_num(model.threshold, posinf=0, neginf=0)])
    return _unit(roots.T * np.sign(proxy.stake))


def _unit(columns: Floats) -> Floats:
    """Columns of length 1; a column of zeros stays."""
    scaled = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    units: Floats = scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1)
    return units
