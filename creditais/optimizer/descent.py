"""Projected stochastic gradient descent on a shortfall risk, for books and users' losses alike.

Step k has the size c / k and a batch that grows as √k, so the squared bias of the gradient, a ratio of
means, falls as 1 / k too. Nothing is tuned by hand. Two points on common scenarios show the curvature
between them: along the last step it caps the next, and along the slow drift of a whole stage it sets c.
Each stage doubles the number of steps, and the answer is the mean of the last stage.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from creditais.arguments import setting, whole
from creditais.arrays import Floats
from creditais.compute.executors import Progress
from creditais.measures import Estimate
from creditais.measures.diagnostics import FEW
from creditais.optimizer.constraints import Region
from creditais.tables.cells import counted

FEWEST_STEPS, MOST_STEPS = 64, 1024  # of a descent that decides for itself when to stop
_FIRST_STEP, _LONGEST_STEP, _GROWTH = 0.1, 1e6, 2.0
# c times the least curvature. Below ½ the squared error would fall more slowly than 1 / k.
_GAIN = 4.0
_AIM = 0.1  # of the resolution; the point is still vague when its risk has only just settled
_ROUNDING = 1e-6  # of a gradient that was summed in float32
# Effective scenarios in a batch: with fewer, batches double at each stage.
_ENOUGH, _MOST_DOUBLINGS = 100, 4


class Slope(NamedTuple):
    """What one batch says at one point. ``effective`` counts the scenarios that carry the gradient."""

    risk: Estimate
    gradient: Floats
    effective: float


Common = Callable[[Floats], Slope]  # any point, on the same scenarios


class Objective(Protocol):
    def draw(self, point: Floats, step: int, size: int) -> Common:
        """Fresh scenarios, aimed at the tail at this point."""

    def metric(self, common: Common, point: Floats, slope: Slope) -> Floats:
        """Roughly the risk's curvature along each coordinate; above 0."""


@dataclass(frozen=True, eq=False)
class Descent:
    """``remaining`` estimates how far the risk at ``point`` lies above the least.

    ``resolution`` is the standard error of the risk over all scenarios of the last stage.
    """

    point: Floats
    iterations: int = 0
    scenarios: int = 0
    remaining: float = 0.0
    resolution: float = 0.0
    effective: float = math.inf

    @property
    def settled(self) -> bool:
        return self.remaining <= self.resolution

    def warnings(self, remedy: str) -> list[str]:
        """``remedy`` brings more scenarios to bear on a gradient."""
        messages = []
        if not self.settled:
            messages.append(
                f"The descent has not settled after {counted(self.iterations, 'step')}, "
                f"so the shortfall risk may be well above its minimum. Take more steps with "
                f"{setting('iterations')}."
            )
        if self.effective < FEW:
            messages.append(
                f"Each gradient rests on too few effective scenarios ({self.effective:.0f}), so it is biased "
                f"and the minimum may lie elsewhere. {remedy}"
            )
        return messages


def checked_iterations(iterations: int | None) -> int | None:
    return None if iterations is None else whole(iterations, "iterations", 1, 1_000_000)


def descend(
    objective: Objective,
    region: Region,
    start: Floats,
    iterations: int | None,
    batch: int,
    progress: Progress | None = None,
) -> Descent:
    """Take ``iterations`` steps from a point of the region, or without that go on until it has settled."""
    walk = _Walk(objective, region, start, batch)
    for end in _stage_ends(iterations or MOST_STEPS):
        stage = _Stage(walk.point)
        while walk.steps < end:
            stage.add(walk.point, walk.advance(first=stage.count == 0))
            if progress is not None:
                progress(walk.steps, iterations or max(end, FEWEST_STEPS))
        result = walk.review(stage)
        doubles = result.effective < _ENOUGH and walk.batch < batch << _MOST_DOUBLINGS
        done = end >= FEWEST_STEPS and result.remaining <= _AIM * result.resolution
        if iterations is None and done and not doubles:
            break
        walk.batch <<= doubles
    return result


def _stage_ends(steps: int) -> list[int]:
    return [steps] if steps < 8 else [*_stage_ends(steps // 2), steps]


class _Stage:
    """Sums over the steps of one stage."""

    def __init__(self, origin: Floats) -> None:
        self.origin, self.count = origin, 0
        self.moves, self.gradients = np.zeros((2, len(origin)))
        self.products = self.errors = self.effective = 0.0

    def add(self, point: Floats, slope: Slope) -> None:
        self.count += 1
        self.moves += point - self.origin
        self.gradients += slope.gradient
        self.products += float(slope.gradient @ (point - self.origin))
        self.errors += slope.risk.se if math.isfinite(slope.risk.se) else 0.0
        self.effective += slope.effective

    @property
    def scatter(self) -> float:
        """By convexity, the most that the points' scatter adds to what their mean gradient shows."""
        return max(self.products - float(self.gradients @ self.moves) / self.count, 0.0) / self.count


class _Walk:
    """The state of one descent."""

    common: Common
    metric: Floats

    def __init__(self, objective: Objective, region: Region, start: Floats, batch: int) -> None:
        self.objective, self.region, self.batch = objective, region, batch
        self.point = self.previous = self.mean = start
        self.steps = self.scenarios = 0
        self.size, self.gain = _FIRST_STEP, 0.0  # the last step size, and c once it is known
        self.scheduled = False  # whether c / k, and not the curvature, set that size

    def advance(self, first: bool) -> Slope:
        """Take a step, and return the slope where it began. A stage's ``first`` step renews the metric."""
        self.steps += 1
        count = round(self.batch * math.sqrt(1 + self.steps / 256) / 32) * 32
        self.scenarios += count
        self.common = self.objective.draw(self.point, self.steps, count)
        slope = self.common(self.point)
        if first:
            self.metric = self.objective.metric(self.common, self.point, slope)
        if (first or not self.scheduled) and (self.previous != self.point).any():
            self.size = min(_GROWTH * self.size, self._flatness(self.point, slope, self.previous))
        self.scheduled = 0 < self.gain / self.steps <= self.size
        if self.scheduled:
            self.size = self.gain / self.steps
        self.previous, self.point = self.point, self._stepped(self.point, slope.gradient, self.size)
        return slope

    def review(self, stage: _Stage) -> Descent:
        """Renew c, and judge the stage's mean by what a function of the least curvature seen could gain."""
        mean = self.region.project(stage.origin + stage.moves / stage.count, self.metric)
        gradient = stage.gradients / stage.count
        if (mean != self.mean).any():
            self.gain = max(self.gain, _GAIN * self._flatness(mean, self.common(mean), self.mean))
        self.mean, longest = mean, self.gain / _GAIN or _LONGEST_STEP
        move = self._stepped(mean, gradient, longest) - mean
        remaining = max(-float(gradient @ move + self.metric @ move**2 / (2 * longest)), 0.0) + stage.scatter
        resolution = stage.errors / stage.count**1.5 + _ROUNDING * float(np.abs(gradient) @ np.abs(mean))
        # One more step, on the whole stage's gradient, puts on its bound what the mean left just short of it.
        point = self._stepped(mean, gradient, self.size / 2)
        effective = stage.effective / stage.count
        return Descent(point, self.steps, self.scenarios, remaining, resolution, effective)

    def _stepped(self, point: Floats, gradient: Floats, size: float) -> Floats:
        return self.region.project(point - size * gradient / self.metric, self.metric)

    def _flatness(self, point: Floats, slope: Slope, other: Floats) -> float:
        """One over the curvature between two points: the step size that would reach the lowest place."""
        move = other - point
        bend = float(move @ (self.common(other).gradient - slope.gradient))
        if bend <= _ROUNDING * float(np.abs(move) @ np.abs(slope.gradient)):
            return _LONGEST_STEP
        return min(float(self.metric @ move**2) / bend, _LONGEST_STEP)
