"""A mixture of thin slabs across a few rays, each with or without twisted default probabilities.

A cell is a ray, a twist and a bin of the coordinate along the ray. Within a cell z is standard normal,
confined to the bin. Any shift, spread or number of modes is then a choice of the cells' masses. The first
Sobol coordinate runs through all cells in order, so each gets its due number of scenarios.

The last rays may be *bands*, whose bins all lie between two close values of the factor.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from creditais.arrays import Floats, Ints
from creditais.sampling import sobol
from creditais.sampling.proposal import Draws
from creditais.sampling.streams import Stream
from creditais.simulator import REPLICATES, Twisting
from creditais.simulator.copula import coordinate_of, scale_at
from creditais.simulator.normal import normal_quantile

# In standard deviations. Over one bin the density at a VaR falls by a quarter; the outer two bins are open.
_FIRST_EDGE, _BIN_WIDTH, BINS = -4.0, 0.1, 162
_OFF_THE_EDGE = 1e-6  # of a bin, so that rounding takes no scenario into the next
CENTRES = _FIRST_EDGE + _BIN_WIDTH * (np.arange(BINS) - 0.5)


@dataclass(frozen=True, eq=False)
class Slabs:
    """Under a t copula a band is on the factor over the scale, whose coordinate is number ``scale_axis``."""

    rays: Floats  # unit rows
    bands: Floats = field(default_factory=lambda: np.empty((0, 2)))  # the two ends of each
    df: float | None = None
    scale_axis: int = 0

    @property
    def first_band(self) -> int:
        return len(self.rays) - len(self.bands)

    @cached_property
    def natural(self) -> Floats:
        """The probability of each bin of each ray under the model."""
        return -np.diff(self._beyond, axis=1)

    def bins(self, z: Floats) -> Ints:
        """By ray and scenario."""
        places, (first, width) = self.rays @ z, self._edges
        if self.df is not None and len(self.bands):
            places[self.first_band :] /= scale_at(self.df, z[self.scale_axis])
        places *= 1 / width
        places += 1 - first / width
        bins: Ints = places.clip(0, BINS - 1, out=places).astype(np.int64)
        return bins

    def density(self, mass: Floats, bins: Ints) -> Floats:
        """By twist and scenario, the mixture's density over the standard normal's."""
        heights = np.ascontiguousarray((mass / self.natural[:, None]).swapaxes(1, 2))
        total: Floats = heights[0].take(bins[0], axis=0)
        for ray in range(1, len(mass)):
            total += heights[ray].take(bins[ray], axis=0)
        return total.T

    def placed(self, z: Floats, ray: Ints, bin_: Ints, depth: Floats) -> Floats:
        """Move standard normals into their bins, at the given share of the bin's probability from its top."""
        cell = ray * (BINS + 1) + bin_
        low, high = self._beyond.ravel()[cell + 1], self._beyond.ravel()[cell]
        beyond = low + depth * (high - low)
        z[0] = -special.ndtri(beyond)
        if self.df is not None and (banded := np.flatnonzero(ray >= self.first_band)).size:
            # Given the ratio t, the χ² variable is a gamma variable of shape (df + 1)/2 over 1 + t²/df.
            ratio = -special.stdtrit(self.df, beyond[banded])
            gamma = special.gammainccinv((self.df + 1) / 2, special.ndtr(z[self.scale_axis, banded]))
            z[self.scale_axis, banded] = coordinate_of(self.df, np.sqrt(2 * gamma / (self.df + ratio**2)))
            z[0, banded] = ratio * scale_at(self.df, z[self.scale_axis, banded])
        mirror = self._mirrors.take(ray, axis=1) if len(self.rays) > 1 else self._mirrors
        z -= mirror * np.einsum("ds,ds->s", mirror, z)
        return z

    @cached_property
    def _edges(self) -> tuple[Floats, Floats]:
        """The first edge and the width of the bins, a row for each ray."""
        (low, high), plain = self.bands.T, np.ones(self.first_band)
        first, width = np.r_[_FIRST_EDGE * plain, low], np.r_[_BIN_WIDTH * plain, (high - low) / (BINS - 2)]
        return first[:, None], width[:, None]

    @cached_property
    def _beyond(self) -> Floats:
        """The probability past each edge."""
        edges = self._edges[0] + self._edges[1] * np.arange(BINS - 1)
        beyond = special.ndtr(-edges)
        if self.df is not None:
            beyond[self.first_band :] = special.stdtr(self.df, -edges[self.first_band :])
        return np.pad(beyond, ((0, 0), (1, 1)), constant_values=((0, 0), (1, 0)))

    @cached_property
    def _mirrors(self) -> Floats:
        """Columns v for which z − v (v·z) is the reflection that takes the first axis to each ray."""
        normals = self.rays.T - np.eye(self.rays.shape[1], 1)
        lengths = np.linalg.norm(normals, axis=0)
        mirrors: Floats = normals * np.sqrt(2) / np.where(lengths > 1e-7, lengths, np.inf)
        return mirrors


@dataclass(frozen=True, eq=False)
class Stratified:
    slabs: Slabs
    mass: Floats  # by ray, twist and bin; sums to 1
    twisting: Twisting | None = None

    replicates: ClassVar[int] = REPLICATES

    def draw(self, stream: Stream, start: int, stop: int) -> Draws:
        dimension = self.slabs.rays.shape[1]
        points = sobol.uniforms(stream, min(dimension, sobol.MOST_DIMENSIONS), start, stop)
        z = np.empty((dimension, stop - start))
        z[1 : len(points)] = normal_quantile(points[1:])
        if dimension > len(points):
            z[len(points) :] = stream.normals(dimension - len(points), start, stop)
        uniform = points[0] * self._ends[-1]
        cell = np.searchsorted(self._ends, uniform)
        ray, twist, bin_ = np.unravel_index(cell, self.mass.shape)
        depth = (self._ends[cell] - uniform) / self.mass.ravel()[cell]
        z = self.slabs.placed(z, ray, bin_, depth.clip(_OFF_THE_EDGE, 1 - _OFF_THE_EDGE))
        return Draws(z, twist, self.slabs.density(self.mass, self.slabs.bins(z)))

    @cached_property
    def _ends(self) -> Floats:
        return np.cumsum(self.mass)


def mixture(first: Stratified, second: Stratified) -> Stratified:
    """Half of the scenarios from each, with the rays and the twists of both."""
    parts, twisting = (first, second), first.twisting or second.twisting
    mass, own = (
        np.pad(first.mass, ((0, len(second.mass)), (0, second.mass.shape[1] - 1), (0, 0))),
        len(first.mass),
    )
    mass[own:, 0], mass[own:, first.mass.shape[1] :] = second.mass[:, 0], second.mass[:, 1:]
    if first.twisting and second.twisting:
        steps = np.union1d(first.twisting.steps, second.twisting.steps)
        twisting = Twisting(steps, np.hstack([first.twisting.of(steps), second.twisting.of(steps)]))
    is_band = np.concatenate([np.arange(len(part.mass)) >= part.slabs.first_band for part in parts])
    order, rays = np.argsort(is_band, kind="stable"), np.vstack([part.slabs.rays for part in parts])
    slabs = replace(second.slabs, rays=rays[order], bands=np.vstack([part.slabs.bands for part in parts]))
    return Stratified(slabs, mass[order] / 2, twisting)
