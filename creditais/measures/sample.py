"""The weighted sample: what every sampler makes and every measure reads."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from creditais.arguments import flag
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures.bregman import bregman_superquantile
from creditais.measures.checks import (
    check_columns,
    check_normalisation,
    check_not_empty,
    parse_level,
    parse_number,
    parse_positive,
)
from creditais.measures.distribution import Distribution
from creditais.measures.estimate import Estimate, exact
from creditais.measures.estimator import Estimator
from creditais.measures.exceedance import Exceedances, TailCurve
from creditais.measures.functions import Function, vectorised
from creditais.measures.shortfall import Shortfall
from creditais.measures.ubsr import shortfall_risk


class WeightedSample:
    """Losses with optional weights, and the risk measures of their distribution.

    Args:
        losses: One finite loss for each scenario.
        weights: Likelihood ratios, probabilities or counts. Without them all scenarios count alike.
        normalisation: ``self`` divides by the sum of the weights, so their scale is free. ``right`` and
            ``left`` divide by the number of scenarios, and suit likelihood ratios aimed at that tail.
        settle: Move the VaR so that it converges to the lower end of a flat stretch of the distribution.
        replicates: Scenario s belongs to the independent replicate s mod ``replicates``, and may depend on
            the others in it. Without this all scenarios are independent.
        mean: The expected loss, where it is known exactly.
        unit: The unit of a shortfall risk that names none.
        support: The smallest and the largest possible loss, where they are known.
    """

    def __init__(
        self,
        losses: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        normalisation: str = "self",
        settle: bool = False,
        replicates: int | None = None,
        mean: float | None = None,
        unit: float = 1.0,
        support: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self.losses, given = check_columns(losses, weights)
        self.weights: Floats = np.broadcast_to(1.0, self.losses.shape) if given is None else given
        check_not_empty(self.losses.size, 1.0 if given is None else given.max(initial=0.0))
        self.normalisation = check_normalisation(normalisation)
        self.settle = flag(settle, "settle")
        self.replicates = _check_replicates(replicates)
        self.mean = None if mean is None else parse_number(mean, "mean")
        self.unit = parse_positive(unit, "unit")
        self.support = _check_support(support)
        self._estimators: dict[str, Estimator] = {}

    def var(self, alpha: float | str) -> Estimate:
        """Value at risk: the smallest loss y with P(L ≤ y) ≥ alpha."""
        return estimator_of(self).var(parse_level(alpha), self.settle)

    def es(self, alpha: float | str) -> Estimate:
        """Expected shortfall: the mean of the worst 1 − alpha of outcomes. An atom at VaR is split."""
        return estimator_of(self).superquantile(parse_level(alpha)).estimate

    def economic_capital(self, alpha: float | str) -> Estimate:
        """VaR less the expected loss."""
        return estimator_of(self).economic_capital(parse_level(alpha), self.settle)

    def mean_loss(self, alpha: float | str) -> Estimate:
        """The mean of the best alpha of the outcomes."""
        return estimator_of(self).mean_loss(parse_level(alpha))

    def expected_loss(self) -> Estimate:
        return estimator_of(self).expected_loss

    def tail_probability(self, x: float) -> Estimate:
        """P(L > x)."""
        return estimator_of(self).tail_probability(parse_number(x, "threshold x"))

    def tail_curve(self, xs: ArrayLike) -> TailCurve:
        """P(L > x) at many points, as arrays ``threshold``, ``value``, ``se``, ``low`` and ``high``."""
        points = np.array([parse_number(x, "threshold in xs") for x in np.ravel(xs)])
        if points.size == 0:
            return TailCurve(points, points, points, points, points)
        ascending, places = np.unique(points, return_inverse=True)
        curve = Exceedances(estimator_of(self).distribution, ascending).curve()
        return TailCurve(*(column[places] for column in curve))

    def ubsr(
        self, spec: str | Shortfall | Function, level: float | None = None, *, unit: float | None = None
    ) -> Estimate:
        """Shortfall risk: the root t of E ℓ((L − t) / unit) = level.

        Give a spec such as ``"power:2:0.005"``, or an increasing convex function ℓ and its ``level``.
        """
        unit = self.unit if unit is None else parse_positive(unit, "unit")
        if callable(spec):
            level = parse_number(level, "level of the loss function (the argument after it)")
            return shortfall_risk(estimator_of(self).distribution, vectorised(spec), level, unit).estimate
        if level is not None:
            raise InputError(f"The shortfall risk {spec!r} holds its own level. Leave out level={level}.")
        shortfall = spec if isinstance(spec, Shortfall) else Shortfall.parse(spec, unit)
        return estimator_of(self).shortfall_risk(shortfall).estimate

    def bregman(self, alpha: float | str, generator: str | Function) -> Estimate:
        """The Bregman superquantile g⁻¹(ES of g(L)).

        Give ``"geometric"``, ``"harmonic"`` or ``"power:P"``, or the derivative g of a convex generator.
        """
        return bregman_superquantile(estimator_of(self).quantile(parse_level(alpha)), generator)

    def is_flat(self, alpha: float | str) -> bool:
        """Whether the VaR's interval spans a real gap, which more scenarios may never close."""
        return estimator_of(self).quantile(parse_level(alpha)).gap is not None


def estimator_of(sample: WeightedSample, normalisation: str | None = None) -> Estimator:
    """The sample's cache of results under a normalisation, by default its own."""
    normalisation = normalisation or sample.normalisation
    if normalisation not in sample._estimators:
        distribution = Distribution(
            sample.losses, sample.weights, normalisation, sample.replicates, sample.support
        )
        sample._estimators[normalisation] = Estimator(
            distribution, None if sample.mean is None else exact(sample.mean), sample.unit
        )
    return sample._estimators[normalisation]


def first_scenarios(sample: WeightedSample, size: int) -> WeightedSample:
    options = {
        name: getattr(sample, name)
        for name in ("normalisation", "settle", "replicates", "mean", "unit", "support")
    }
    return WeightedSample(sample.losses[:size], sample.weights[:size], **options)


def share_estimates(known: WeightedSample, same: WeightedSample) -> None:
    """Let a sample of the same scenarios and the same book use what has been computed from the first."""
    same._estimators = known._estimators


def _check_replicates(replicates: int | None) -> int | None:
    if replicates is not None and (not isinstance(replicates, Integral) or replicates < 2):
        raise InputError(f"replicates is {replicates!r}. Give a whole number of 2 or more, or None.")
    return None if replicates is None else int(replicates)


def _check_support(support: tuple[float, float]) -> tuple[float, float]:
    try:
        floor, ceiling = map(float, support)
    except (TypeError, ValueError):
        floor = ceiling = math.nan
    if not floor <= ceiling:
        raise InputError(
            f"The support is {support!r}. Give the smallest and the largest possible loss, in order."
        )
    return floor, ceiling
