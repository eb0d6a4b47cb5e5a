"""Short names for array types, and operations on arrays that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Array = NDArray[Any]


def classes_of(*columns: Array) -> Ints:
    """A number from 0 up for each row, shared by the rows that agree in every column."""
    classes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if (count := int(classes.max(initial=0)) + 1) == len(classes):
            break
        if (column != column[:1]).any():
            classes = classes + count * np.unique(column, return_inverse=True)[1]
            classes = np.unique(classes, return_inverse=True)[1] if count > 1 else classes
    return classes


def firsts(classes: Ints) -> Ints:
    """The first row of each class."""
    rows = np.empty(classes.max(initial=-1) + 1, np.int64)
    rows[classes[::-1]] = np.arange(len(classes))[::-1]
    return rows


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The runs start, start + 1, … of these lengths, one after another; and the run that each entry is in."""
    ends = np.cumsum(counts)
    run = np.bincount(ends).cumsum()[:-1]  # several times faster than np.repeat on short runs
    return (starts - ends + counts)[run] + np.arange(len(run)), run


def thinned(sizes: Array, most: int, offset: float = 0.5) -> tuple[Ints, Floats]:
    """At most ``most`` rows, and how many each stands for: the largest, and evenly spaced others by size.

    Over ``offset`` from 0 to 1, a weighted sum over these rows averages that over all.
    """
    if np.count_nonzero(sizes) <= most:
        return np.flatnonzero(sizes), np.ones(np.count_nonzero(sizes))
    largest = -np.sort(np.partition(-sizes, most)[:most])
    rest = np.cumsum(largest[::-1])[::-1] + np.partition(sizes, -most)[:-most].sum()
    spacings = rest / np.arange(most, 0, -1)  # if the rows before are all kept
    chance = np.minimum(sizes / spacings[np.argmax(largest <= spacings)], 1)
    rows = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chance)] + offset)))
    return rows, 1 / chance[rows]


def places_in(classes: Ints) -> Ints:
    """For each row, how many earlier rows have its class."""
    counts, places = np.bincount(classes), np.empty_like(classes)
    places[np.argsort(classes, kind="stable")] = ranges(0 * counts, counts)[0]
    return places


def running_sums(values: Floats, classes: Ints) -> Floats:
    """Cumulative sums that start anew with each class. The classes ascend."""
    sums = np.cumsum(values)
    running: Floats = sums - (sums - values)[np.searchsorted(classes, classes)]
    return running
