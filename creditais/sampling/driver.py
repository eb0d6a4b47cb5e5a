"""The one loop: plan, simulate in rounds, and stop at the size or the precision that was asked for."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from creditais.arrays import Floats
from creditais.compute.executors import Executor, Progress
from creditais.measures import WeightedSample
from creditais.sampling.methods import make_plan
from creditais.sampling.plan import Plan
from creditais.sampling.precision import FIRST_ROUND, next_size, precision_warnings
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import spans, weighted_losses
from creditais.sampling.settings import Settings
from creditais.sampling.streams import Stream


class Journal(Protocol):
    """Keeps simulated scenarios safe. They are a pure function of the plan, so none is ever redone."""

    def saved(self) -> tuple[Floats, Floats]: ...

    def record(self, losses: Floats, weights: Floats) -> None: ...


class Result(NamedTuple):
    plan: Plan
    sample: WeightedSample


def drive(
    problem: Problem,
    settings: Settings,
    executor: Executor,
    journal: Journal | None = None,
    progress: Progress | None = None,
) -> Result:
    plan = make_plan(problem, settings)
    source = plan.source(problem, Stream(settings.seed))
    known = tuple(map(np.concatenate, zip(plan.head, *([journal.saved()] if journal else []), strict=True)))
    most = settings.budget - plan.spent
    size = most if settings.precision is None else min(max(FIRST_ROUND, len(plan.head[0])), most)
    with executor.sharing(source) as mapper:
        while True:
            done = len(known[0])
            known = tuple(_extended(values, size) for values in known)
            tasks = spans(plan.first + done, plan.first + size, source.task_size)
            for losses, weights in mapper(weighted_losses, tasks):
                known[0][done : done + len(losses)], known[1][done : done + len(losses)] = losses, weights
                done += len(losses)
                if journal is not None:
                    journal.record(losses, weights)
                if progress is not None:
                    progress(plan.spent + done, plan.spent + size)
            sample = problem.sample(known[0][:size], known[1][:size], plan.proposal.replicates)
            if settings.precision is None:
                return Result(plan, sample)
            wanted = next_size(problem, sample, settings.precision, most)
            if wanted is None or size == most:
                missed = precision_warnings(sample, problem.request, settings.precision, settings.budget)
                return Result(replace(plan, warnings=(*plan.warnings, *missed)), sample)
            size = min(wanted, most)
            del sample


def _extended(values: Floats, size: int) -> Floats:
    if len(values) >= size:
        return values
    longer = np.empty(size)
    longer[: len(values)] = values
    return longer
