"""The measures of one distribution, each computed once. Arguments are already checked."""

import math
from functools import cached_property

import numpy as np

from creditais.measures.distribution import Distribution, Mean
from creditais.measures.estimate import Estimate, affine, clipped
from creditais.measures.exceedance import Exceedances
from creditais.measures.quantile import Quantile
from creditais.measures.shortfall import Shortfall
from creditais.measures.superquantile import economic_capital, expected_loss, mean_loss, superquantile
from creditais.measures.ubsr import named_shortfall_risk


class Estimator:
    def __init__(self, distribution: Distribution, known_mean: Estimate | None, unit: float) -> None:
        self.distribution, self._known_mean, self.unit = distribution, known_mean, unit
        self._quantiles: dict[float, Quantile] = {}
        self._superquantiles: dict[float, Mean] = {}
        self._exceedances: dict[float, Exceedances] = {}
        self._shortfall_risks: dict[Shortfall, Mean] = {}

    @cached_property
    def expected_loss(self) -> Estimate:
        return self._known_mean or expected_loss(self.distribution)

    def quantile(self, alpha: float) -> Quantile:
        if alpha not in self._quantiles:
            self._quantiles[alpha] = Quantile(self.distribution, alpha)
        return self._quantiles[alpha]

    def var(self, alpha: float, settle: bool) -> Estimate:
        return self.quantile(alpha).settled if settle else self.quantile(alpha).estimate

    def superquantile(self, alpha: float) -> Mean:
        if alpha not in self._superquantiles:
            self._superquantiles[alpha] = superquantile(self.quantile(alpha))
        return self._superquantiles[alpha]

    def economic_capital(self, alpha: float, settle: bool) -> Estimate:
        return economic_capital(self.quantile(alpha), self.var(alpha, settle), self.expected_loss)

    def mean_loss(self, alpha: float) -> Estimate:
        quantile = self.quantile(alpha)
        if self._known_mean is None or self.distribution.is_constant:
            return mean_loss(quantile)
        es = self.superquantile(alpha).estimate
        estimate = affine(es, self._known_mean.value / alpha, -quantile.tail / alpha)
        estimate = clipped(estimate, self.distribution.floor, self.distribution.ceiling)
        if not math.isfinite(estimate.value):
            return estimate
        # The error of the ES can carry this difference past what a mean below the VaR can be.
        value = min(max(estimate.value, self.distribution.floor), quantile.value)
        return Estimate(value, estimate.se, min(estimate.low, value), max(estimate.high, value))

    def exceedances(self, threshold: float) -> Exceedances:
        if threshold not in self._exceedances:
            self._exceedances[threshold] = Exceedances(self.distribution, np.array([threshold]))
        return self._exceedances[threshold]

    def tail_probability(self, threshold: float) -> Estimate:
        curve = self.exceedances(threshold).curve()
        return Estimate(curve.value[0], curve.se[0], curve.low[0], curve.high[0])

    def shortfall_risk(self, shortfall: Shortfall) -> Mean:
        if shortfall not in self._shortfall_risks:
            self._shortfall_risks[shortfall] = named_shortfall_risk(self.distribution, shortfall)
        return self._shortfall_risks[shortfall]
