"""Given the factors, a book is a sum of independent units: each draws one number for all of its steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.portfolio import Portfolio
from creditais.portfolio.steps import loss_ranges, mean_steps_of, steps_of
from creditais.simulator.copula import Copula
from creditais.simulator.model import Model


@dataclass(frozen=True, eq=False)
class Units:
    """A unit is an obligor or several linked ones, and has the number of its first obligor."""

    book: Portfolio
    copula: Copula

    @cached_property
    def model(self) -> Model:
        return Model.of(self.book, steps_of(self.book), self.copula)

    @cached_property
    def mean_model(self) -> Model:
        """Its amounts, times their probabilities, add up to the mean loss given the factors."""
        book = self.book
        return Model.of(book, mean_steps_of(book), self.copula) if book.downturn_lgd else self.model

    @cached_property
    def floors(self) -> Floats:
        """Each obligor's loss if it passes no step."""
        book = self.book
        return np.bincount(book.obligor, book.state_losses()[:, -1], book.obligors).astype(np.float64)

    @property
    def depth(self) -> int:
        """The number of steps of each obligor."""
        return len(self.model.chance) // self.book.obligors

    @cached_property
    def unit(self) -> Ints:
        """Of each step."""
        return self.model.obligor if self.book.link is None else self.book.link[self.model.obligor]

    @property
    def are_single(self) -> bool:
        """Whether no unit has more than one step."""
        return self.depth == 1 and self.book.link is None

    @cached_property
    def given_passed(self) -> Floats:
        """For each step, about the amounts that its whole unit passes when it is passed."""
        amount, chance = self.model.amount, self.model.chance
        if self.are_single:
            return amount
        order = np.lexsort((chance, self.unit))
        unit, sums = self.unit[order], np.empty(len(order))
        before = np.r_[0, np.cumsum(amount[order])]
        means = np.r_[0, np.cumsum((amount * chance)[order])]
        first, stop = np.searchsorted(unit, unit), np.searchsorted(unit, unit, side="right")
        rarer = (means[:-1] - means[first]) / chance[order].clip(1e-9)  # the sums' rounding stays small
        sums[order] = before[stop] - before[:-1] + rarer
        return sums

    @cached_property
    def jumps(self) -> Floats:
        """For each step, its unit's mean loss when it is passed, less that when it is not."""
        model = self.model
        if self.are_single:
            return model.amount
        means = np.bincount(self.unit, model.amount * model.chance)[self.unit]
        return np.where(
            model.chance < 1 - 1e-6, (self.given_passed - means) / (1 - model.chance).clip(1e-6), model.amount
        )

    @cached_property
    def sizes(self) -> Floats:
        """For each obligor, the distance from its least loss to its largest."""
        least, most = loss_ranges(self.book)
        return most - least
