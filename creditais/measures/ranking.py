"""Weighted order statistics without a full sort.

A thinned copy of the sample says roughly where a quantile lies. Only a window around that place is sorted,
and it widens until it is seen to hold the answer, so the thinning affects the speed and never the result.
"""

import math
from typing import NamedTuple

import numpy as np

from creditais.arrays import Floats

_GUIDE_SIZE = 16_384


class _Window(NamedTuple):
    losses: Floats  # descending
    reached: Floats  # weight of each row and of all the rows before it, those above the window included
    above: float
    has_smallest: bool


class Ranking:
    def __init__(self, losses: Floats, weights: Floats | None) -> None:
        self._losses, self._weights = losses, weights
        self._windows: list[_Window] = []
        self._guide: _Window | None = None

    def loss_at(self, weight: float) -> float:
        """The smallest loss with at most this weight beyond it: inf if none has, −inf if any number has."""
        if weight < 0:
            return math.inf
        window = next((known for known in self._windows if _holds(known, weight)), None)
        if window is None:
            window = self._search(weight)
            self._windows.append(window)
        position = np.searchsorted(window.reached, weight, side="right")
        return float(window.losses[position]) if position < window.losses.size else -math.inf

    def _search(self, weight: float) -> _Window:
        stride = (self._losses.size // _GUIDE_SIZE) | 1  # odd, so that it visits every replicate
        if self._guide is None:
            self._guide = self._sorted(np.arange(0, self._losses.size, stride), 0.0, True)
        if stride == 1:
            return self._guide
        guide = self._guide.losses
        centre = int(np.searchsorted(self._guide.reached, weight / stride))
        margin = int(6 * math.sqrt(min(centre, guide.size - centre))) + 16
        while True:
            high = guide[centre - margin] if centre >= margin else math.inf
            low = guide[centre + margin] if centre + margin < guide.size else -math.inf
            window = self._between(low, high)
            if _holds(window, weight):
                return window
            margin *= 4

    def _between(self, low: float, high: float) -> _Window:
        higher = self._losses > high
        above = np.count_nonzero(higher) if self._weights is None else self._weights.compress(higher).sum()
        rows = np.flatnonzero((self._losses >= low) & ~higher)
        return self._sorted(rows, float(above), low == -math.inf)

    def _sorted(self, rows: np.ndarray, above: float, has_smallest: bool) -> _Window:
        rows = rows[np.argsort(self._losses[rows])[::-1]]
        within = np.arange(1.0, rows.size + 1) if self._weights is None else np.cumsum(self._weights[rows])
        return _Window(self._losses[rows], above + within, above, has_smallest)


def _holds(window: _Window, weight: float) -> bool:
    return window.above <= weight and (window.has_smallest or weight < window.reached[-1])
