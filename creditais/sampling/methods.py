"""The sampling methods. Each spends some scenarios on learning, and then settles on a proposal."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from creditais.arrays import Floats
from creditais.measures import WeightedSample
from creditais.sampling.allocation import Evidence, broad_mass, defended, payoffs
from creditais.sampling.learning import Learning, learn
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import Batch, Proposal, Source
from creditais.sampling.rays import Rays, extended, has_rival
from creditais.sampling.settings import Settings
from creditais.sampling.shifted import Shifted
from creditais.sampling.stratified import Stratified, bins, density
from creditais.sampling.streams import LEARNING, PILOT, Stream
from creditais.sampling.twisting import RUNGS
from creditais.simulator import REPLICATES

_LONGEST_LEARNING = 10_000
# A scenario's time in units of one obligor's draw: outside the kernel, and the kernel's factor if it twists.
_OVERHEAD, _TWISTING_COST = 900, 2.8
# Pilots miss rare heavy weights, and so flatter a proposal without twisting by about this factor.
_FLATTERY = 1.3


@dataclass(frozen=True, eq=False)
class Plan:
    """The run's sample is the proposal's scenarios from number ``first`` on."""

    proposal: Proposal
    learning: Learning | None = None
    first: int = 0
    spent: int = 0  # scenarios that were simulated and are not in the sample
    head: tuple[Floats, Floats] = field(default_factory=lambda: (np.empty(0), np.empty(0)))  # already known
    warnings: tuple[str, ...] = ()


def make_plan(problem: Problem, settings: Settings) -> Plan:
    return _PLANNERS["crude" if problem.is_certain else settings.method](problem, settings)


def _crude(problem: Problem, settings: Settings) -> Plan:
    return Plan(Shifted(np.zeros((1, problem.simulator.model.dimension))))


def _ais(problem: Problem, settings: Settings) -> Plan:
    lesson = learn(problem, settings.tuning, Stream(settings.seed), min(settings.budget, _LONGEST_LEARNING))
    warnings = []
    if not lesson.record.settled:
        warnings.append(
            "Learning has not settled: the shift was still moving or restarting at the end, so the intervals "
            "may be too narrow. Use more scenarios, leave the learner's options out, or use --method auto."
        )
    if has_rival(problem.sketch, problem.outline.rays, max(problem.outline.reach[0], 2.0)):
        warnings.append(
            "This book has several separate ways to lose, and one shift cannot cover them: the figures may "
            "be too low and their intervals too narrow. Use --method auto."
        )
    skip = lesson.warm_up
    head = lesson.losses[skip:], lesson.weights[skip:]
    return Plan(lesson.proposal, lesson.record, skip, skip, head, tuple(warnings))


def _auto(problem: Problem, settings: Settings) -> Plan:
    lesson = learn(problem, settings.tuning, Stream(settings.seed, LEARNING), min(settings.budget // 20, 500))
    outline = problem.outline
    rays, rarity, _ = _with_learned(problem, lesson.proposal.means[-1])
    twists = problem.twists if outline.needs_luck else None
    broad = broad_mass(rarity, 1 if twists is None else 1 + RUNGS, outline.reach)
    proposal = Stratified(rays, defended(broad), twists)
    size = _pilot_size(problem, settings, broad)
    if size < 4 * REPLICATES:
        warning = (
            "Learning has not settled: there were too few scenarios for a pilot, so the intervals are rough. "
            "Use at least 10,000 scenarios."
        )
        return Plan(proposal, lesson.record, spent=len(lesson.losses), warnings=(warning,))
    pilots: list[tuple[Stratified, Batch]] = []
    for stream in (Stream(settings.seed, PILOT + number) for number in range(2)):
        pilots.append((proposal, Source(problem.simulator, proposal, stream).batch(0, size)))
        evidence = _evidence(problem, pilots)
        if not len(evidence.priorities):
            continue
        mass, variance = evidence.allocate(broad)
        proposal = replace(proposal, mass=mass)
        if twists is not None and len(pilots) == 2 and evidence.doubt < 0.1:
            mass, plain_variance = evidence.allocate(broad_mass(rarity, 1, outline.reach))
            if _FLATTERY * plain_variance < variance * _twisting_cost(problem):
                proposal = Stratified(rays, mass)
    return Plan(proposal, lesson.record, spent=len(lesson.losses) + 2 * size)


def _with_learned(problem: Problem, shift: Floats) -> Rays:
    """The outline's rays, and the learned shift's if it leads to a part of the tail that they miss."""
    outline, length = problem.outline, float(np.linalg.norm(shift))
    if length < 1:
        return outline.rays
    return extended(problem.sketch, outline.rays, shift[None] / length, max(outline.reach[0], 2.0), False)


def _pilot_size(problem: Problem, settings: Settings, broad: Floats) -> int:
    wanted = 1024 if problem.simulator.slots > 100_000 else 2048
    wanted = min(wanted + 256 * (broad.shape[0] * broad.shape[1] - 1), 8192)
    return min(wanted, settings.budget // 16) // REPLICATES * REPLICATES


def _evidence(problem: Problem, pilots: list[tuple[Stratified, Batch]]) -> Evidence:
    """Pool the pilots, as if all had come from the mean of their proposals."""
    along = pilots[0][0].rays @ np.hstack([batch.scenarios.z for _, batch in pilots])
    ratios = np.exp(np.hstack([batch.log_ratios for _, batch in pilots]).clip(max=200))
    mass = np.mean([proposal.mass for proposal, _ in pilots], axis=0)
    weights = 1 / (density(mass, bins(along)) * ratios).sum(axis=0)
    sample = WeightedSample(
        np.hstack([batch.losses for _, batch in pilots]), weights, normalisation="right", **problem.facts
    )
    return Evidence(along, ratios, weights, *payoffs(sample, problem.request))


def _twisting_cost(problem: Problem) -> float:
    slots = problem.simulator.slots
    return (_OVERHEAD + _TWISTING_COST * slots) / (_OVERHEAD + slots)


_PLANNERS: dict[str, Callable[[Problem, Settings], Plan]] = {"crude": _crude, "ais": _ais, "auto": _auto}
