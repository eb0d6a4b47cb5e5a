"""The one loop: plan, simulate in rounds, and stop at the size or the precision that was asked for."""

from collections.abc import Sequence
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
    return carry_out(make_plan(problem, settings), [problem], settings, executor, journal, progress)[0]


def carry_out(
    plan: Plan,
    problems: Sequence[Problem],
    settings: Settings,
    executor: Executor,
    journal: Journal | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Simulate each problem on the same scenarios. The precision binds the first and the last.

    A journal and the head of the plan serve a single problem.
    """
    sources = [plan.source(problem, Stream(settings.seed)) for problem in problems]
    known = [np.empty(0)] * 2 * len(problems)
    if len(problems) == 1:
        known = list(
            map(np.concatenate, zip(plan.head, *([journal.saved()] if journal else []), strict=True))
        )
    most, ends = settings.budget - plan.spent, sorted({0, len(problems) - 1})
    size = most if settings.precision is None else min(max(FIRST_ROUND, len(plan.head[0])), most)
    with executor.sharing(sources) as mapper:
        while True:
            done = len(known[0])
            known = [_extended(values, size) for values in known]
            for parts in mapper(
                weighted_losses, spans(plan.first + done, plan.first + size, sources[0].task_size)
            ):
                for values, part in zip(known, parts, strict=True):
                    values[done : done + len(part)] = part
                done += len(parts[0])
                if journal is not None:
                    journal.record(*parts)
                if progress is not None:
                    progress(plan.spent + done, plan.spent + size)
            samples = [
                problem.sample(losses[:size], weights[:size], plan.proposal.replicates)
                for problem, losses, weights in zip(problems, known[::2], known[1::2], strict=True)
            ]
            wanted = max(next_size(problems[k], samples[k], settings.precision, most) for k in ends)
            if wanted == size or size == most:
                return [_result(plan, *pair, settings) for pair in zip(problems, samples, strict=True)]
            size = min(wanted, most)
            del samples


def _result(plan: Plan, problem: Problem, sample: WeightedSample, settings: Settings) -> Result:
    if settings.precision is None:
        return Result(plan, sample)
    missed = precision_warnings(sample, problem.request, settings.precision, settings.budget)
    return Result(replace(plan, warnings=(*plan.warnings, *missed)), sample)


def _extended(values: Floats, size: int) -> Floats:
    if len(values) >= size:
        return values
    longer = np.empty(size)
    longer[: len(values)] = values
    return longer
