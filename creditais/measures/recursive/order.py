"""Noticing that a stream is sorted."""

import numpy as np

from creditais.arrays import Floats


class OrderCheck:
    """In a random order a loss rises from the one before it as often as it falls, whatever the ties."""

    def __init__(self) -> None:
        self._last = np.empty(0)
        self._rows = self._rises = self._falls = 0

    def update(self, losses: Floats) -> None:
        if losses.size == 0:
            return
        for earlier, later in ((self._last, losses[:1]), (losses[:-1], losses[1:])):
            self._rises += int(np.count_nonzero(later > earlier))
            self._falls += int(np.count_nonzero(later < earlier))
        self._last = losses[-1:].copy()
        self._rows += losses.size

    @property
    def is_sorted(self) -> bool:
        fewer, more = sorted((self._rises, self._falls))
        return self._rows >= 10 and more > 0 and fewer <= more / 20
