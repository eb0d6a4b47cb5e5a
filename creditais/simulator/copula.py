"""The copula in the coordinates that samplers use: independent standard normals z.

The first coordinates are the principal components of the factors, largest first, each scaled to variance 1.
A Student-t copula adds one whose quantile is that of the χ² variable. Large values mean more defaults.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from creditais.arrays import Floats
from creditais.portfolio import Portfolio

_SCALE_GRID = np.linspace(-14.0, 14.0, 5601)  # interpolation on it is good to about six digits


@dataclass(frozen=True, eq=False)
class Copula:
    root: Floats
    df: float | None

    @classmethod
    def of(cls, book: Portfolio) -> "Copula":
        return cls(_principal_root(book.factors.correlation), book.df)

    @property
    def components(self) -> int:
        return int(self.root.shape[1])

    @property
    def dimension(self) -> int:
        return self.components + (self.df is not None)

    def factors(self, z: Floats) -> Floats:
        """A row for each factor and a column for each column of z."""
        return self.root @ z[: self.components]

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
    order = order[values[order] > 1e-12 * values.max()]
    root: Floats = vectors[:, order] * np.sqrt(values[order])
    return root * np.where(root.sum(axis=0) < 0, -1.0, 1.0)


@lru_cache(maxsize=8)
def _log_scales(df: float) -> Floats:
    tail = special.ndtr(-np.abs(_SCALE_GRID))
    gamma = np.where(_SCALE_GRID > 0, special.gammaincinv(df / 2, tail), special.gammainccinv(df / 2, tail))
    logs: Floats = 0.5 * np.log(np.maximum(2 * gamma / df, 1e-60))
    return logs
