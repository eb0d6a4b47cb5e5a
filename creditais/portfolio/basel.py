"""The Basel formulas: the single-factor loss and the capital of the internal-ratings-based approach."""

import numpy as np
from numpy.typing import ArrayLike

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.portfolio.steps import mean_steps_of

_LOWEST_PD = 1e-5  # the maturity adjustment has a pole at a PD of 2.9e-6


def corporate_correlation(pd: Floats) -> Floats:
    """The asset correlation of a corporate obligor: 0.24 at a PD of 0, falling to 0.12."""
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    correlation: Floats = 0.12 * weight + 0.24 * (1 - weight)
    return correlation


def asrf_loss(book: Portfolio, alpha: float) -> float:
    """The loss at level ``alpha`` if the book had one Gaussian factor and infinitely many small loans.

    Each obligor keeps the share of its variance that the factors explain. As in the Basel formula, every
    obligor suffers when the factor falls, whatever the sign of its loading, and ``df`` plays no part.
    Under a stress, that one factor is confined to the worst of the stresses' levels.
    """
    tail = (1 - alpha) * (1 if book.stress is None else float(book.stress.levels.min()))
    steps = mean_steps_of(book)
    correlation = book.factors.systematic_variance().clip(0, 1)[steps.obligor]
    return float(steps.floor.sum() + steps.amounts() @ _stressed_pd(steps.chance, correlation, tail))


def irb_capital(
    pd: ArrayLike, lgd: ArrayLike, maturity: ArrayLike = 2.5, sales: ArrayLike | None = None
) -> Floats:
    """The capital K per unit of corporate exposure. The risk weight is 12.5 K. Arguments broadcast.

    ``maturity`` is in years. ``sales``, in millions of euros a year, lowers the correlation of firms below
    50 and counts as 5 below 5. No regulatory floor, cap on maturity or scaling factor is applied.
    """
    pd, lgd = _checked("pd", pd, 1), _checked("lgd", lgd, 1)
    maturity = _checked("maturity", maturity, 100)
    sales = _checked("sales", 50 if sales is None else sales, np.inf)
    _check_shapes(pd=pd, lgd=lgd, maturity=maturity, sales=sales)
    correlation = corporate_correlation(pd) - 0.04 * (1 - (sales.clip(5, 50) - 5) / 45)
    slope = (0.11852 - 0.05478 * np.log(np.maximum(pd, _LOWEST_PD))) ** 2
    adjustment = (1 + (maturity - 2.5) * slope) / (1 - 1.5 * slope)
    capital: Floats = lgd * (_stressed_pd(pd, correlation, 0.001) - pd) * adjustment
    return capital


def _stressed_pd(pd: Floats, correlation: Floats, tail: float) -> Floats:
    """The default probability given that the factor is at its quantile ``tail``."""
    from scipy.special import ndtr, ndtri

    own = np.sqrt(1 - correlation)
    smooth = ndtr((ndtri(pd) - np.sqrt(correlation) * ndtri(tail)) / np.where(own > 0, own, 1))
    return np.where(own > 0, smooth, pd > tail * (1 + 1e-9))


def _check_shapes(**arrays: Floats) -> None:
    shapes = {name: values.shape for name, values in arrays.items()}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        given = ", ".join(f"{name} has {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"The shapes do not fit: {given}. Give each one value, or one per loan.") from None


def _checked(name: str, values: ArrayLike, most: float) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r:.60}. Give a number or an array of numbers.") from None
    bad = array[~((array >= 0) & (array <= most))]
    if bad.size:
        raise InputError(f"{name} must be between 0 and {most:g}, not {bad[0]:g}.")
    return array
