"""The second pass: regenerate the scenarios that can reach the tail, and sum each group's part in them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.compute.executors import Mapper
from creditais.measures import WeightedSample
from creditais.portfolio import Portfolio
from creditais.sampling import spans
from creditais.sampling.proposal import Batch, Source
from creditais.simulator import REPLICATES, Known, Payoffs, Simulator, atom_width
from creditais.simulator.attribution import Attribution
from creditais.simulator.pool_attribution import PoolAttribution

_PROBED = 64  # scenarios that are regenerated first, to find out cheaply whether that works
_SAME_WEIGHT = 1e-3  # the kernel's likelihood ratios are float32


class NotRegenerated(Exception):
    """The scenarios come out differently: another release or another machine has made them."""


@dataclass(frozen=True, eq=False)
class Sharer:
    """Sums of weight × loss × payoff by group, over drawn and pooled loans, with the amounts of ``book``."""

    simulator: Simulator
    book: Portfolio
    group: Ints
    groups: int

    @cached_property
    def drawn(self) -> Attribution:
        return Attribution(self.simulator, self.book, self.group)

    @cached_property
    def pooled(self) -> PoolAttribution | None:
        pool = self.simulator.pool
        return None if pool is None else PoolAttribution(self.simulator, pool)

    def summed(self, by_loan: Floats) -> Floats:
        return np.bincount(self.group, by_loan, self.groups).astype(np.float64)

    def partial_sums(self, known: Known, payoffs: Payoffs) -> tuple[Array, Array]:
        moments = np.zeros(0)
        if self.pooled is not None:
            moments = self.pooled.moments(known.scenarios, np.array(payoffs(known.excess)) * known.weights)
        return self.drawn.sums(known, payoffs), moments

    def total(self, parts: Iterable[tuple[Array, Array]], payoffs: int) -> Array:
        """By payoff, group and replicate."""
        sums, moments = np.zeros((self.groups, payoffs, REPLICATES)), None
        for drawn, pooled in parts:
            sums[self.drawn.groups] += drawn
            moments = pooled if moments is None else np.add(moments, pooled, out=moments)
        if self.pooled is not None and moments is not None:
            self.pooled.add_sums(moments, self.book, self.group, sums)
        return sums.swapaxes(0, 1)


class TailPayoffs(NamedTuple):
    """Whether the loss is past the pivot, on it, and within ``width`` of it."""

    width: float
    tolerance: float  # losses this close are one atom

    @property
    def lowest(self) -> float:
        return -self.width - self.tolerance

    def __call__(self, excess: Floats) -> list[Array]:
        distance = np.abs(excess)
        return [excess > self.tolerance, distance <= self.tolerance, distance <= self.width + self.tolerance]


@dataclass(frozen=True, eq=False)
class Replay:
    """A run's scenarios, from number ``first`` of the source on."""

    source: Source
    first: int
    sharer: Sharer

    @classmethod
    def of(cls, source: Source, first: int, group: Ints, groups: int) -> "Replay":
        return cls(source, first, Sharer(source.simulator, source.base.units.book, group, groups))

    @cached_property
    def tolerance(self) -> float:
        return atom_width(self.sharer.book)

    def check(self, sample: WeightedSample) -> None:
        size = min(_PROBED, sample.losses.size)
        self.regenerated(0, sample.losses[:size], sample.weights[:size], np.arange(size))

    def regenerated(self, start: int, losses: Floats, weights: Floats, chosen: Ints) -> Batch:
        batch = self.source.batch(self.first + start, self.first + start + len(losses), chosen, details=True)
        same = np.abs(batch.losses - losses[chosen]) <= 1e3 * self.tolerance + 1e-6 * np.abs(losses[chosen])
        if not (same & np.isclose(batch.weights, weights[chosen], rtol=_SAME_WEIGHT, atol=0)).all():
            raise NotRegenerated
        return batch._replace(scenarios=batch.scenarios._replace(number=start + chosen))


def second_pass(sample: WeightedSample, replay: Replay, mapper: Mapper, var: float, width: float) -> Floats:
    """Sums by payoff of `TailPayoffs`, group and replicate, over the sample's size."""
    tasks = (
        (start, sample.losses[start:stop], sample.weights[start:stop], var, width)
        for start, stop in spans(0, sample.losses.size, max(replay.source.task_size, 4096))
    )
    sums = replay.sharer.total(filter(None, mapper(_replay, tasks)), 3)
    sums /= sample.losses.size
    return sums


def _replay(replay: Replay, task: tuple[int, Floats, Floats, float, float]) -> tuple[Array, Array] | None:
    start, losses, weights, var, width = task
    payoffs = TailPayoffs(width, replay.tolerance)
    relevant = np.flatnonzero(losses + replay.sharer.drawn.reach - var >= payoffs.lowest)
    if not relevant.size:
        return None
    return replay.sharer.partial_sums(
        replay.regenerated(start, losses, weights, relevant).known(var), payoffs
    )
