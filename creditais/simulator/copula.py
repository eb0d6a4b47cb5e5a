"""The copula in the coordinates that samplers use: independent standard normals z.

The first coordinates are the principal components of the factors, largest first, each scaled to variance 1.
A Student-t copula adds one whose quantile is that of the χ² variable. Large values mean more defaults.
Under a stress the first coordinates decide the stressed factors, and the components are those of the rest.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from creditais.arrays import Floats
from creditais.portfolio import Portfolio
from creditais.simulator.truncation import Truncation

_SCALE_GRID = np.linspace(-14.0, 14.0, 5601)  # interpolation on it is good to about six digits
_NUDGE = 1e-4  # standard deviations, over which a derivative is taken


@dataclass(frozen=True, eq=False)
class Copula:
    """Its factors are the book's with the sign turned, so that a large one is bad."""

    root: Floats
    df: float | None
    truncation: Truncation | None = None
    probability: float = 1.0  # of the stress

    @classmethod
    def of(cls, book: Portfolio) -> "Copula":
        correlation, stress = book.factors.correlation, book.stress
        if stress is None:
            return cls(_principal_root(correlation), book.df)
        rows = [book.factors.names.index(name) for name in stress.factors]
        truncation = Truncation.of(correlation[np.ix_(rows, rows)], -special.ndtri(stress.levels))
        first = np.linalg.solve(truncation.lower, correlation[rows]).T
        first[rows] = truncation.lower
        root = np.hstack([first, _principal_root(correlation - first @ first.T)])
        return cls(root, book.df, truncation, stress.probability)

    def aligned(self, other: "Copula") -> "Copula":
        """The same law, in the coordinates that are nearest to the other's (orthogonal Procrustes)."""
        ours, theirs = (x.padded(max(self.components, other.components)).root for x in (self, other))
        kept = self.stresses
        left, _, right = np.linalg.svd(ours[:, kept:].T @ theirs[:, kept:])
        return replace(self, root=np.hstack([ours[:, :kept], ours[:, kept:] @ left @ right]))

    def padded(self, components: int) -> "Copula":
        """With further coordinates that move nothing."""
        return replace(self, root=np.pad(self.root, ((0, 0), (0, components - self.components))))

    @property
    def stresses(self) -> int:
        return 0 if self.truncation is None else len(self.truncation.bounds)

    @property
    def components(self) -> int:
        return int(self.root.shape[1])

    @property
    def dimension(self) -> int:
        return self.components + (self.df is not None)

    def factors(self, z: Floats) -> Floats:
        """A row for each factor and a column for each column of z."""
        if self.truncation is None:
            return self.root @ z[: self.components]
        return self.root @ np.vstack([self.truncation(z)[0], z[self.stresses : self.components]])

    def weights(self, z: Floats) -> Floats:
        """What each column of z counts with. Their mean is 1, and only several stresses make them vary."""
        if self.truncation is None or self.stresses == 1:
            return np.ones(z.shape[1])
        return self.truncation(z)[1] / self.probability

    def tangent(self, z: Floats) -> Floats:
        """The derivative of the factors in each component, at one point."""
        if self.truncation is None:
            return self.root
        count = self.stresses
        u = self.truncation(z[:count, None] + _NUDGE * np.eye(count, count + 1))[0]
        return np.hstack([self.root[:, :count] @ (u[:, :-1] - u[:, -1:]) / _NUDGE, self.root[:, count:]])

    def scale(self, z: Floats) -> Floats:
        """√(χ²/df) for each column of z, or 1 for the Gaussian copula."""
        return np.ones(z.shape[1]) if self.df is None else scale_at(self.df, z[self.components])

    def quantiles(self, chance: Floats) -> Floats:
        """The credit quality below which an obligor lies with each probability."""
        quantiles: Floats = special.ndtri(chance)
        if self.df is not None:
            inside = np.isfinite(quantiles)
            distinct, position = np.unique(chance[inside], return_inverse=True)
            quantiles[inside] = np.clip(special.stdtrit(self.df, distinct), -1e30, 1e30)[position]
        return quantiles


def scale_at(df: float, coordinate: Floats) -> Floats:
    scale: Floats = np.exp(np.interp(coordinate, _SCALE_GRID, _log_scales(df)))
    return scale


def coordinate_of(df: float, scale: Floats) -> Floats:
    """The inverse of `scale_at`."""
    coordinate: Floats = np.interp(-np.log(scale), -_log_scales(df), _SCALE_GRID)
    return coordinate


def _principal_root(correlation: Floats) -> Floats:
    """U√Λ without the null directions, each column signed so that its sum is not negative."""
    values, vectors = np.linalg.eigh(correlation)
    order = np.argsort(-values, kind="stable")
    order = order[values[order] > 1e-12 * max(values.max(), 1)]
    root: Floats = vectors[:, order] * np.sqrt(values[order])
    return root * np.where(root.sum(axis=0) < 0, -1.0, 1.0)


@lru_cache(maxsize=8)
def _log_scales(df: float) -> Floats:
    tail = special.ndtr(-np.abs(_SCALE_GRID))
    gamma = np.where(_SCALE_GRID > 0, special.gammaincinv(df / 2, tail), special.gammainccinv(df / 2, tail))
    logs: Floats = 0.5 * np.log(np.maximum(2 * gamma / df, 1e-60))
    return logs
