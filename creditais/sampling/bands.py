"""Narrow ways to lose: a large name and its hedge that default at nearly the same value of one factor.

The loss between those two values is too rare for a pilot to find, and the thresholds say where it lies.
"""

import numpy as np
from scipy import special

from creditais.arrays import Floats
from creditais.simulator import Model

_STEEP = 5.0  # a flatter probability rises over several bins of an ordinary ray, which then finds it
_LARGE = 0.05  # of the loss at the shallowest measure
_PARALLEL = 0.98  # a cosine; below it the factors part the two names more widely than a flat probability does
_MARGIN = 3.0  # standard deviations of the names' own noise on each side
_MOST_NAMES, _MOST_BANDS = 256, 32


def find_bands(model: Model, level: float) -> tuple[Floats, Floats]:
    """The direction of each band, in the principal components, and its two ends along that."""
    fit = (
        (model.steepness > _STEEP)
        & (np.abs(model.amount) > _LARGE * abs(level))
        & np.isfinite(model.threshold)
    )
    steps = np.flatnonzero(fit)
    model = model.select(steps[np.argsort(-np.abs(model.amount[steps]), kind="stable")[:_MOST_NAMES]])
    # Each direction is turned so that the loss rises along it, at the point ``turn``.
    sign = np.sign(model.amount)
    directions = model.driven(model.copula.root) * (sign / model.steepness)[:, None]
    turn = -sign * model.threshold / model.steepness
    cosines = directions @ directions.T
    found = []
    for rise, fall in zip(*np.nonzero(np.triu(cosines < -_PARALLEL)), strict=True):
        blur = np.sqrt(
            model.steepness[rise] ** -2 + model.steepness[fall] ** -2 + max(1 - cosines[rise, fall] ** 2, 0)
        )
        low, high = turn[rise] - _MARGIN * blur, -turn[fall] + _MARGIN * blur
        if 0 < high - low < 2 * _MARGIN * max(1, abs(low)) / _STEEP:
            chance = special.ndtr(-abs(turn[rise])) * (high - low)
            found.append((-chance * min(abs(model.amount[[rise, fall]])), rise, low, high))
    found = sorted(found)[:_MOST_BANDS]
    return directions[[entry[1] for entry in found]], np.reshape([entry[2:] for entry in found], (-1, 2))
