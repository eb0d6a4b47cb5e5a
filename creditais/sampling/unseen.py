"""Losses that the book shows to be possible and that no scenario has reached."""

import numpy as np

from creditais.measures import Request, WeightedSample, format_level
from creditais.portfolio import Portfolio


def unseen_warnings(book: Portfolio, sample: WeightedSample, request: Request) -> list[str]:
    """Warn if one name's default, or one hedge's failure to pay, is missing from an ES and would move it."""
    stake = book.default_losses()
    chance = np.where(stake > 0, book.pd, 1 - book.pd)
    jumped = book.expected_loss + np.abs(stake) * (1 - chance)  # the mean loss then, if it is independent
    missing = chance * np.maximum(np.minimum(jumped, sample.support[1]) - sample.losses.max(), 0)
    name, gaps = str(book.ids[missing.argmax()]), {a: missing.sum() / (1 - a) for a in request.alpha}
    return [
        f"No scenario has the rare, large loss on obligor {name!r}, so ES {format_level(alpha)} is too low "
        f"by about {gap:,.3g}, which its interval leaves out. Add that much, or use more scenarios."
        for alpha, gap in gaps.items()
        if gap > sample.es(alpha).se + 1e-12 * book.exposure
    ]
