"""The second pass: regenerate the scenarios that can reach the tail, and sum each group's part in them."""

from dataclasses import dataclass

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats, Ints
from creditais.compute.executors import Mapper
from creditais.errors import InputError
from creditais.measures import WeightedSample
from creditais.portfolio import Portfolio
from creditais.sampling.proposal import Source, spans
from creditais.simulator import REPLICATES, Outcome
from creditais.simulator.simulator import rate_exposures


@dataclass(frozen=True, eq=False)
class Replay:
    """A run's scenarios, and the group of each loan."""

    source: Source
    first: int
    exposures: Floats  # what `Simulator.rates` must be multiplied by
    group: Ints
    groups: int
    reach: float  # the most that one default can add to a loss
    largest: Floats  # the largest loan of each group
    tolerance: float  # losses this close are one atom

    @classmethod
    def of(cls, book: Portfolio, source: Source, first: int, group: Ints, groups: int) -> "Replay":
        exposures = rate_exposures(book)
        reach = np.bincount(book.obligor, np.maximum(exposures, 0)).max()
        largest = np.zeros(groups)
        np.maximum.at(largest, group, np.abs(exposures))
        return cls(source, first, exposures, group, groups, float(reach), largest, 1e-12 * book.exposure)


def second_pass(
    sample: WeightedSample, replay: Replay, mapper: Mapper, var: float, atom_share: float, width: float
) -> Floats:
    """Sums by payoff (the tail, then the window), group and replicate, over the sample's size."""
    size = max(replay.source.task_size, 4096)
    tasks = (
        (start, sample.losses[start:stop], sample.weights[start:stop], var, atom_share, width)
        for start, stop in spans(0, sample.losses.size, size)
    )
    total = np.zeros((replay.groups, 2, REPLICATES))
    for sums in mapper(_replay, tasks):
        total += sums
    total /= sample.losses.size
    return total.swapaxes(0, 1)


def _replay(replay: Replay, task: tuple[int, Floats, Floats, float, float, float]) -> Array:
    from scipy import sparse  # slow to import, and `show` seldom needs it

    start, losses, weights, var, atom_share, width = task
    sums = np.zeros((replay.groups, 2, REPLICATES), np.float32)
    relevant = np.flatnonzero(losses + replay.reach >= var - width - replay.tolerance)
    if not relevant.size:
        return sums
    chosen, real = _in_replicate_columns(relevant)
    batch = replay.source.batch(replay.first + start, replay.first + start + len(losses), chosen)
    same = np.abs(batch.losses - losses[chosen]) <= 1e3 * replay.tolerance
    if not (same & np.isclose(batch.weights, weights[chosen], rtol=1e-3, atol=0)).all():
        raise InputError(
            "The scenarios of this run cannot be regenerated exactly: the file was changed, or made with "
            f"other library versions or hardware. Repeat the run with {setting('by')} to get contributions."
        )
    outcome = Outcome(batch.losses - var, batch.weights * real, batch.posterior)
    parameters = replay.tolerance, atom_share, width
    for loans, rates in replay.source.simulator.rates(batch.scenarios, outcome, "tail", parameters):
        groups, row = np.unique(replay.group[loans], return_inverse=True)
        stakes = sparse.csr_array((replay.exposures[loans], (row, np.arange(len(loans)))))
        sums[groups] += (stakes @ rates.reshape(len(loans), -1)).reshape(-1, *sums.shape[1:])
    return sums


def _in_replicate_columns(places: Ints) -> tuple[Ints, Array]:
    """Reorder and pad, so that entry k belongs to replicate k mod 32. Also, which entries are real."""
    columns = [places[places % REPLICATES == replicate] for replicate in range(REPLICATES)]
    table = np.full((max(map(len, columns)), REPLICATES), -1)
    for replicate, column in enumerate(columns):
        table[: len(column), replicate] = column
    return np.where(table < 0, places[0], table).ravel(), table.ravel() >= 0
