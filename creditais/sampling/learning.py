"""The loop that feeds scenarios to the Robbins–Monro steps, and the record that it leaves."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditais.arguments import setting
from creditais.arrays import Floats, Ints
from creditais.errors import InputError
from creditais.sampling.problem import Problem
from creditais.sampling.proposal import Source
from creditais.sampling.robbins_monro import Schedule, State, update
from creditais.sampling.settings import Tuning
from creditais.sampling.shifted import Shifted
from creditais.sampling.streams import Stream
from creditais.simulator import Simulator

_WARM_UP = 500  # scenarios; by then the shift has left 0, where the weights carry almost all the variance
_SETTLED = 0.5  # standard deviations: a shift that is off by this much costs a quarter more variance
# The first gain and batch take the shift most of the way in three steps. Raw steps are of the order of
# P(L > q₁), by which their gain is divided.
_GAIN, _RAW_GAIN = 0.9, 0.3
_BATCH, _RAW_BATCH = 100, 20
_STEP_EXPONENT = 2 / 3  # the usual choice for Polyak averaging, which needs one between ½ and 1
_ROOM = 2.0  # standard deviations past q₂ that the first compact set reaches
_LEFT_OUT = 0.005  # of the likeliest direction's square, in components that are not shifted
_MODERATE = 1.28  # the radius of the 90% quantile


@dataclass(frozen=True, eq=False)
class Learning:
    """Row k of ``path`` is the shift of batch k, in standard deviations; the last row is where it ended.

    The columns are the leading principal components and, for a t copula, its scale variable.
    """

    path: Floats
    average: Floats
    counters: Ints  # κ, ν and ζ beside each row
    batch_size: int
    q1: float
    q2: float

    @property
    def restarts(self) -> Ints:
        """The rows at which the recursion restarted."""
        return np.flatnonzero(np.diff(self.counters[:, 0])) + 1

    @property
    def settled(self) -> bool:
        """No restart in the last half, and its two quarters agree to half a standard deviation."""
        quarter = len(self.path) // 4
        if quarter < 2 or (self.restarts >= len(self.path) - 2 * quarter).any():
            return False
        drift = self.path[-quarter:].mean(axis=0) - self.path[-2 * quarter : -quarter].mean(axis=0)
        return bool(np.abs(drift).max() < _SETTLED)


@dataclass(frozen=True, eq=False)
class Learned:
    """The record, the proposal that repeats its scenarios and goes on at the average, and those scenarios."""

    record: Learning
    proposal: Shifted
    losses: Floats
    weights: Floats
    warm_up: int  # scenarios that are best left out


def learn(problem: Problem, simulator: Simulator, tuning: Tuning, stream: Stream, scenarios: int) -> Learned:
    schedule, axes = _schedule(problem, tuning, scenarios), _axes(problem, tuning)
    size = schedule.batch_size
    states = [State(np.zeros(len(axes)), np.zeros(len(axes)))]
    means = np.zeros((scenarios // size + 1, simulator.dimension))
    losses, weights = np.empty((2, scenarios // size * size))
    for number in range(scenarios // size):
        means[number, axes] = states[-1].shift
        span = slice(number * size, (number + 1) * size)
        batch = Source(simulator, Shifted(means[[number]]), stream).batch(span.start, span.stop)
        losses[span], weights[span] = batch.losses, batch.weights
        states.append(update(states[-1], schedule, batch.scenarios.z[axes], batch.losses))
    means[-1, axes] = states[-1].average
    record = Learning(
        np.array([state.shift for state in states]),
        np.array([state.average for state in states]),
        np.array([(state.kappa, state.nu, state.zeta) for state in states]),
        size,
        schedule.q1,
        schedule.q2,
    )
    return Learned(record, Shifted(means, size), losses, weights, schedule.warm_up * size)


def batch_size(tuning: Tuning) -> int:
    return tuning.batch_size or (_RAW_BATCH if tuning.raw_gradient else _BATCH)


def _schedule(problem: Problem, tuning: Tuning, scenarios: int) -> Schedule:
    approximation, request, raw = problem.approximation, problem.request, tuning.raw_gradient
    target = float(np.mean(special.ndtri(request.alpha))) if request.alpha else approximation.reach[0]
    q2 = approximation.loss_at(target) if tuning.q2 is None else tuning.q2
    q1 = min(approximation.loss_at(_MODERATE), q2) if tuning.q1 is None else tuning.q1
    gain = _RAW_GAIN / float(special.ndtr(-approximation.radius_at(q1))) if raw else _GAIN
    size = batch_size(tuning)
    return Schedule(
        q1=q1,
        q2=max(q1, q2),
        gain=tuning.gain or gain,
        step_exponent=tuning.step_exponent or _STEP_EXPONENT,
        batch_size=size,
        radius=tuning.radius or approximation.radius_at(q2) + _ROOM,
        raw=raw,
        warm_up=0 if raw else min(_WARM_UP, scenarios // 4) // size,
    )


def _axes(problem: Problem, tuning: Tuning) -> Ints:
    """As many principal components as the likeliest way to lose needs, and the scale of a t copula."""
    copula = problem.units.copula
    available = copula.components
    if tuning.components is not None and tuning.components > available:
        raise InputError(
            f"{setting('components')} is {tuning.components}, but the book's factors have {available} "
            f"principal component{'s' * (available > 1)}. Give at most that many."
        )
    left_over = np.cumsum(problem.approximation.rays.directions[0, :available][::-1] ** 2)
    components = tuning.components or max(int((left_over > _LEFT_OUT).sum()), 1)
    return np.concatenate([np.arange(components), np.arange(available, copula.dimension)])
