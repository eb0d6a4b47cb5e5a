"""Beta-distributed LGD as tables of quantiles, which the kernel reads with 32 random bits.

Each half of (0, 1) is cut into octaves of the distance from its end, and each octave into equal cells,
so that the tails are as well resolved as the middle. The quantile is linear within a cell.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from creditais.arrays import Array, Floats, Ints

OCTAVES = 24
CELL_BITS = 5
HALF = OCTAVES << CELL_BITS
BLEND_BITS = 12
MOST_SHAPES = 512

_OCTAVE, _CELL = np.divmod(np.arange(HALF + 1), 2**CELL_BITS)
_DISTANCE = 2.0 ** (_OCTAVE - OCTAVES - 1) * (1 + _CELL / 2**CELL_BITS)


def beta_tables(mean: Floats, sd: Floats) -> tuple[Array, Ints, Floats, Floats]:
    """The tables, and each loan's row, origin and unit: its LGD is mean + origin + unit × table.

    A cell holds the quantiles at both its ends, 32 bits each. With more than `MOST_SHAPES` different laws,
    close ones share the table of a slightly wider law, which is shrunk to their mean and deviation.
    """
    random = sd > 0
    # A law is given by the distances from its mean to 0 and to 1, in standard deviations.
    logs = np.log(mean[random] / sd[random]) + 1j * np.log((1 - mean[random]) / sd[random])
    shapes, position = np.unique(logs, return_inverse=True)
    spacing = 0.005
    while len(shapes) > MOST_SHAPES:
        coarse = (np.floor(logs.real / spacing) + 1j * np.floor(logs.imag / spacing)) * spacing
        shapes, position = np.unique(coarse, return_inverse=True)
        spacing *= 1.2
    rows = np.zeros(len(mean), dtype=np.int64)
    rows[random] = position
    knots = _knots(tuple(shapes))
    centre, spread = _moments(knots * 2**BLEND_BITS)
    room = np.minimum(mean / centre[rows].clip(1), (1 - mean) / (2**31 - centre[rows]))
    unit = np.minimum(sd / spread[rows], room)  # never past 0 or 1
    cells = knots[..., :-1].astype(np.uint64) | knots[..., 1:].astype(np.uint64) << 32
    return cells.reshape(len(shapes), 2 * HALF), rows, -unit * centre[rows], unit


@lru_cache(maxsize=1)  # the optimiser lays out one book many times
def _knots(shapes: tuple[complex, ...]) -> Floats:
    """Quantiles of the lower and the upper half, as whole numbers that stay below 2³¹ when blended.

    A shape holds the logs of the two distances as its real and imaginary part.
    """
    distances = np.exp([np.real(shapes), np.imag(shapes)])[:, :, None]
    a, b = distances / distances.sum(axis=0) * np.clip(distances.prod(axis=0) - 1, 1e-4, 1e7)
    knots = np.stack([special.betaincinv(a, b, _DISTANCE), 1 - special.betaincinv(b, a, _DISTANCE)], axis=1)
    knots -= knots[:, :1, :1]
    scaled: Floats = np.round(knots / np.maximum(knots[:, 1:, :1], 1e-300) * (2 ** (31 - BLEND_BITS) - 1))
    return scaled


def _moments(knots: Floats) -> tuple[Floats, Floats]:
    """The exact mean and standard deviation of what the kernel draws from each table."""
    widths = np.diff(_DISTANCE)
    mean = ((knots[..., :-1] + knots[..., 1:]) / 2 @ widths + knots[..., 0] * _DISTANCE[0]).sum(axis=1)
    knots = knots - mean[:, None, None]
    start, end = knots[..., :-1], knots[..., 1:]
    variance = (start**2 + start * end + end**2) / 3 @ widths + knots[..., 0] ** 2 * _DISTANCE[0]
    return mean, np.sqrt(np.maximum(variance.sum(axis=1), 1e-6))
