"""Smooth functions of one factor, and of the t copula's scale too, from their values at Chebyshev nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from creditais.arrays import Floats
from creditais.simulator.copula import scale_at

REACH = 8.5  # standard deviations; a factor lies farther out with a probability of 1e-17
# Φ(a + b·x) is held to about seven digits by so many nodes, and so many more for each unit of b.
_FEWEST_NODES, _NODES_PER_SLOPE = 10, 42
_SCALE_SLOPE = 5.0  # over √df: the b that the coordinate of the scale amounts to


@dataclass(frozen=True)
class Axis:
    nodes: int

    @property
    def points(self) -> Floats:
        points: Floats = REACH * chebyshev.chebpts1(self.nodes)
        return points

    def polynomials(self, x: Floats) -> Floats:
        """On a new last axis."""
        return np.asarray(chebyshev.chebvander((x / REACH).clip(-1, 1), self.nodes - 1))

    @cached_property
    def to_coefficients(self) -> Floats:
        return np.asarray(np.linalg.inv(self.polynomials(self.points)))

    def cells(self, count: int) -> tuple[Floats, Floats]:
        """What takes values at the nodes to the mean over each of these cells, and to its rise."""
        centres, offset = (np.arange(count) + 0.5) / count * 2 - 1, 1 / (count * np.sqrt(3))  # Gauss's points
        left, right = (
            self.polynomials(REACH * (centres + x)) @ self.to_coefficients for x in (-offset, offset)
        )
        return (left + right) / 2, (right - left) * np.sqrt(3)


@dataclass(frozen=True)
class Grid:
    """Values are listed by the node of the scale, and within that by the node of the factor."""

    factor: Axis
    scale: Axis
    df: float | None

    @classmethod
    def of(cls, steepness: float, df: float | None, fineness: float = 1.0) -> "Grid":
        def axis(slope: float) -> Axis:
            return Axis(round(fineness * (_FEWEST_NODES + _NODES_PER_SLOPE * slope)))

        scale = Axis(1) if df is None else axis(_SCALE_SLOPE * np.sqrt((1 + steepness**2) / 2 / df))
        return cls(axis(steepness), scale, df)

    @property
    def size(self) -> int:
        return self.factor.nodes * self.scale.nodes

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """The factor and the scale at each node."""
        scale = np.ones(1) if self.df is None else scale_at(self.df, self.scale.points)
        return np.tile(self.factor.points, len(scale)), scale.repeat(self.factor.nodes)

    def probabilities(self, threshold: Floats, slope: Floats) -> Floats:
        """The nodes are on a new last axis."""
        factor, scale = self.points
        probabilities: Floats = special.ndtr(threshold[..., None] * scale + slope[..., None] * factor)
        return probabilities

    def error(self, values: Floats) -> float:
        """How far interpolation may miss a sum of these rows, by their last coefficients."""
        table = values.reshape(-1, self.scale.nodes, self.factor.nodes)
        error = np.abs(table @ self.factor.to_coefficients[-2:].T).sum(axis=2).max(axis=1)
        if self.df is not None:
            error += np.abs(self.scale.to_coefficients[-2:] @ table).sum(axis=1).max(axis=1)
        return float(error.sum())
