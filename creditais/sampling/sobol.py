"""Sobol points in independent nested scramblings, addressed by scenario.

Scenario s is point s // 32 of scrambling s mod 32. `scipy.stats.qmc` has the same points, but takes a second
to import and cannot start at any point of many scramblings at once.
"""

from functools import cache, lru_cache

import numpy as np

from creditais.arrays import Array, Floats
from creditais.sampling.streams import Stream
from creditais.simulator import REPLICATES

# The primitive polynomial and first direction numbers of dimensions 2 and up (Joe and Kuo 2008).
_GENERATORS = (
    "3 1; 7 1 3; 11 1 3 1; 13 1 1 1; 19 1 1 3 3; 25 1 3 5 13; 37 1 1 5 5 17; 41 1 1 5 5 5; 47 1 1 7 11 19;"
    "55 1 1 5 1 1; 59 1 1 1 3 11; 61 1 3 5 5 31; 67 1 3 3 9 7 49; 91 1 1 1 15 21 21; 97 1 3 1 13 27 49;"
    "103 1 1 1 15 7 5; 109 1 3 1 15 13 25; 115 1 1 5 5 19 61; 131 1 3 7 11 23 15 103;"
    "137 1 3 7 13 13 15 69; 143 1 1 3 13 7 35 63; 145 1 3 5 9 1 25 53; 157 1 3 1 13 9 35 107;"
    "167 1 3 1 5 27 61 31; 171 1 1 5 11 19 41 61; 185 1 3 5 3 3 13 69; 191 1 1 7 13 1 19 1;"
    "193 1 3 7 5 13 19 59; 203 1 1 3 9 25 29 41; 211 1 3 5 13 23 1 55; 213 1 3 7 3 13 59 17"
)
MOST_DIMENSIONS = 32
_BITS = 32


def uniforms(stream: Stream, dimension: int, start: int, stop: int) -> Floats:
    """A column for each scenario, strictly inside the unit cube."""
    first, last = start // REPLICATES, -(-stop // REPLICATES)
    add, mix, multiply, add_again, mix_again = _keys(stream, dimension)
    # The digits are in reverse order, where each of these steps changes a digit by those before it alone.
    # That is a nested scrambling in Owen's sense, and the random sum makes every point uniform.
    digits = mirrored_points(dimension, first, last)[:, :, None] + add
    digits ^= digits * mix
    digits *= multiply
    digits += add_again
    digits ^= digits * mix_again
    points = mirror(digits).reshape(dimension, -1)[:, start % REPLICATES :][:, : stop - start]
    return (points + 0.5) * 2.0**-_BITS


def mirrored_points(dimension: int, start: int, stop: int) -> Array:
    """The unscrambled points as 32-bit fractions with their digits in reverse order."""
    index = np.arange(start, stop, dtype=np.uint32)
    bits = np.arange(max(stop - 1, 1).bit_length(), dtype=np.uint32)
    terms = _directions()[:dimension, : len(bits), None] * (index >> bits[:, None] & 1)
    points: Array = np.bitwise_xor.reduce(terms, axis=1)
    return points


def mirror(words: Array) -> Array:
    words = words.byteswap()
    for shift, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        words = (words >> shift & mask) | (words & mask) << shift
    return words


@lru_cache(maxsize=4)
def _keys(stream: Stream, dimension: int) -> Array:
    keys = stream.scrambles(5, dimension, 1, REPLICATES)
    keys[[1, 4]] &= ~np.uint32(1)
    keys[2] |= 1
    return keys


@cache
def _directions() -> Array:
    rows = [[1] * _BITS]
    for generator in _GENERATORS.split(";"):
        polynomial, *numbers = map(int, generator.split())
        degree = len(numbers)
        while len(numbers) < _BITS:
            number = numbers[-degree]
            for back in range(1, degree + 1):
                number ^= (polynomial >> degree - back & 1) * numbers[-back] << back
            numbers.append(number)
        rows.append(numbers)
    return mirror(np.array(rows, np.uint32) << np.arange(_BITS - 1, -1, -1, dtype=np.uint32))
