"""A mixture of thin slabs across a few rays, each with or without twisted default probabilities.

A cell is a ray, a twist of twisting and a bin of the coordinate along the ray. Within a cell z is standard
normal, confined to the bin. Any shift, spread or number of modes is then a choice of the cells' masses.
The first Sobol coordinate runs through all cells in order, so each gets its due number of scenarios.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats, Ints
from creditais.sampling import sobol
from creditais.sampling.proposal import Draws
from creditais.sampling.streams import Stream
from creditais.simulator import REPLICATES

_FIRST_EDGE, _BIN_WIDTH, _BINS = -4.0, 0.1, 162
CENTRES = _FIRST_EDGE + _BIN_WIDTH * (np.arange(_BINS) - 0.5)
_BEYOND = np.concatenate([[1.0], special.ndtr(-(CENTRES[:-1] + _BIN_WIDTH / 2)), [0.0]])
NATURAL: Floats = -np.diff(_BEYOND)  # the standard normal probability of each bin


@dataclass(frozen=True, eq=False)
class Stratified:
    rays: Floats  # unit rows
    mass: Floats  # by ray, twist and bin; sums to 1
    twists: Array | None = None

    replicates: ClassVar[int] = REPLICATES

    def draw(self, stream: Stream, start: int, stop: int) -> Draws:
        dimension = self.rays.shape[1]
        points = sobol.uniforms(stream, min(dimension, sobol.MOST_DIMENSIONS), start, stop)
        ray, twist, along = self._cells(points[0])
        z = np.empty((dimension, stop - start))
        z[0] = along
        special.ndtri(points[1:], out=z[1 : len(points)])
        if dimension > len(points):
            z[len(points) :] = stream.normals(dimension - len(points), start, stop)
        mirror = self._mirrors()[:, ray if len(self.rays) > 1 else [0]]
        z -= mirror * (mirror * z).sum(axis=0)
        with np.errstate(divide="ignore"):
            return Draws(z, twist, np.log(density(self.mass, bins(self.rays @ z))))

    def _cells(self, uniform: Floats) -> tuple[Ints, Ints, Floats]:
        """Invert the distribution function: each scenario's ray, twist and coordinate along the ray."""
        ends = np.cumsum(self.mass)
        uniform = uniform * ends[-1]
        cell = np.searchsorted(ends, uniform)
        ray, twist, bin_ = np.unravel_index(cell, self.mass.shape)
        rest = np.clip((ends[cell] - uniform) / self.mass.ravel()[cell], 1e-9, 1 - 1e-9)
        return ray, twist, -special.ndtri(_BEYOND[bin_ + 1] + rest * NATURAL[bin_])

    def _mirrors(self) -> Floats:
        """Columns v for which z − v (v·z) is the reflection that takes the first axis to each ray."""
        normals = self.rays.T - np.eye(self.rays.shape[1], 1)
        lengths = np.linalg.norm(normals, axis=0)
        mirrors: Floats = normals * np.sqrt(2) / np.where(lengths > 1e-7, lengths, np.inf)
        return mirrors


def bins(along: Floats) -> Ints:
    places: Ints = np.clip((along - _FIRST_EDGE) / _BIN_WIDTH + 1, 0, _BINS - 1).astype(np.int64)
    return places


def density(mass: Floats, places: Ints) -> Floats:
    """By twist and scenario, the density over the standard normal's, given the bins along every ray."""
    heights = mass / NATURAL
    total: Floats = heights[0][:, places[0]]
    for ray in range(1, len(mass)):
        total += heights[ray][:, places[ray]]
    return total
