"""The method ``auto``: choose the pool, the rays and the twists, and let pilots share out the scenarios."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from creditais.arrays import Array, Floats
from creditais.measures import WeightedSample
from creditais.sampling.allocation import PilotSample, broad_mass, payoffs, with_plain_share
from creditais.sampling.bands import find_bands
from creditais.sampling.learning import Learned, learn
from creditais.sampling.plan import Plan
from creditais.sampling.pooling import ALLOWED, choose_pool, tail_chances
from creditais.sampling.pooling_error import measure_pooling, roughness_of
from creditais.sampling.precision import FIRST_ROUND, expected_size
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import Batch, Source, spans
from creditais.sampling.rays import extended
from creditais.sampling.settings import Settings
from creditais.sampling.stratified import Slabs, Stratified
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


def auto_plan(problem: Problem, settings: Settings) -> Plan:
    learned, spent = None, 0
    for pooled in _pools(problem, settings):
        simulator = problem.simulator(pooled)
        if learned is None:
            scenarios = min(int(settings.budget * _LEARNING_SHARE), _LEARNING)
            learned = learn(problem, simulator, settings.tuning, Stream(settings.seed, LEARNING), scenarios)
            spent = len(learned.losses)
        plan = _piloted(problem, settings, simulator, learned)
        plan = replace(plan, spent=spent + plan.spent)
        if pooled is None:
            break
        plan = _with_pool_checked(
            problem, settings, plan, Source(simulator, plan.proposal, Stream(settings.seed))
        )
        if plan.pooling is not None:
            break
        spent = plan.spent + len(plan.head[0])
    return plan


def _pools(problem: Problem, settings: Settings) -> Iterator[Array | None]:
    """Ever smaller ones, and at last none. A fixed number of scenarios pays for one trial only."""
    tried = 0
    if settings.pooling and settings.budget * _PILOT_SHARE >= _SHORTEST_PILOT:
        for caution in _CAUTIONS[: 1 if settings.budget < _LONGEST_PILOT / _PILOT_SHARE else None]:
            if (pooled := choose_pool(problem, settings, caution)) is not None and pooled.sum() != tried:
                tried = pooled.sum()
                yield pooled
    yield None


def _piloted(problem: Problem, settings: Settings, simulator: Simulator, learned: Learned) -> Plan:
    approximation = problem.approximation
    slabs, rarity = _slabs(problem, simulator, learned.proposal.means[-1, : problem.units.copula.dimension])
    twisting = (
        twisting_of(simulator, problem.twists) if approximation.needs_twisting(simulator.drawn) else None
    )
    twisting = twisting if twisting is not None and len(twisting.units) else None
    plain, broad = (
        broad_mass(rarity, len(slabs.bands), count, approximation.reach)
        for count in (1, 1 if twisting is None else 1 + twisting.shifts.shape[1])
    )
    proposal, size = (
        Stratified(slabs, with_plain_share(slabs, broad), twisting),
        _pilot_size(simulator, settings, broad),
    )
    if size < _SHORTEST_PILOT:
        warning = (
            "Learning has not settled: there were too few scenarios for a pilot, so the intervals are rough. "
            "Use at least 10,000 scenarios."
        )
        return Plan(proposal, learned.record, warnings=(warning,))
    pilots: list[tuple[Stratified, Batch]] = []
    twisted = simulator.twisted(twisting)
    for stream in (Stream(settings.seed, PILOT + number) for number in range(2)):
        pilots.append((proposal, Source(twisted, proposal, stream).batch(0, size)))
        pilot = _pilot_sample(problem, pilots)
        if not len(pilot.priorities):
            continue
        mass, variance = pilot.allocate(broad)
        proposal = replace(proposal, mass=mass)
        if twisting is not None and len(pilots) == 2 and pilot.unexplored < _EXPLORED:
            mass, plain_variance = pilot.allocate(plain)
            cost = 1 + _TWISTING_COST * len(twisting.units) * problem.units.depth / (
                _OVERHEAD + len(simulator.steps)
            )
            if _PILOT_OPTIMISM * plain_variance < variance * cost:
                proposal = Stratified(slabs, mass)
    return Plan(proposal, learned.record, spent=2 * size)


def _slabs(problem: Problem, simulator: Simulator, shift: Floats) -> tuple[Slabs, Floats]:
    """The approximation's rays, the learned shift's if they miss it, and the bands; and the rays' rarity."""
    approximation, copula, length = problem.approximation, problem.units.copula, float(np.linalg.norm(shift))
    rays = approximation.rays
    if length >= _LEAST_SHIFT:
        rays = extended(approximation.proxy, rays, shift[None] / length, approximation.radius, False)
    directions = (
        rays.directions if simulator.pool is None else _towards_pool(problem, simulator, rays.directions)
    )
    banded, bands = find_bands(problem.units.model, approximation.loss_at(approximation.reach[0]))
    banded = np.pad(banded, ((0, 0), (0, simulator.dimension - copula.components)))
    return Slabs(np.vstack([directions, banded]), bands, copula.df, copula.components), rays.rarity


def _towards_pool(problem: Problem, simulator: Simulator, rays: Floats) -> Floats:
    """Tilt each ray into the pool's normal, as far as that adds to the loss beside the factors."""
    approximation, pool, proxy = problem.approximation, simulator.pool, problem.approximation.proxy
    assert pool is not None
    z = approximation.along_at(np.mean(approximation.reach)) * rays.T
    rise = np.einsum("rd,dr->r", rays, proxy.gradient(z)).clip(0)
    deviation = pool.unit * np.sqrt(pool.cumulants(problem.units.copula, z)[1])
    tilted = np.column_stack([rays * rise[:, None], deviation])
    return np.asarray(tilted / np.linalg.norm(tilted, axis=1, keepdims=True))


def _pilot_size(simulator: Simulator, settings: Settings, broad: Floats) -> int:
    wanted = _PILOT // (2 if len(simulator.steps) > _MANY_STEPS else 1)
    wanted = min(wanted + _PILOT_PER_KIND * (broad.shape[0] * broad.shape[1] - 1), _LONGEST_PILOT)
    return int(min(wanted, settings.budget * _PILOT_SHARE)) // REPLICATES * REPLICATES


def _pilot_sample(problem: Problem, pilots: list[tuple[Stratified, Batch]]) -> PilotSample:
    """Join the pilots, as if all had come from the mean of their proposals."""
    slabs, batches = pilots[0][0].slabs, [batch for _, batch in pilots]
    bins = slabs.bins(np.hstack([batch.scenarios.z for batch in batches]))
    ratios = np.hstack([batch.ratios for batch in batches]).clip(max=1e80)  # their squares must exist
    mass = np.mean([proposal.mass for proposal, _ in pilots], axis=0)
    weights = 1 / (slabs.density(mass, bins) * ratios).sum(axis=0)
    options: dict[str, Any] = problem.options | {"normalisation": "right", "settle": False}
    sample = WeightedSample(np.hstack([batch.losses for batch in batches]), weights, **options)
    return PilotSample(slabs, bins, ratios, weights, *payoffs(sample, problem.request))


def _with_pool_checked(problem: Problem, settings: Settings, plan: Plan, source: Source) -> Plan:
    """Simulate the run's first scenarios until they show the pool to be good enough, or not to be."""
    pool, most, request = source.base.pool, settings.budget - plan.spent, problem.request
    assert pool is not None
    roughness, known = roughness_of(source.base, tail_chances(problem)), np.empty((3, 0))
    size = min(FIRST_ROUND, int(most * _CHECKED_SHARE))
    while True:
        for span in spans(known.shape[1], size, source.task_size):
            batch = source.batch(*span)
            neglected = pool.neglected(
                pool.cumulants(problem.units.copula, batch.scenarios.z), batch.scenarios.z[-1]
            )
            known = np.hstack([known, [batch.losses, batch.weights, neglected]])
        sample, plan = (
            problem.sample(known[0], known[1], REPLICATES),
            replace(plan, head=(known[0], known[1])),
        )
        final = (
            most
            if settings.precision is None
            else min(expected_size(sample, request, settings.precision), most)
        )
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
