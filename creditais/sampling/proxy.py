"""A small stand-in for the book, whose conditional moments are cheap. It guides sampling, never a result."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from creditais.arrays import Floats, classes_of, firsts, thinned
from creditais.simulator import Model, Units

_STEEPEST = 3.0  # steeper probabilities are flattened to this, so that a search feels them from afar
_MOST_NAMES = 2048  # enough to give a direction to about a degree, and searched in a tenth of a second


@dataclass(frozen=True, eq=False)
class Proxy:
    """Each step of ``model`` stands for ``count`` of the book's. The book loses ``offset`` more than they."""

    model: Model
    count: Floats
    offset: float

    @classmethod
    def of(cls, units: Units) -> "Proxy":
        """Equal steps merge, and small ones are thinned. A step that is mostly passed is turned around."""
        model, part = _as_independent(units)
        rarer = np.minimum(model.chance, 1 - model.chance)
        kinds = (
            classes_of(model.classes, model.amount)
            if len(rarer) < 64 * _MOST_NAMES
            else np.arange(len(rarer))
        )
        steps, count = firsts(kinds), np.bincount(kinds, part)
        if model.sector is not None:  # thinning then gives each sector its due
            order = np.argsort(model.sector[steps].astype(np.int16), kind="stable")
            steps, count = steps[order], count[order]
        # In the tail a rare default is far less rare, hence the root.
        sizes = count * np.abs(model.amount[steps]) * np.sqrt(np.sqrt(rarer[steps]))
        kept, stands_for = thinned(sizes if sizes.any() else np.eye(1, len(sizes))[0], _MOST_NAMES)
        offset = float(units.floors.sum() + (part * model.amount)[model.chance > 0.5].sum())
        model = model.select(steps[kept])
        sign = np.where(model.chance > 0.5, -1.0, 1.0)
        amount, threshold, slopes = ((sign * x.T).T for x in (model.amount, model.threshold, model.slopes))
        model = replace(model, chance=rarer[steps[kept]], amount=amount, threshold=threshold, slopes=slopes)
        return cls(model, count[kept] * stands_for, offset)

    @property
    def stake(self) -> Floats:
        return self.model.amount

    @cached_property
    def _flattening(self) -> Floats:
        return (_STEEPEST / np.maximum(self.model.steepness, _STEEPEST))[:, None]

    def probits(self, z: Floats) -> Floats:
        return np.clip(self.model.probits(z) * self._flattening, -30, 30)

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
        pull *= np.exp(-(probits**2) / 2) * self.count[:, None] * self._flattening / np.sqrt(2 * np.pi)
        return self.model.pull_back(z, pull)


def _as_independent(units: Units) -> tuple[Model, Floats]:
    """Steps that lose all that their unit does with them, and the part of such a step that each stands for.

    If these were independent, each unit would have the mean and about the variance that it has.
    """
    model = units.mean_model
    if units.are_single and not units.book.downturn_lgd:
        return model, np.ones(len(model.amount))
    others, amount = units.jumps - units.model.amount, model.amount[: len(units.jumps)]
    stake = amount + others * (others * amount > 0)
    if units.book.downturn_lgd:  # a loan's own step stands for the default of its obligor, with all its loans
        whole, ead = units.jumps[units.depth * units.book.obligor], units.book.ead
        stake = np.r_[stake, np.where(whole * ead > 0, whole, ead)]
    return replace(model, amount=stake), model.amount / np.where(stake == 0, 1, stake)
