"""The one form of every model: thresholds that an obligor may pass, and what each adds to the loss.

An obligor that can only default has one step. A rated one has a step for each rating below the best, and
passes all of them in default. Linked obligors draw one number between them for all their steps.
"""

from typing import NamedTuple

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.portfolio.book import Portfolio


class Steps(NamedTuple):
    """A step is passed with the probability ``chance``. A *term* is one loan's part of its amount."""

    obligor: Ints
    chance: Floats
    loan: Ints  # of each term
    step: Ints  # of each term
    term: Floats
    floor: Floats  # each loan's loss if no step is passed

    def amounts(self) -> Floats:
        return np.bincount(self.step, self.term, len(self.chance)).astype(np.float64)


def steps_of(book: Portfolio) -> Steps:
    """With k steps for each obligor, the default of obligor i is step k·i. Amounts are at the mean LGD."""
    losses, chances = book.state_losses(), book.cumulative_chances()
    count = chances.shape[1]
    obligor, loan = (np.arange(size).repeat(count) for size in (book.obligors, len(losses)))
    step = book.obligor if count == 1 else (count * book.obligor[:, None] + np.arange(count)).ravel()
    terms = (losses[:, :-1] - losses[:, 1:]).ravel()
    return Steps(obligor, chances.ravel(), loan, step, terms, losses[:, -1].copy())


def mean_steps_of(book: Portfolio) -> Steps:
    """Steps with the book's mean loss given any factors. They begin with those of `steps_of`.

    Under downturn LGD, a loan's mean loss by default is its exposure times the conditional probability that
    belongs to pd × lgd (Frye and Jacobs 2012). Each loan gets one more step for that.
    """
    steps = steps_of(book)
    if not book.downturn_lgd:
        return steps
    loans, terms = np.arange(len(book.ead)), steps.term.reshape(len(book.ead), -1).copy()
    terms[:, 0] -= book.ead * book.lgd
    return Steps(
        np.r_[steps.obligor, book.obligor],
        np.r_[steps.chance, book.pd[book.obligor] * book.lgd],
        np.r_[steps.loan, loans],
        np.r_[steps.step, len(steps.chance) + loans],
        np.r_[terms.ravel(), book.ead],
        steps.floor,
    )


def has_random_lgd(book: Portfolio) -> Array:
    """The loans whose LGD is not known before the factors are."""
    random: Array = (book.lgd_sd > 0) | (book.downturn_lgd & (book.lgd > 0) & (book.lgd < 1))
    return random


def loss_ranges(book: Portfolio, group: Ints | None = None) -> tuple[Floats, Floats]:
    """The least and the largest loss of each group of loans, by default of each obligor.

    An obligor may end in any state whose probability is above 0, and a random LGD may be 0 or 1.
    """
    obligor, part, owner = np.arange(book.obligors), book.obligor, None
    if group is not None:  # a part holds the loans of one obligor in one group
        keys, part = np.unique(group * book.obligors + book.obligor, return_inverse=True)
        owner, obligor = np.divmod(keys, book.obligors)
    by_state = np.array([np.bincount(part, column, len(obligor)) for column in book.state_losses().T])
    possible = (np.diff(book.cumulative_chances().T, axis=0, prepend=0, append=1) > 0)[:, obligor]
    random, ends = np.flatnonzero(has_random_lgd(book)), []
    swings = book.ead[random] * (np.array([[0], [1]]) - book.lgd[random])
    for pick, impossible in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        losses = np.where(possible, by_state, impossible)
        losses[0] += np.bincount(part[random], pick.reduce(swings), len(obligor))
        end = pick.reduce(losses)
        ends.append(end if owner is None else np.bincount(owner, end))
    return np.asarray(ends[0], float), np.asarray(ends[1], float)
