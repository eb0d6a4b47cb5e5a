"""A small stand-in for the book, whose conditional moments are cheap. It guides sampling, never a result."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditais.arrays import Floats, Ints
from creditais.portfolio import Portfolio
from creditais.simulator import Model

# Steeper default probabilities are flattened to this, so that a search feels them from afar.
_STEEPEST = 3.0


@dataclass(frozen=True, eq=False)
class Proxy:
    """Each name stands for ``count`` obligors that lose ``stake`` in default."""

    model: Model
    stake: Floats
    count: Floats
    pd: Floats
    flattening: Floats

    @classmethod
    def of(cls, book: Portfolio, model: Model) -> "Proxy":
        stake = book.default_losses()
        names, count = _representatives(model.classes(), stake, book.pd)
        flattening = _STEEPEST / np.maximum(model.steepness[names], _STEEPEST)
        return cls(model.select(names), stake[names], count, book.pd[names], flattening)

    def probits(self, z: Floats) -> Floats:
        return np.clip(self.model.probits(z) * self.flattening[:, None], -30, 30)

    def score(self, z: Floats) -> Floats:
        """For each column of z, the conditional mean of the loss plus its standard deviation."""
        p = special.ndtr(self.probits(z))
        score: Floats = (self.count * self.stake) @ p + self.deviation(p)
        return score

    def deviation(self, p: Floats) -> Floats:
        deviation: Floats = np.sqrt((self.count * self.stake**2) @ (p * (1 - p))) + 1e-150
        return deviation

    def gradient(self, z: Floats) -> Floats:
        """The gradient of the score."""
        probits, stake = self.probits(z), self.stake[:, None]
        p = special.ndtr(probits)
        pull = stake + stake**2 * (0.5 - p) / self.deviation(p)
        pull *= np.exp(-(probits**2) / 2) * (self.count * self.flattening / np.sqrt(2 * np.pi))[:, None]
        return self.model.pull_back(z, pull)


def _representatives(classes: Ints, stake: Floats, pd: Floats) -> tuple[Ints, Floats]:
    """Merge equal obligors, keep the heaviest, and take an evenly spaced weighted sample of the others."""
    most = 1024 if len(stake) < 50_000 else 4096
    order = np.lexsort((stake, classes))
    starts = np.flatnonzero(np.r_[True, (np.diff(classes[order]) != 0) | (np.diff(stake[order]) != 0)])
    names, count = order[starts], np.diff(np.r_[starts, len(order)]).astype(float)
    size = count * np.abs(stake[names]) * pd[names] ** 0.25
    if np.count_nonzero(size) <= most:
        kept = size > 0 if size.any() else np.arange(len(size)) == 0
        return names[kept], count[kept]
    chance = size / size.sum() * most
    for _ in range(20):
        certain = chance >= 1
        chance = np.where(certain, 1, chance * (most - certain.sum()) / chance[~certain].sum())
    chance = np.minimum(chance, 1)
    kept = np.diff(np.floor(np.r_[0, np.cumsum(chance)] + 0.5)) > 0
    return names[kept], count[kept] / chance[kept]
