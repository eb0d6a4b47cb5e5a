"""Losses that the book shows to be possible and that the scenarios have all but missed."""

import numpy as np

from creditais.measures import Request, WeightedSample, format_level
from creditais.portfolio import Portfolio

_NAMES_CHECKED = 5  # each takes a pass over the sample
_RARE = 0.1  # of the tail's probability: a likelier default shows in the interval
_MISSED = 0.2  # of its probability, below which the sample has not merely been unlucky


def unseen_warnings(book: Portfolio, sample: WeightedSample, request: Request) -> list[str]:
    """Warn if one name's default, or one hedge's failure to pay, is missing from an ES and would move it."""
    stake, warnings = book.default_losses(), []
    pd = book.stressed_chances()[:, 0]
    chance = np.where(stake > 0, pd, 1 - pd)
    jumped = book.expected_loss + np.abs(stake) * (1 - chance)  # the mean loss then, if it is independent
    for alpha in request.alpha:
        es = sample.es(alpha)
        gaps = np.where(chance < _RARE * (1 - alpha), chance * (jumped - es.value) / (1 - alpha), 0)
        suspects = np.flatnonzero(gaps > es.se + 1e-12 * book.exposure)
        for name in suspects[np.argsort(-gaps[suspects], kind="stable")[:_NAMES_CHECKED]]:
            if sample.tail_probability((es.value + jumped[name]) / 2).value < _MISSED * chance[name]:
                warnings.append(
                    f"The scenarios miss the rare, large loss on obligor {str(book.ids[name])!r}, so ES "
                    f"{format_level(alpha)} is too low by about {gaps[name]:,.3g}, which its interval leaves "
                    "out. Add that much, or use more scenarios."
                )
    return warnings
