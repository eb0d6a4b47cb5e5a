"""The sampling methods. Each spends some scenarios on learning, and then settles on a proposal."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.measures import WeightedSample
from creditais.sampling.allocation import PilotSample, broad_mass, payoffs, with_plain_share
from creditais.sampling.learning import Learning, learn
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import Batch, Proposal, Source
from creditais.sampling.rays import Rays, extended, has_second_mode
from creditais.sampling.settings import Settings
from creditais.sampling.shifted import Shifted
from creditais.sampling.stratified import Stratified, bins, density
from creditais.sampling.streams import LEARNING, PILOT, Stream
from creditais.sampling.twisting import TWISTS
from creditais.simulator import REPLICATES

_LONGEST_LEARNING = 10_000
# A scenario's time in units of one obligor's draw: outside the kernel, and the kernel's factor if it twists.
_OVERHEAD, _TWISTING_COST = 900, 2.8
# Pilots miss rare heavy weights, and so understate the variance without twisting by about this factor.
_PILOT_OPTIMISM = 1.3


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
    if settings.method == "crude" or problem.is_certain:
        return Plan(Shifted(np.zeros((1, problem.simulator.model.dimension))))
    return (_ais if settings.method == "ais" else _auto)(problem, settings)


def _ais(problem: Problem, settings: Settings) -> Plan:
    learned = learn(problem, settings.tuning, Stream(settings.seed), min(settings.budget, _LONGEST_LEARNING))
    warnings = []
    if not learned.record.settled:
        warnings.append(
            "Learning has not settled: the shift was still moving or restarting at the end, so the intervals "
            f"may be too narrow. Use more scenarios, leave the learner's options out, or use "
            f"{setting('method', 'auto')}."
        )
    if has_second_mode(problem.proxy, problem.approximation.rays, max(problem.approximation.reach[0], 2.0)):
        warnings.append(
            "This book has several separate ways to lose, and one shift cannot cover them: the figures may "
            f"be too low and their intervals too narrow. Use {setting('method', 'auto')}."
        )
    skip = learned.warm_up
    head = learned.losses[skip:], learned.weights[skip:]
    return Plan(learned.proposal, learned.record, skip, skip, head, tuple(warnings))


def _auto(problem: Problem, settings: Settings) -> Plan:
    learned = learn(
        problem, settings.tuning, Stream(settings.seed, LEARNING), min(settings.budget // 20, 500)
    )
    approximation = problem.approximation
    rays, rarity, _ = _with_learned(problem, learned.proposal.means[-1])
    twists = problem.twists if approximation.needs_twisting else None
    broad = broad_mass(rarity, 1 if twists is None else 1 + TWISTS, approximation.reach)
    proposal = Stratified(rays, with_plain_share(broad), twists)
    size = _pilot_size(problem, settings, broad)
    if size < 4 * REPLICATES:
        warning = (
            "Learning has not settled: there were too few scenarios for a pilot, so the intervals are rough. "
            "Use at least 10,000 scenarios."
        )
        return Plan(proposal, learned.record, spent=len(learned.losses), warnings=(warning,))
    pilots: list[tuple[Stratified, Batch]] = []
    for stream in (Stream(settings.seed, PILOT + number) for number in range(2)):
        pilots.append((proposal, Source(problem.simulator, proposal, stream).batch(0, size)))
        pilot = _pilot_sample(problem, pilots)
        if not len(pilot.priorities):
            continue
        mass, variance = pilot.allocate(broad)
        proposal = replace(proposal, mass=mass)
        if twists is not None and len(pilots) == 2 and pilot.unexplored < 0.1:
            mass, plain_variance = pilot.allocate(broad_mass(rarity, 1, approximation.reach))
            if _PILOT_OPTIMISM * plain_variance < variance * _twisting_cost(problem):
                proposal = Stratified(rays, mass)
    return Plan(proposal, learned.record, spent=len(learned.losses) + 2 * size)


def _with_learned(problem: Problem, shift: Floats) -> Rays:
    """The approximation's rays, and the learned shift's if it leads to a part of the tail that they miss."""
    approximation, length = problem.approximation, float(np.linalg.norm(shift))
    if length < 1:
        return approximation.rays
    return extended(
        problem.proxy, approximation.rays, shift[None] / length, max(approximation.reach[0], 2.0), False
    )


def _pilot_size(problem: Problem, settings: Settings, broad: Floats) -> int:
    wanted = 1024 if problem.simulator.slots > 100_000 else 2048
    wanted = min(wanted + 256 * (broad.shape[0] * broad.shape[1] - 1), 8192)
    return min(wanted, settings.budget // 16) // REPLICATES * REPLICATES


def _pilot_sample(problem: Problem, pilots: list[tuple[Stratified, Batch]]) -> PilotSample:
    """Pool the pilots, as if all had come from the mean of their proposals."""
    along = pilots[0][0].rays @ np.hstack([batch.scenarios.z for _, batch in pilots])
    ratios = np.exp(np.hstack([batch.log_ratios for _, batch in pilots]).clip(max=200))
    mass = np.mean([proposal.mass for proposal, _ in pilots], axis=0)
    weights = 1 / (density(mass, bins(along)) * ratios).sum(axis=0)
    options: dict[str, Any] = problem.options | {"normalisation": "right", "settle": False}
    sample = WeightedSample(np.hstack([batch.losses for _, batch in pilots]), weights, **options)
    return PilotSample(along, ratios, weights, *payoffs(sample, problem.request))


def _twisting_cost(problem: Problem) -> float:
    slots = problem.simulator.slots
    return (_OVERHEAD + _TWISTING_COST * slots) / (_OVERHEAD + slots)
