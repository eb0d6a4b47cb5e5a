"""The method ``auto``: choose the pool, the rays and the twists, and let pilots share out the scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.measures import WeightedSample
from creditais.sampling.allocation import PilotSample, broad_mass, payoffs, with_plain_share
from creditais.sampling.learning import Learned, learn
from creditais.sampling.plan import Plan
from creditais.sampling.pooling import ALLOWED, choose_pool, tail_chances
from creditais.sampling.pooling_error import measure_pooling, roughness_of
from creditais.sampling.precision import FIRST_ROUND, expected_size
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import Batch, Source, spans
from creditais.sampling.rays import extended
from creditais.sampling.settings import Settings
from creditais.sampling.stratified import Slabs, Stratified, mixture
from creditais.sampling.streams import LEARNING, PILOT, Stream
from creditais.sampling.twisting import twisting_of
from creditais.simulator import REPLICATES, Simulator

_LEARNING, _LEARNING_SHARE = 500, 1 / 20  # scenarios, and their most of the budget: a direction needs few
_LEAST_SHIFT = 1.0  # standard deviations; a shorter one has found no direction
# Scenarios in each of the two pilots: at least, for each further ray and twist, at most, and of the budget.
_PILOT, _PILOT_PER_KIND, _LONGEST_PILOT, _PILOT_SHARE = 2048, 256, 8192, 1 / 16
_SHORTEST_PILOT = 4 * REPLICATES
_MANY_STEPS = 100_000  # past which a pilot starts from half the size, since such a book needs a short run
# A scenario's time in units of one step's draw: outside the kernel, and more for each step that is twisted.
_OVERHEAD, _TWISTING_COST = 900, 1.8
_PILOT_OPTIMISM = 1.3  # pilots miss rare heavy weights, and so understate the variance without twisting
_EXPLORED = 0.1  # twists are dropped only on pilots that leave less than this share unexplored
_CAUTIONS = (1, 16, 256)  # of the pools that are tried in turn; each halves the largest name about twice
_CHECKED_SHARE = 1 / 8  # of a run, on which the error of its pool may be measured before the pool is given up


def auto_plan(problems: Sequence[Problem], settings: Settings) -> Plan:
    """One plan for the tails of one book or of two, which pool the same names."""
    learned, spent = None, 0
    for pooled in _pools(problems, settings):
        simulators = [_simulator(problem, pooled) for problem in problems]
        if learned is None:
            scenarios = min(int(settings.budget * _LEARNING_SHARE), _LEARNING)
            stream = Stream(settings.seed, LEARNING)
            learned = learn(problems[-1], simulators[-1], settings.tuning, stream, scenarios)
            spent = len(learned.losses)
        pilots = [_piloted(*pair, settings, learned) for pair in zip(problems, simulators, strict=True)]
        proposal = reduce(mixture, [pilot.proposal for pilot in pilots])
        spent += sum(pilot.spent for pilot in pilots)
        warnings = tuple(dict.fromkeys(text for pilot in pilots for text in pilot.warnings))
        plan = Plan(proposal, learned.record, spent=spent, warnings=warnings)
        if pooled is None:
            break
        checked = [_with_pool_checked(problem, settings, plan, pooled) for problem in problems]
        plan = next((plan for plan in checked if plan.pooling is None), checked[-1])
        if plan.pooling is not None:
            break
        spent += len(plan.head[0])
    return plan


class _Piloted(NamedTuple):
    proposal: Stratified
    spent: int
    warnings: list[str]


def _pools(problems: Sequence[Problem], settings: Settings) -> Iterator[Array | None]:
    """Ever smaller ones, and at last none. A fixed number of scenarios pays for one trial only."""
    tried = 0
    if settings.pooling and settings.budget * _PILOT_SHARE >= _SHORTEST_PILOT:
        for caution in _CAUTIONS[: 1 if settings.budget < _LONGEST_PILOT / _PILOT_SHARE else None]:
            pooled = np.all([choose_pool(problem, settings, caution) for problem in problems], axis=0)
            if not pooled.any():
                break
            if pooled.sum() != tried:
                tried = pooled.sum()
                yield pooled
    yield None


def _simulator(problem: Problem, pooled: Array | None) -> Simulator:
    """With twists where the obligors' own noise matters."""
    simulator = problem.simulator(pooled)
    if not problem.approximation.needs_twisting(simulator.drawn):
        return simulator
    twisting = twisting_of(simulator, problem.twists)
    return simulator.twisted(twisting) if len(twisting.steps) else simulator


def _piloted(problem: Problem, simulator: Simulator, settings: Settings, learned: Learned) -> _Piloted:
    approximation, twisting, warnings = problem.approximation, simulator.twisting, []
    slabs, rarity = _slabs(problem, simulator, learned.proposal.means[-1, : problem.units.copula.dimension])
    if problem.book.stress is not None and len(problem.bands[1]):
        warnings.append(
            "A large name and its hedge default at nearly the same value of a factor. Under a stress no "
            "scenarios are aimed between those two values, so the figures may miss that loss. Use millions "
            f"of scenarios with {setting('samples')}."
        )
    plain, broad = (
        broad_mass(rarity, len(slabs.bands), count, approximation.reach)
        for count in (1, 1 if twisting is None else 1 + twisting.shifts.shape[1])
    )
    proposal = Stratified(slabs, with_plain_share(slabs, broad), twisting)
    size = _pilot_size(simulator, settings, broad)
    if size < _SHORTEST_PILOT:
        warning = (
            "Learning has not settled: there were too few scenarios for a pilot, so the intervals are rough. "
            "Use at least 10,000 scenarios."
        )
        return _Piloted(proposal, 0, [*warnings, warning])
    pilots: list[tuple[Stratified, Batch]] = []
    for stream in (Stream(settings.seed, PILOT + number) for number in range(2)):
        pilots.append((proposal, Source(simulator, proposal, stream).batch(0, size)))
        pilot = _pilot_sample(problem, pilots, settings.precision is not None)
        if not len(pilot.priorities):
            continue
        mass, variance = pilot.allocate(broad)
        proposal = replace(proposal, mass=mass)
        if twisting is not None and len(pilots) == 2 and pilot.unexplored < _EXPLORED:
            mass, plain_variance = pilot.allocate(plain)
            cost = 1 + _TWISTING_COST * len(twisting.steps) / (_OVERHEAD + len(simulator.steps))
            if _PILOT_OPTIMISM * plain_variance < variance * cost:
                proposal = Stratified(slabs, mass)
    return _Piloted(proposal, 2 * size, warnings)


def _slabs(problem: Problem, simulator: Simulator, shift: Floats) -> tuple[Slabs, Floats]:
    """The approximation's rays, the learned shift's if they miss it, and the bands; and the rays' rarity."""
    approximation, length = problem.approximation, float(np.linalg.norm(shift))
    rays = approximation.rays
    if length >= _LEAST_SHIFT:
        rays = extended(approximation.proxy, rays, shift[None] / length, approximation.radius, False)
    if simulator.pool is None:
        return problem.slabs(rays.directions), rays.rarity
    return problem.slabs(_towards_pool(problem, simulator, rays.directions)), rays.rarity


def _towards_pool(problem: Problem, simulator: Simulator, rays: Floats) -> Floats:
    """Tilt each ray into the pool's normal, as far as that adds to the loss beside the factors."""
    approximation, pool, proxy = problem.approximation, simulator.pool, problem.approximation.proxy
    assert pool is not None
    z = approximation.along_at(sum(approximation.reach) / 2) * rays.T
    rise = np.einsum("rd,dr->r", rays, proxy.gradient(z)).clip(0)
    deviation = pool.unit * np.sqrt(pool.cumulants(problem.units.copula, z)[1])
    tilted = np.column_stack([rays * rise[:, None], deviation])
    return np.asarray(tilted / np.linalg.norm(tilted, axis=1, keepdims=True))


def _pilot_size(simulator: Simulator, settings: Settings, broad: Floats) -> int:
    wanted = _PILOT // (2 if len(simulator.steps) > _MANY_STEPS else 1)
    wanted = min(wanted + _PILOT_PER_KIND * (broad.shape[0] * broad.shape[1] - 1), _LONGEST_PILOT)
    return int(min(wanted, settings.budget * _PILOT_SHARE)) // REPLICATES * REPLICATES


def _pilot_sample(
    problem: Problem, pilots: list[tuple[Stratified, Batch]], to_precision: bool
) -> PilotSample:
    """Join the pilots, as if all had come from the mean of their proposals."""
    slabs, batches = pilots[0][0].slabs, [batch for _, batch in pilots]
    z = np.hstack([batch.scenarios.z for batch in batches])
    bins, of_stress = slabs.bins(z), problem.units.copula.weights(z)
    ratios = np.hstack([batch.ratios for batch in batches]).clip(max=1e80)  # their squares must exist
    mass = np.mean([proposal.mass for proposal, _ in pilots], axis=0)
    weights = 1 / (slabs.density(mass, bins) * ratios).sum(axis=0)
    options: dict[str, Any] = problem.options | {"normalisation": "right", "settle": False}
    sample = WeightedSample(np.hstack([batch.losses for batch in batches]), weights * of_stress, **options)
    table, priorities, effective = payoffs(sample, problem.request, to_precision)
    return PilotSample(slabs, bins, ratios, weights, table * of_stress, priorities, effective)


def _with_pool_checked(problem: Problem, settings: Settings, plan: Plan, pooled: Array) -> Plan:
    """Simulate the run's first scenarios until they show the pool to be good enough, or not to be."""
    source = Source(problem.simulator(pooled), plan.proposal, Stream(settings.seed))
    pool, most, request = source.base.pool, settings.budget - plan.spent, problem.request
    assert pool is not None
    roughness, known = roughness_of(source.base, tail_chances(problem)), np.empty((3, 0))
    size = min(FIRST_ROUND, int(most * _CHECKED_SHARE))
    while True:
        for span in spans(known.shape[1], size, source.task_size):
            batch = source.batch(*span)
            z = batch.scenarios.z
            neglected = pool.neglected(pool.cumulants(problem.units.copula, z), z[-1])
            known = np.hstack([known, [batch.losses, batch.weights, neglected]])
        sample, final = problem.sample(known[0], known[1], REPLICATES), float(most)
        plan = replace(plan, head=(known[0], known[1]))
        if settings.precision is not None:
            final = min(expected_size(sample, request, settings.precision), most)
        at_most, at_least = measure_pooling(source, known[2], sample, roughness)
        high, low = (
            max((ratio for _, ratio in errors.strains(sample, request, np.sqrt(final / size))), default=0.0)
            for errors in (at_most, at_least)
        )
        if high <= ALLOWED:
            return replace(plan, pooling=at_most)
        if low > ALLOWED or 2 * size > final * _CHECKED_SHARE:
            return plan
        size = min(4 * size, int(final * _CHECKED_SHARE))
