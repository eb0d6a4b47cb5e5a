"""Threefry-2x32 with all 20 rounds (Salmon, Moraes, Dror and Shaw 2011).

`jax.random` has the same generator, but runs its rounds as a loop on the CPU, which XLA cannot fuse.
"""

import numpy as np
from jax import Array, lax

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = np.uint32(0x1BD11BDA)


def threefry(key: tuple[Array, Array], left: Array, right: Array) -> tuple[Array, Array]:
    """Two words of 32 random bits for each counter (left, right)."""
    keys = (key[0], key[1], key[0] ^ key[1] ^ _PARITY)
    left, right = left + keys[0], right + keys[1]
    for stage in range(1, 6):
        for bits in _ROTATIONS[(stage - 1) % 2]:
            left = left + right
            rotated = lax.shift_left(right, np.uint32(bits)) | (right >> np.uint32(32 - bits))
            right = rotated ^ left
        left = left + keys[stage % 3]
        right = right + (keys[(stage + 1) % 3] + np.uint32(stage))
    return left, right
