"""A fine histogram of a stream, from which the batch code takes errors and warnings.

A recursion cannot tell by itself whether it has arrived: it crawls across a gap between atoms, and follows
any trend in the order of the rows. Sums by bin do not depend on that order, so they can hold it to account.
"""

import math

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.measures.distribution import Binning, Distribution

# Bins are the leading bits of a loss's distance from the centre: 1,024 for each doubling of that distance.
_DROPPED_BITS = 52 - 10
_SIDE = 64 << 10


class Histogram:
    def __init__(self, first: Floats, thresholds: tuple[float, ...]) -> None:
        self._centre = float(np.median(first))
        distances = np.abs(first - self._centre)
        scale = np.median(distances[distances > 0]) if distances.any() else abs(self._centre) or 1.0
        self._finest = np.float64(math.ldexp(1.0, math.frexp(scale)[1] - 4))
        self._thresholds, self._size = thresholds, 0
        bins = 2 * _SIDE + len(thresholds)
        self._weight, self._squares, self._moment = np.zeros((3, bins))
        self._least, self._most = np.full(bins, math.inf), np.full(bins, -math.inf)

    def update(self, losses: Floats, weights: Floats) -> None:
        """Add rows one after another, so that the sums do not depend on where chunks end."""
        self._size += losses.size
        squares = weights**2
        if not squares.all():
            losses, weights, squares = (column[squares > 0] for column in (losses, weights, squares))
        offsets = losses - self._centre
        bins = self._bins(losses, offsets)
        np.add.at(self._weight, bins, weights)
        np.add.at(self._squares, bins, squares)
        np.add.at(self._moment, bins, weights * offsets)
        np.minimum.at(self._least, bins, losses)
        np.maximum.at(self._most, bins, losses)

    def distribution(self, normalisation: str) -> Distribution:
        """One row for each bin in use, at the bin's mean loss. An atom alone in its bin stays exact."""
        used = np.flatnonzero(self._weight > 0)
        weights = self._weight[used]
        losses = np.clip(self._centre + self._moment[used] / weights, self._least[used], self._most[used])
        counts = np.maximum(weights**2 / self._squares[used], 1)
        if normalisation == "self":
            weights = weights * (self._size / weights.sum())
        return Distribution(losses, weights, normalisation, binning=Binning(counts, self._size))

    def bin_around(self, loss: float) -> tuple[float, float]:
        """The least and the greatest loss in the nearest bin in use."""
        if not math.isfinite(loss):
            return loss, loss
        nearest = np.argmin(np.maximum(self._least - loss, loss - self._most))
        return float(self._least[nearest]), float(self._most[nearest])

    def _bins(self, losses: Floats, offsets: Floats) -> Ints:
        bits = (np.abs(offsets) + self._finest).view(np.int64) - self._finest.view(np.int64)
        steps = np.minimum(bits >> _DROPPED_BITS, _SIDE - 1)
        bins = _SIDE + (steps ^ (offsets.view(np.int64) >> 63))  # −steps − 1 below the centre
        for threshold in self._thresholds:  # a threshold splits its bin, so its probability is exact
            bins += losses > threshold
        return np.asarray(bins)
