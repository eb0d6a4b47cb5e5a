"""The one interface of every sampling distribution, and how scenarios get their losses and weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.sampling.streams import Stream
from creditais.simulator import WIDTH, Scenarios, Simulator

_DRAWS_IN_A_TASK = 2**25


class Draws(NamedTuple):
    """A column for each scenario. ``log_density`` has a row for each twist: the log of the proposal's joint
    density of z and that twist, over the standard normal density of z."""

    z: Floats
    twist: Ints
    log_density: Floats


class Proposal(Protocol):
    """A frozen dataclass of arrays and numbers, so that it can be stored and sent."""

    @property
    def twists(self) -> Array | None:
        """What each twist from 1 up adds to each obligor's log-odds of default."""

    @property
    def replicates(self) -> int | None:
        """The number of independent replicates, or None if all scenarios are independent."""

    def draw(self, stream: Stream, start: int, stop: int) -> Draws: ...


class Batch(NamedTuple):
    scenarios: Scenarios
    losses: Floats
    weights: Floats
    log_ratios: Floats  # of the defaults, given z, under each twist
    posterior: Floats  # each twist's share of the mixture's density


@dataclass(frozen=True, eq=False)
class Source:
    """All it takes to simulate any scenario of a run, anywhere."""

    base: Simulator
    proposal: Proposal
    stream: Stream

    @cached_property
    def simulator(self) -> Simulator:
        return self.base.twisted(self.proposal.twists)

    @property
    def task_size(self) -> int:
        """Scenarios in one task: enough to hide its overhead, few enough to keep it short and small."""
        blocks = min(_DRAWS_IN_A_TASK // self.base.slots, 2**21 // self.base.model.dimension) // WIDTH
        return WIDTH << min(max(blocks, 1).bit_length() - 1, 4)

    def batch(self, start: int, stop: int, chosen: Ints | slice = slice(None)) -> Batch:
        """Simulate a range of scenarios, or those at the ``chosen`` places in it."""
        z, twist, log_density = self.proposal.draw(self.stream, start, stop)
        scenarios = Scenarios(self.stream.key, np.arange(start, stop)[chosen], z[:, chosen], twist[chosen])
        losses, log_ratios = self.simulator.losses(scenarios)
        terms = log_density[:, chosen] + log_ratios
        largest = terms.max(axis=0)
        shares = np.exp(terms - largest)
        total = shares.sum(axis=0)
        return Batch(scenarios, losses, np.exp(-largest) / total, log_ratios, shares / total)


def weighted_losses(source: Source, span: tuple[int, int]) -> tuple[Floats, Floats]:
    batch = source.batch(*span)
    return batch.losses, batch.weights


def spans(start: int, stop: int, size: int) -> list[tuple[int, int]]:
    """Cut a range at the multiples of ``size``, so that the cuts do not depend on where it starts."""
    cuts = [start, *range((start // size + 1) * size, stop, size), stop]
    return [(cuts[k], cuts[k + 1]) for k in range(len(cuts) - 1) if cuts[k] < cuts[k + 1]]
