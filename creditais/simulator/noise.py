"""Random bits as a pure function of a key, a scenario's number and a unit's or a loan's number.

Each of the two numbers is hashed to a pair of words under its half of the key, and two more rounds of mixing
join the pairs. So a unit's draws do not depend on which other units there are, nor on their order.
The functions take NumPy and JAX arrays of 32-bit words alike.
"""

from typing import Any

import numpy as np

KEY_WORDS = 6  # a pair for the scenarios, one for the units and one for the loans


def mix(word: Any) -> Any:
    """The finaliser of Appleby's MurmurHash3: a bijection in which each bit changes all the others."""
    word = (word ^ word >> 16) * np.uint32(0x85EBCA6B)
    word = (word ^ word >> 13) * np.uint32(0xC2B2AE35)
    return word ^ word >> 16


def word_pair(key: Any, numbers: Any) -> tuple[Any, Any]:
    return mix(mix(numbers ^ key[0]) + key[1]), mix(mix(numbers + key[1]) ^ key[0])


def joined(scenario: Any, other: Any) -> Any:
    """32 random bits from two pairs of words."""
    return mix(mix(scenario[0] + other[0]) ^ (scenario[1] + other[1]))
