"""Independent scenarios around a shifted mean. Crude sampling is the shift 0."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from creditais.arrays import Floats
from creditais.sampling.proposal import Draws, likelihood_ratios
from creditais.sampling.streams import Stream


@dataclass(frozen=True, eq=False)
class Shifted:
    """Batch k of the scenarios has the mean ``means[k]``, and the last row serves all later batches."""

    means: Floats
    batch_size: int = 1

    twisting: ClassVar[None] = None
    replicates: ClassVar[None] = None

    def draw(self, stream: Stream, start: int, stop: int) -> Draws:
        noise = stream.normals(self.means.shape[1], start, stop)
        twist = np.zeros(stop - start, np.int64)
        if len(self.means) == 1 and not self.means.any():
            return Draws(noise, twist, np.ones((1, stop - start)))
        mean = self.means[np.minimum(np.arange(start, stop) // self.batch_size, len(self.means) - 1)].T
        return Draws(noise + mean, twist, likelihood_ratios((mean * (noise + mean / 2)).sum(axis=0)[None]))
