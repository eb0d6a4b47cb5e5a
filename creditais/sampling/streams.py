"""Random numbers that are a pure function of (seed, purpose, scenario), in any order of asking."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from creditais.arrays import Array, Floats
from creditais.simulator.noise import KEY_WORDS

MAIN, LEARNING, PILOT, FACTORS, RESAMPLING = 0, 1, 2, 4, 5  # the second pilot follows the first
_PAGE = 2048  # scenarios whose normals come from one generator
_KERNEL, _NORMALS, _SCRAMBLES, _CHILDREN = range(4)


@dataclass(frozen=True)
class Stream:
    seed: int
    purpose: int = MAIN

    @cached_property
    def key(self) -> Array:
        """The kernel's key, for the obligors' own noise."""
        return self._sequence(_KERNEL).generate_state(KEY_WORDS, np.uint32)

    def scrambles(self, *shape: int) -> Array:
        return self._sequence(_SCRAMBLES).generate_state(int(np.prod(shape)), np.uint32).reshape(shape)

    def child_seed(self, *labels: int) -> int:
        """The seed of an independent run, such as one replication of a study."""
        return int(self._sequence(_CHILDREN, *labels).generate_state(1, np.uint64)[0] >> np.uint64(1))

    def normals(self, dimension: int, start: int, stop: int) -> Floats:
        """Independent standard normals, a column for each scenario."""
        pages = [_page(self, dimension, page) for page in range(start // _PAGE, -(-stop // _PAGE))]
        return (np.hstack(pages) if pages[1:] else pages[0])[:, start % _PAGE :][:, : stop - start]

    def generator(self, page: int = 0) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64(self._sequence(_NORMALS, page)))

    def _sequence(self, *labels: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(self.purpose, *labels))


@lru_cache(maxsize=4)  # learning asks for one page in many small batches
def _page(stream: Stream, dimension: int, page: int) -> Floats:
    return stream.generator(page).standard_normal((dimension, _PAGE))
