"""Steps as probits: given z, one is passed with the probability Φ(threshold·scale + slopes·factors)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats, Ints, classes_of
from creditais.portfolio import Portfolio
from creditais.portfolio.steps import Steps
from creditais.simulator.copula import Copula
from creditais.simulator.normal import normal_cdf

# An obligor with loading 1 has no noise of its own. This stand-in avoids a division by zero.
SMALLEST_NOISE = 1e-6
_CACHED = 2**15  # probabilities at a time, so that their arrays stay in the cache
_BY_STEP = ("obligor", "chance", "amount", "threshold", "slopes", "steepness", "sector")


@dataclass(frozen=True, eq=False)
class Model:
    """Each array has an entry for each step. ``sector`` and ``slopes`` follow the two forms of `Factors`.

    ``chance`` is the mean of the probability, under the book's stress if it has one.
    """

    copula: Copula
    obligor: Ints
    chance: Floats
    amount: Floats
    threshold: Floats
    slopes: Floats
    steepness: Floats  # the standard deviation of slopes·factors
    sector: Ints | None

    @classmethod
    def of(cls, book: Portfolio, steps: Steps, copula: Copula) -> "Model":
        factors, owner = book.factors, steps.obligor
        explained = factors.systematic_variance().clip(0, 1)[owner]
        noise = np.sqrt(np.maximum(1 - explained, SMALLEST_NOISE**2))
        sector = None if factors.sector is None else factors.sector[owner]
        slopes = (factors.loadings[owner].T / noise).T
        threshold, steepness = copula.quantiles(steps.chance) / noise, np.sqrt(explained) / noise
        chance = steps.chance if book.stress is None else book.stress.chances[: len(owner)]
        return cls(copula, owner, chance, steps.amounts(), threshold, slopes, steepness, sector)

    def select(self, steps: Array) -> "Model":
        arrays = ((name, getattr(self, name)) for name in _BY_STEP)
        return replace(self, **{name: array[steps] for name, array in arrays if array is not None})

    @cached_property
    def classes(self) -> Ints:
        """A number for each step, shared by those whose probabilities always agree."""
        keys = [*self.slopes.T] if self.sector is None else [self.sector, self.slopes]
        return classes_of(*keys, self.threshold)

    def probits(self, z: Floats) -> Floats:
        """Φ⁻¹ of the probabilities, steps by columns of z. For a few steps or a few columns only."""
        return self.threshold[:, None] * self.copula.scale(z) + self.driven(self.copula.factors(z))

    def probabilities(self, factors: Array, scale: Array) -> Array:
        """Steps by columns, in float32 as the kernel has them."""
        factors, scale = factors.astype(np.float32, copy=False), scale.astype(np.float32, copy=False)
        probabilities = np.empty((len(self.chance), len(scale)), np.float32)
        probits = self.threshold.astype(np.float32)[:, None] * scale + self.driven(factors)
        rows = max(_CACHED // max(len(scale), 1), 1)
        for start in range(0, len(probits), rows):
            probabilities[start : start + rows] = normal_cdf(probits[start : start + rows])
        probabilities[self.chance == 0] = 0
        return probabilities

    def driven(self, factors: Array) -> Floats:
        slopes = self.slopes.astype(factors.dtype, copy=False)
        driven: Floats = slopes @ factors if self.sector is None else slopes[:, None] * factors[self.sector]
        return driven

    def driven_at(self, steps: Ints, factors: Floats, columns: Ints) -> Floats:
        """`driven` for pairs of a step and a column."""
        if self.sector is None:
            return np.asarray(np.einsum("if,fi->i", self.slopes[steps], factors[:, columns]))
        return self.slopes[steps] * factors[self.sector[steps], columns]

    def probabilities_along(self, ray: Floats, along: float) -> Floats:
        """The probabilities given only the coordinate along a ray. Rough for a t copula."""
        tangent = self.copula.tangent(along * ray)
        with_ray = self.driven(tangent @ ray[: self.copula.components, None])[:, 0]
        variance = (self.driven(tangent) ** 2).sum(axis=1) if self.copula.stresses else self.steepness**2
        across = np.maximum(variance - with_ray**2, 0)
        probabilities: Floats = special.ndtr(self.probits(along * ray[:, None])[:, 0] / np.sqrt(1 + across))
        return probabilities.clip(1e-30, 1 - 1e-12)

    def directions(self) -> Floats:
        """A row for each step: the gradient of its probit in the components, at 0."""
        return self.driven(self.copula.tangent(np.zeros(self.copula.components)))

    def pull_back(self, z: Floats, weights: Floats) -> Floats:
        """The gradient in z of a weighted sum of the probits, for each column of z and of the weights."""
        copula = self.copula
        if copula.stresses:
            pulls = zip(z.T, weights.T @ self.driven(np.eye(len(copula.root))), strict=True)
            gradient = np.column_stack([pull @ copula.tangent(point) for point, pull in pulls])
        else:
            gradient = self.directions().T @ weights
        if copula.df is None:
            return gradient
        rate = (copula.scale(z + 0.01) - copula.scale(z - 0.01)) / 0.02
        return np.vstack([gradient, rate * (np.nan_to_num(self.threshold, posinf=0, neginf=0) @ weights)])
