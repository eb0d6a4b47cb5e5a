"""The gradient of the shortfall risk of a user's own parametrised loss.

At t = UBSR, ∇UBSR = E[ℓ′(L − t) ∇L] / E[ℓ′(L − t)]. Both means and t come from one sample, so the estimate
is the exact derivative of that sample's shortfall risk.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures import Estimate, Request, Shortfall, WeightedSample, measure_warnings
from creditais.measures.checks import parse_positive
from creditais.measures.diagnostics import FEW
from creditais.measures.functions import Function, vectorised
from creditais.sampling.settings import checked_settings

Loss = Callable[[Floats, np.random.Generator, int], Sequence[ArrayLike]]

_FORM = "Return (losses, gradients), or (losses, gradients, weights)."


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The shortfall risk, its derivative by each parameter, and the standard errors of those."""

    risk: Estimate
    gradient: Floats
    se: Floats
    seed: int
    warnings: list[str]


def shortfall_sensitivity(
    loss: Loss,
    parameters: ArrayLike,
    ubsr: str | Function,
    level: float | None = None,
    *,
    unit: float = 1.0,
    samples: int = 100_000,
    seed: int | None = None,
) -> Sensitivity:
    """Estimate the shortfall risk of a parametrised loss, and its gradient.

    Args:
        loss: Called as ``loss(parameters, generator, size)``. It returns ``size`` independent losses, their
            gradients with a row for each, and optionally their likelihood ratios. All its randomness must
            come from the NumPy ``generator``.
        ubsr, level, unit: As for `WeightedSample.ubsr`: a spec, or a convex function and its level.
        seed: One seed gives common scenarios at any parameters. By default a fresh one is drawn.
    """
    settings = checked_settings(seed=seed, samples=samples)
    point = checked_vector(parameters, "parameters")
    return Utility(ubsr, level, unit).observe(loss, point, settings.seed, settings.budget).sensitivity()


def checked_vector(values: ArrayLike, name: str) -> Floats:
    try:
        vector = np.array(values, dtype=np.float64, ndmin=1)
        if vector.ndim == 1 and vector.size and np.isfinite(vector).all():
            return vector
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} is {values!r}. Give a list of finite numbers, one for each parameter.")


def effective_count(terms: Floats) -> float:
    """How many equal terms would carry a sum as evenly as these do."""
    shares = terms / terms.sum()
    return 1 / float(shares @ shares)


@dataclass(frozen=True)
class Utility:
    """The arguments of `WeightedSample.ubsr`, and the loss function that they stand for."""

    spec: str | Function
    level: float | None
    default_unit: float

    @cached_property
    def named(self) -> Shortfall | None:
        return None if callable(self.spec) else Shortfall.parse(self.spec, self.default_unit)

    @cached_property
    def unit(self) -> float:
        return parse_positive(self.default_unit, "unit") if self.named is None else self.named.unit

    def value(self, excess: Floats) -> Floats:
        function = self.spec if callable(self.spec) else Shortfall.parse(self.spec).value
        return vectorised(function)(excess / self.unit)

    def slope(self, excess: Floats) -> Floats:
        if self.named is not None:
            return self.named.slope(excess / self.unit)
        step = 1e-6 * (np.abs(excess) + min(self.unit, float(excess.std()) or self.unit))
        return (self.value(excess + step) - self.value(excess - step)) * self.unit / (2 * step)

    def observe(self, loss: Loss, point: Floats, seed: int, size: int) -> "Observation":
        if not callable(loss):
            raise InputError(f"The loss is {loss!r}. Give a function of (parameters, generator, size).")
        result = loss(point.copy(), np.random.default_rng(seed), size)
        try:
            sample, gradients = _checked(result, size, len(point), self.unit)
        except InputError as error:
            where = np.array2string(point, threshold=8, precision=6)
            raise InputError(f"The loss at the parameters {where} is unusable. {error}") from None
        return Observation(self, sample, gradients, sample.ubsr(self.spec, self.level), seed)


def _checked(
    result: Sequence[ArrayLike], size: int, count: int, unit: float
) -> tuple[WeightedSample, Floats]:
    if not isinstance(result, tuple | list) or len(result) not in (2, 3):
        raise InputError(f"It returned one {type(result).__name__}. {_FORM}")
    sample = WeightedSample(result[0], *result[2:], normalisation="right", unit=unit)
    try:
        gradients = np.array(result[1], dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"Its gradients are not an array of numbers. {_FORM}") from None
    if count == 1 and gradients.ndim == 1:
        gradients = gradients[:, None]
    if (sample.losses.size, gradients.shape) != (size, (size, count)):
        raise InputError(
            f"It returned {sample.losses.size:,} losses and gradients of the shape {gradients.shape}. "
            f"Return {size:,} losses and the shape {(size, count)}."
        )
    if not np.isfinite(gradients).all():
        raise InputError("A gradient is not finite. Keep to parameters where the loss is differentiable.")
    return sample, gradients


@dataclass(frozen=True, eq=False)
class Observation:
    """One sample of a loss and its gradients."""

    utility: Utility
    sample: WeightedSample
    gradients: Floats
    risk: Estimate
    seed: int

    @cached_property
    def gradient(self) -> Floats:
        gradient = self._gradient_at(self.risk.value)
        if not np.isfinite(gradient).all():
            raise InputError(
                f"The loss function has no usable slope at the shortfall risk {self.risk.value:g}. "
                "Give a unit of about the spread of the losses."
            )
        return gradient

    @cached_property
    def effective(self) -> float:
        return effective_count(self.sample.weights * self._slopes)

    def sensitivity(self) -> Sensitivity:
        named, gradient = self.utility.named, self.gradient
        warnings = measure_warnings(self.sample, Request(alpha=(), ubsr=named.spec if named else None))
        if self.effective < FEW and not warnings:
            warnings.append(
                f"The gradient rests on too few effective scenarios ({self.effective:.0f}), so it and its "
                "errors are unreliable. Use more samples, or importance sampling."
            )
        return Sensitivity(self.risk, gradient, self._errors(), self.seed, warnings)

    @cached_property
    def _slopes(self) -> Floats:
        return self.utility.slope(self.sample.losses - self.risk.value)

    @cached_property
    def _lowest(self) -> int:
        return int(np.where(self.sample.weights > 0, self.sample.losses, np.inf).argmin())

    @cached_property
    def _masses(self) -> Floats:
        """As in the shortfall risk itself, the weight that is missing sits on the smallest loss."""
        masses = self.sample.weights.copy()
        masses[self._lowest] += masses.size - masses.sum()
        return masses

    def _gradient_at(self, root: float) -> Floats:
        with np.errstate(all="ignore"):
            terms = self._masses * self.utility.slope(self.sample.losses - root)
            gradient: Floats = terms / terms.sum() @ self.gradients
        return gradient

    def _errors(self) -> Floats:
        """The delta method: a scenario moves the ratio directly, and through the root."""
        root, lowest = self.risk.value, self._lowest
        values = self.utility.value(self.sample.losses - root) * self.utility.unit
        terms = self._slopes[:, None] * (self.gradients - self.gradient)
        if 0 < self.risk.se < np.inf:
            terms += np.outer(values, (self.gradient - self._gradient_at(root - self.risk.se)) / self.risk.se)
        terms = (terms - terms[lowest]) * (self.sample.weights / (self._masses @ self._slopes))[:, None]
        errors: Floats = terms.std(axis=0, ddof=1) * np.sqrt(len(terms))
        return errors
