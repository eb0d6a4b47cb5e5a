"""What a method has settled on, once it has spent some scenarios on learning."""

from dataclasses import dataclass, field

import numpy as np

from creditais.arrays import Floats
from creditais.sampling.learning import Learning
from creditais.sampling.pooling_error import Pooling
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import Proposal, Source
from creditais.sampling.streams import Stream
from creditais.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Plan:
    """The run's sample is the proposal's scenarios from number ``first`` on."""

    proposal: Proposal
    learning: Learning | None = None
    first: int = 0
    spent: int = 0  # scenarios that were simulated and are not in the sample
    head: tuple[Floats, Floats] = field(default_factory=lambda: (np.empty(0), np.empty(0)))  # already known
    warnings: tuple[str, ...] = ()
    pooling: Pooling | None = None

    def source(self, problem: Problem, stream: Stream) -> Source:
        return Source(self.simulator(problem), self.proposal, stream)

    def simulator(self, problem: Problem) -> Simulator:
        return problem.simulator(None if self.pooling is None else self.pooling.pooled)
