"""Obligors that share their own noise, such as the companies of one group."""

import numpy as np

from creditais.arrays import Ints, firsts


def links_of(groups: Ints) -> Ints | None:
    """`Portfolio.link`, from each obligor's group or −1 for none. It is None if no two share a group."""
    obligors = np.arange(len(groups))
    link = np.where(groups < 0, obligors, firsts(groups + 1)[groups + 1])
    return None if (link == obligors).all() else link
