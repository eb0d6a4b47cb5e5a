"""The one interface of every sampling distribution, and how scenarios get their losses and weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.sampling.streams import Stream
from creditais.simulator import Known, Outcome, Scenarios, Simulator, Twisting
from creditais.simulator.layout import WIDTH

# The most of each in a task. It is long enough that threads seldom wait for Python's lock, and short enough
# to check in every second and to take about 100 MB.
_DRAWS, _LGDS, _NORMALS, _MOST_BLOCKS = 2**27, 2**24, 2**19, 16
_LARGEST_LOG = 600.0  # of a likelihood ratio, well inside float64


class Draws(NamedTuple):
    """A column for each scenario. ``density`` has a row for each twist from 0 up: the proposal's joint
    density of z and that twist, over the standard normal density of z."""

    z: Floats
    twist: Ints
    density: Floats


class Proposal(Protocol):
    """A frozen dataclass of arrays and numbers, so that it can be stored and sent."""

    @property
    def twisting(self) -> Twisting | None: ...

    @property
    def replicates(self) -> int | None:
        """The number of independent replicates, or None if all scenarios are independent."""

    def draw(self, stream: Stream, start: int, stop: int) -> Draws: ...


class Batch(NamedTuple):
    scenarios: Scenarios
    outcome: Outcome
    weights: Floats
    ratios: Floats  # by twist, the likelihood of the outcome given z, over that in the model
    density: Floats

    @property
    def losses(self) -> Floats:
        return self.outcome.losses

    def known(self, pivot: float) -> Known:
        shares = self.density * self.ratios
        return Known(
            self.scenarios, self.outcome, self.losses - pivot, self.weights, shares / shares.sum(axis=0)
        )


@dataclass(frozen=True, eq=False)
class Source:
    """All it takes to simulate any scenario of a run, anywhere."""

    base: Simulator
    proposal: Proposal
    stream: Stream

    @cached_property
    def simulator(self) -> Simulator:
        return self.base.twisted(self.proposal.twisting)

    @cached_property
    def task_size(self) -> int:
        units, steps = self.base.units, self.base.steps
        defaults = steps[steps % units.depth == 0]
        # In the tail a rare default is far less rare, hence the root.
        lgds = self.base.severities.counts[defaults // units.depth] @ np.sqrt(units.model.chance[defaults])
        work = {_DRAWS: len(steps), _LGDS: lgds, _NORMALS: self.base.dimension}
        most = int(min(limit / max(each, 1) for limit, each in work.items()))
        return WIDTH << min(max(most // WIDTH, 1), _MOST_BLOCKS).bit_length() - 1

    def batch(
        self, start: int, stop: int, chosen: Ints | slice = slice(None), details: bool = False
    ) -> Batch:
        """Simulate a range of scenarios, or those at the ``chosen`` places in it."""
        z, twist, density = self.proposal.draw(self.stream, start, stop)
        draws = Draws(z[:, chosen], twist[chosen], density[:, chosen])
        return self.simulate(np.arange(start, stop)[chosen], draws, details)

    def simulate(self, numbers: Ints, draws: Draws, details: bool = False) -> Batch:
        scenarios = Scenarios(self.stream.key, numbers, draws.z, draws.twist)
        outcome = self.simulator.simulate(scenarios, details)
        ratios = likelihood_ratios(outcome.log_ratios[: len(draws.density)])
        weights = self.base.units.copula.weights(draws.z) / np.einsum("ts,ts->s", draws.density, ratios)
        return Batch(scenarios, outcome, weights, ratios, draws.density)


def likelihood_ratios(logs: Floats) -> Floats:
    ratios: Floats = np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
    return ratios


def weighted_losses(sources: Sequence[Source], span: tuple[int, int]) -> list[Floats]:
    """The losses and then the weights of each source in turn. All have one proposal and one stream."""
    draws = sources[0].proposal.draw(sources[0].stream, *span)
    batches = (source.simulate(np.arange(*span), draws) for source in sources)
    return [values for batch in batches for values in (batch.losses, batch.weights)]


def spans(start: int, stop: int, size: int) -> list[tuple[int, int]]:
    """Cut a range at the multiples of ``size``, so that the cuts do not depend on where it starts."""
    cuts = [start, *range((start // size + 1) * size, stop, size), stop]
    return [(cuts[k], cuts[k + 1]) for k in range(len(cuts) - 1) if cuts[k] < cuts[k + 1]]
