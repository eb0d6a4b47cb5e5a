"""Learning a mean shift: Robbins–Monro with adaptive truncation and Polyak averaging.

This is algorithm 4.1 of Egloff and Leippold (2010), as pure steps. The shift is in standard deviations of
the principal components, where the Fisher metric is the Euclidean one.
"""

from dataclasses import dataclass, replace

import numpy as np

from creditais.arrays import Floats

# A gradient that is divided by its own second moment needs this many exceedances. With fewer it forgets
# their weights and runs past the optimum, so a batch that has fewer borrows the latest earlier ones.
_EXCEEDANCES = 30
_LONGEST_STEP = 4.0  # standard deviations, beside the noise of a step; a longer one has gone astray
_FADING = 0.25  # what each exceedance of q₂ leaves of the moderate term


@dataclass(frozen=True)
class Schedule:
    """The constants of the recursion. K_κ is the ball of ``radius`` × (1 + κ / 2)."""

    q1: float
    q2: float
    gain: float
    step_exponent: float
    batch_size: int
    radius: float
    raw: bool
    warm_up: int  # batches before the average starts


@dataclass(frozen=True)
class State:
    shift: Floats
    average: Floats
    batches: int = 0
    kappa: int = 0  # restarts so far, and the number of the active set
    nu: int = 0  # steps since the last restart
    zeta: int = 0  # the place in the sequence of step sizes; a restart goes one past where the last began
    recent: tuple[Floats, ...] = ()  # the `exceedances` of q₁ and q₂ that the last step used


def exceedances(shift: Floats, y: Floats, losses: Floats, level: float) -> Floats:
    """The columns of a batch, drawn around ``shift``, whose loss passes the level; below each, its log w."""
    beyond = y[:, losses > level]
    return np.vstack([beyond, _log_weights(shift, beyond)])


def moment_gradient(shift: Floats, seen: Floats) -> tuple[Floats, float]:
    """The sums of H_q = (a − y) w² and of w² over `exceedances`. One w is that of the shift at their draw."""
    squares = np.exp(seen[-1] + _log_weights(shift, seen[:-1]))
    return (shift[:, None] - seen[:-1]) @ squares, float(squares.sum())


def update(state: State, schedule: Schedule, y: Floats, losses: Floats) -> State:
    """One step from a batch. Equation 4.5 adds the gradient; a descent must subtract it."""
    seen = tuple(exceedances(state.shift, y, losses, level) for level in (schedule.q1, schedule.q2))
    if state.recent and not schedule.raw:
        pairs = zip(state.recent, seen, strict=True)
        seen = tuple(np.hstack([old, new])[:, -max(new.shape[1], _EXCEEDANCES) :] for old, new in pairs)
    step = -(_raw_step if schedule.raw else _scale_free_step)(state, schedule, seen)
    proposed = state.shift + step
    state = replace(state, batches=state.batches + 1, zeta=state.zeta + 1, recent=seen)
    bound = (_LONGEST_STEP + np.sqrt(len(step))) * state.zeta ** (-schedule.step_exponent / 2)
    if np.linalg.norm(step) > bound or np.linalg.norm(proposed) > schedule.radius * (1 + state.kappa / 2):
        restart = state.shift * schedule.radius / max(float(np.linalg.norm(state.shift)), schedule.radius)
        kappa = state.kappa + 1
        return replace(state, shift=restart, average=restart, kappa=kappa, nu=0, zeta=state.zeta - state.nu)
    averaged = max(min(state.nu + 1, state.batches - schedule.warm_up), 1)
    average = state.average + (proposed - state.average) / averaged
    return replace(state, shift=proposed, average=average, nu=state.nu + 1)


def _log_weights(shift: Floats, y: Floats) -> Floats:
    return float(shift @ shift) / 2 - shift @ y


def _raw_step(state: State, schedule: Schedule, seen: tuple[Floats, ...]) -> Floats:
    """The published step, summed over the batch. Both sequences count scenarios."""
    moderate, target = (moment_gradient(state.shift, columns)[0] for columns in seen)
    middle = (schedule.batch_size + 1) / 2
    bridge = min(1 / np.log(state.batches * schedule.batch_size + middle + 1), 1.0)
    size = schedule.gain * (state.zeta * schedule.batch_size + middle) ** -schedule.step_exponent
    step: Floats = size * (bridge * moderate + (1 - bridge) * target)
    return step


def _scale_free_step(state: State, schedule: Schedule, seen: tuple[Floats, ...]) -> Floats:
    """Descend log m_q, whose gradient is of order 1 wherever the shift is. Until q₂ is seen, q₁ leads."""
    terms = (moment_gradient(state.shift, columns) for columns in seen)
    moderate, target = (gradient / (moment or 1) for gradient, moment in terms)
    bridge = max(1 / (state.batches + 2) ** 2, _FADING ** seen[1].shape[1])
    size = schedule.gain * (state.zeta + 1) ** -schedule.step_exponent
    step: Floats = size * (bridge * moderate + (1 - bridge) * target)
    return step
