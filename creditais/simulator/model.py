"""The copula in the coordinates that samplers use: independent standard normals z.

The first coordinates are the principal components of the factors, largest first, each scaled to variance 1.
A Student-t copula adds a last one, whose quantile is that of the χ² variable: larger means more defaults.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from creditais.arrays import Floats, Ints
from creditais.portfolio import Portfolio

# An obligor with loading 1 has no noise of its own. This stand-in avoids a division by zero.
SMALLEST_NOISE = 1e-6
_SCALE_GRID = np.linspace(-14.0, 14.0, 5601)


@dataclass(frozen=True, eq=False)
class Model:
    """Given z, obligor i defaults with probability Φ(thresholdᵢ · scale(z) + slopesᵢ · root z).

    ``sector`` and ``slopes`` follow the two forms of `Factors`. A large factor means more defaults.
    """

    root: Floats
    threshold: Floats
    slopes: Floats
    sector: Ints | None
    steepness: Floats  # the standard deviation of slopesᵢ · root z
    df: float | None

    @classmethod
    def of(cls, book: Portfolio) -> "Model":
        factors = book.factors
        explained = factors.systematic_variance().clip(0, 1)
        noise = np.sqrt(np.maximum(1 - explained, SMALLEST_NOISE**2))
        slopes = factors.loadings / (noise if factors.sector is not None else noise[:, None])
        threshold = _quantiles(book.pd, book.df) / noise
        root = _principal_root(factors.correlation)
        return cls(root, threshold, slopes, factors.sector, np.sqrt(explained) / noise, book.df)

    @property
    def dimension(self) -> int:
        return int(self.root.shape[1]) + (self.df is not None)

    def select(self, obligors: Ints) -> "Model":
        sector = None if self.sector is None else self.sector[obligors]
        threshold, slopes, steepness = (x[obligors] for x in (self.threshold, self.slopes, self.steepness))
        return Model(self.root, threshold, slopes, sector, steepness, self.df)

    def factors(self, z: Floats) -> Floats:
        """A row for each factor and a column for each column of z."""
        return self.root @ z[: self.root.shape[1]]

    def scale(self, z: Floats) -> Floats:
        """√(χ²/df) for each column of z, or 1 for the Gaussian copula."""
        if self.df is None:
            return np.ones(z.shape[1])
        scale: Floats = np.exp(np.interp(z[-1], _SCALE_GRID, _log_scales(self.df)))
        return scale

    def probits(self, z: Floats) -> Floats:
        """Φ⁻¹ of the default probabilities, obligors by columns of z. For a few columns only."""
        return self.threshold[:, None] * self.scale(z) + self._driven(z)

    def probabilities_along(self, ray: Floats, along: float) -> Floats:
        """The default probabilities given only the coordinate along a ray. Rough for a t copula."""
        across = np.maximum(self.steepness**2 - self._driven(ray[:, None])[:, 0] ** 2, 0)
        probabilities: Floats = special.ndtr(self.probits(along * ray[:, None])[:, 0] / np.sqrt(1 + across))
        return probabilities.clip(1e-30, 1 - 1e-12)

    def _driven(self, z: Floats) -> Floats:
        factors = self.factors(z)
        return self.slopes @ factors if self.sector is None else self.slopes[:, None] * factors[self.sector]

    def pull_back(self, z: Floats, weights: Floats) -> Floats:
        """The gradient in z of a weighted sum of the probits, for each column of z and of the weights."""
        if self.sector is None:
            by_factor = self.slopes.T @ weights
        else:
            by_factor = np.zeros((len(self.root), z.shape[1]))
            np.add.at(by_factor, self.sector, self.slopes[:, None] * weights)
        gradient = self.root.T @ by_factor
        if self.df is None:
            return gradient
        rate = (self.scale(z + 0.01) - self.scale(z - 0.01)) / 0.02
        return np.vstack([gradient, rate * (np.nan_to_num(self.threshold, posinf=0, neginf=0) @ weights)])

    def classes(self) -> Ints:
        """A number for each obligor, shared by those whose default probabilities always agree."""
        if self.sector is not None:
            keys = [self.slopes, self.threshold, self.sector]
        else:
            keys = [*self.slopes.T, self.threshold]
        order = np.lexsort(keys)
        changes = np.zeros(len(order), dtype=bool)
        for key in keys:
            ordered = key[order]
            changes[1:] |= ordered[1:] != ordered[:-1]
        classes = np.empty(len(order), dtype=np.int64)
        classes[order] = np.cumsum(changes)
        return classes


def _quantiles(pd: Floats, df: float | None) -> Floats:
    distinct, position = np.unique(pd, return_inverse=True)
    quantiles: Floats = special.ndtri(distinct)
    if df is not None:
        inside = np.isfinite(quantiles)
        quantiles[inside] = np.clip(special.stdtrit(df, distinct[inside]), -1e30, 1e30)
    return quantiles[position]


def _principal_root(correlation: Floats) -> Floats:
    """U√Λ without the null directions, each column signed so that its sum is not negative."""
    values, vectors = np.linalg.eigh(correlation)
    order = np.argsort(-values, kind="stable")
    order = order[values[order] > 1e-12 * values.max()]
    root: Floats = vectors[:, order] * np.sqrt(values[order])
    return root * np.where(root.sum(axis=0) < 0, -1.0, 1.0)


@lru_cache(maxsize=8)
def _log_scales(df: float) -> Floats:
    tail = special.ndtr(-np.abs(_SCALE_GRID))
    gamma = np.where(_SCALE_GRID > 0, special.gammaincinv(df / 2, tail), special.gammainccinv(df / 2, tail))
    logs: Floats = 0.5 * np.log(np.maximum(2 * gamma / df, 1e-60))
    return logs
