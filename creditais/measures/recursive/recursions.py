"""Starting each recursion from the first rows, and feeding it the rest."""

import math
from typing import NamedTuple

import numpy as np

from creditais.arrays import Floats
from creditais.measures.checks import tail_share
from creditais.measures.distribution import Distribution
from creditais.measures.estimator import Estimator
from creditais.measures.recursive.tuning import RecursiveTuning
from creditais.measures.request import Request
from creditais.measures.shortfall import Shortfall

# Every block is padded to this length, so each kernel compiles once.
BLOCK_ROWS = 32_768

# The first step of the quantile is this many times 1 / (n f). Its mean needs well over 1 to be efficient.
_QUANTILE_BOOST = 4.0


class Block(NamedTuple):
    numbers: Floats  # of the rows in the whole stream, from 1
    losses: Floats
    weights: Floats
    bases: Floats


class Iterates(NamedTuple):
    """Where the recursions of one level stand."""

    quantile: float
    average: float
    superquantile: float
    mean_loss: float
    mean: float


class Recursions:
    """All the recursions of a request, started from the batch estimates of the first rows."""

    def __init__(self, first: Estimator, request: Request, tuning: RecursiveTuning) -> None:
        self._normalisation = request.normalisation
        self.levels = {
            alpha: LevelRecursion(first, alpha, tuning, self._normalisation) for alpha in request.alpha
        }
        self.risks = {spec: ShortfallRecursion(first, Shortfall.parse(spec), tuning) for spec in request.ubsr}
        self._rows, self._weight = first.distribution.size, float(first.distribution.size)

    def update(self, losses: Floats, weights: Floats) -> None:
        """Take BLOCK_ROWS at most. Self-normalised weights come on the scale where the first average 1."""
        block = self._block(losses, weights)
        for level in self.levels.values():
            level.update(block)
        for risk in self.risks.values():
            risk.update(block)

    def _block(self, losses: Floats, weights: Floats) -> Block:
        numbers = np.arange(self._rows + 1.0, self._rows + losses.size + 1)
        self._rows += losses.size
        if self._normalisation != "self":
            return Block(numbers, losses, weights, np.ones(losses.size))
        totals = np.cumsum(np.append(self._weight, weights))[1:]
        self._weight = float(totals[-1])
        relative = weights * numbers / totals
        return Block(numbers, losses, relative, relative)


class LevelRecursion:
    """The first rows count as if the recursion had stood at their batch estimates all along."""

    def __init__(self, first: Estimator, alpha: float, tuning: RecursiveTuning, normalisation: str) -> None:
        self._alpha, self._tail = alpha, tail_share(alpha)
        self._tuning, self._left = tuning, normalisation == "left"
        distribution = first.distribution
        size, var = distribution.size, _loss_at(distribution, self._tail)
        start = var if tuning.start is None else tuning.start
        means = first.superquantile(alpha).estimate, first.mean_loss(alpha), first.expected_loss
        self.iterates = Iterates(start, start, *(x.value if math.isfinite(x.value) else var for x in means))
        sparsity = _sparsity(distribution, alpha)
        self._gain = tuning.gain or _QUANTILE_BOOST * sparsity * size ** (tuning.exponent - 1)
        self._mean_gain = tuning.mean_gain or size ** (tuning.mean_exponent - 1)

    def update(self, block: Block) -> None:
        from creditais.measures.recursive.kernels import advance, level_kernel

        numbers, losses, weights, bases = block
        tuning = self._tuning
        shares = weights - self._alpha if self._left else self._tail * bases
        steps = self._gain * numbers**-tuning.exponent, self._mean_gain / numbers**tuning.mean_exponent
        columns = (losses, weights, bases, shares, *steps, 1 / numbers)
        settings = tuning.form, self._alpha, float(tuning.control)
        self.iterates = Iterates(
            *advance(level_kernel, self.iterates, _padded(columns), losses.size, *settings)
        )


class ShortfallRecursion:
    def __init__(self, first: Estimator, shortfall: Shortfall, tuning: RecursiveTuning) -> None:
        self._shortfall, self._exponent = shortfall, tuning.shortfall_exponent
        distribution, estimate = first.distribution, first.shortfall_risk(shortfall).estimate
        self.risk = estimate.value if tuning.shortfall_start is None else tuning.shortfall_start
        # With the step 1 / (n μ), where μ is the slope of the mean loss function, the recursion is efficient.
        slopes = shortfall.slope((distribution.losses - estimate.value) / shortfall.unit)
        slope = float(distribution.weights_at(None) @ slopes) / distribution.size
        slope = slope if 0 < slope < math.inf else shortfall.level
        self._gain = tuning.shortfall_gain or shortfall.unit / slope * distribution.size ** (
            self._exponent - 1
        )
        reach = distribution.largest - distribution.smallest or shortfall.unit
        bounds = tuning.shortfall_bounds or (estimate.value - reach, estimate.value + reach)
        self._numbers = tuple(map(float, (shortfall.level, shortfall.unit, distribution.smallest, *bounds)))

    def update(self, block: Block) -> None:
        from creditais.measures.recursive.kernels import advance, shortfall_kernel

        columns = (block.losses, block.weights, block.bases, self._gain * block.numbers**-self._exponent)
        settings = self._shortfall.family, self._shortfall.parameter, self._numbers
        (self.risk,) = advance(shortfall_kernel, [self.risk], _padded(columns), block.losses.size, *settings)


def _padded(columns: tuple[Floats, ...]) -> list[Floats]:
    missing = BLOCK_ROWS - columns[0].size
    return [np.concatenate([column, np.zeros(missing)]) if missing else column for column in columns]


def _loss_at(distribution: Distribution, tail: float) -> float:
    return float(np.clip(distribution.quantile(tail), distribution.smallest, distribution.largest))


def _sparsity(distribution: Distribution, alpha: float) -> float:
    """1 / f at the quantile, from the losses around it. Where those are one atom, from further out."""
    thinner = min(alpha, 1 - alpha)
    for factor in (2.0, 8.0, 64.0, math.inf):
        tails = np.clip([thinner / factor, thinner * factor], 0, 1 - thinner / factor)
        low, high = sorted(_loss_at(distribution, tail) for tail in (tails if alpha >= 0.5 else 1 - tails))
        if low < high:
            return (high - low) / (thinner * math.log(min(factor, 64.0) ** 2))
    return (abs(low) or 1.0) / thinner
