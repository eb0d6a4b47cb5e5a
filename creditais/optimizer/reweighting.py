"""A book's shortfall risk as a function of one multiplier for each group, on scenarios aimed at its tail."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from creditais.analysis.replay import Sharer
from creditais.arrays import Floats, Ints
from creditais.compute.executors import Executor
from creditais.errors import InputError
from creditais.measures import Request, Shortfall
from creditais.optimizer.descent import Common, Slope
from creditais.optimizer.sensitivity import effective_count
from creditais.portfolio import Portfolio
from creditais.sampling import Plan, Problem, Stream, checked_settings, make_plan, spans

BATCH = 2048  # scenarios in the first step
_TASK = 1280  # scenarios; fixed, so that the result does not depend on the threads
_FAR = 0.1  # the share of the exposure that may move before the sampler is aimed again
_PLANNED = 2**16  # scenarios that a sampler is aimed for: about those of the descent's last stage
_BATCHES, _PLANS = range(2)


@dataclass(frozen=True, eq=False)
class Grouping:
    """A book, and each loan's place among ``count`` groups."""

    book: Portfolio
    group: Ints
    count: int

    @cached_property
    def sizes(self) -> Floats:
        return self.sums(np.abs(self.book.ead))

    def sums(self, by_loan: Floats) -> Floats:
        return np.bincount(self.group, by_loan, self.count).astype(np.float64)

    def scaled(self, multipliers: Floats) -> Portfolio:
        book, by_loan = self.book, multipliers[self.group]
        migration = book.migration
        if migration is not None:
            migration = replace(migration, values=migration.values * by_loan[:, None])
        return replace(book, ead=book.ead * by_loan + 0.0, migration=migration)


@dataclass(eq=False)
class Reweighting:
    """The `Objective` of a book. Books that differ only in exposures see the same defaults."""

    grouping: Grouping
    widths: Floats  # between each multiplier's bounds; 0 for a group without exposure
    shortfall: Shortfall
    stream: Stream
    executor: Executor
    pooling: bool = True
    _aim: tuple[Floats, Plan] | None = None
    _problems: list[tuple[Floats, Problem]] = field(default_factory=list)

    @cached_property
    def request(self) -> Request:
        """The unit is spelled out, so that it stays that of the original book."""
        risk = self.shortfall
        return Request(alpha=(), ubsr=f"{risk.family}:{risk.parameter!r}:{risk.level!r}:{risk.unit!r}")

    def draw(self, point: Floats, step: int, size: int) -> Common:
        if self._aim is None or self._is_stale(self._aim[0], point, step):
            settings = checked_settings(
                seed=self.stream.child_seed(_PLANS, step), samples=_PLANNED, pooling=self.pooling
            )
            self._aim = point, make_plan(self._problem(point), settings)
        return partial(self._slope, self._aim[1], Stream(self.stream.child_seed(_BATCHES, step)), size)

    def metric(self, common: Common, point: Floats, slope: Slope) -> Floats:
        """With this, exposure moves in proportion to a group's room and to its marginal risk per unit."""
        sizes, exposure = self.grouping.sizes, self.grouping.book.exposure
        free = self.widths > 0
        room = np.minimum(sizes[free] * self.widths[free], exposure)
        metric = np.ones(len(sizes))
        metric[free] = (sizes[free] / exposure) ** 2 * room.sum() / room
        return metric * (float(np.abs(slope.gradient) @ point) or 1.0)

    def _is_stale(self, aimed: Floats, point: Floats, step: int) -> bool:
        """A small share of the exposure can hold most of the tail, so any move counts from time to time."""
        moved = float(self.grouping.sizes @ np.abs(point - aimed)) / self.grouping.book.exposure
        return moved > (0 if step >= 8 and step.bit_count() == 1 else _FAR)

    def _problem(self, point: Floats) -> Problem:
        """Each step asks again for the point before it."""
        for known, problem in self._problems:
            if known is point:
                return problem
        self._problems = [*self._problems[-1:], (point, Problem(self.grouping.scaled(point), self.request))]
        return self._problems[-1][1]

    def _slope(self, plan: Plan, stream: Stream, size: int, point: Floats) -> Slope:
        problem, grouping = self._problem(point), self.grouping
        source = plan.source(problem, stream)
        sharer = Sharer(source.simulator, grouping.book, grouping.group, grouping.count)
        with self.executor.sharing(source) as mapper:
            tasks = spans(0, size, _TASK)
            batches = list(mapper(lambda source, span: source.batch(*span, details=True), tasks))
            losses, weights = np.hstack([(batch.losses, batch.weights) for batch in batches])
            risk = problem.sample(losses, weights, plan.proposal.replicates).ubsr(self.shortfall)
            pivot, slope = _Slope.of(self.shortfall, losses, weights, risk.value)
            with np.errstate(over="ignore", invalid="ignore"):  # the threads inherit it
                parts = mapper(lambda _, batch: sharer.partial_sums(batch.known(pivot), slope), batches)
                sums = sharer.total(parts, 1)
                terms = weights * slope(losses - pivot)[0]
                gradient = sums[0].sum(axis=1) / terms.sum()
        if not np.isfinite(gradient).all():
            raise InputError(
                f"The shortfall risk {self.shortfall.spec} hinges on losses too extreme to sample. "
                "Use a smaller parameter or a larger unit."
            )
        return Slope(risk, gradient, effective_count(terms))


class _Slope(NamedTuple):
    """The `Payoffs` ℓ′, up to a factor that keeps the terms that matter near 1."""

    shortfall: Shortfall

    @classmethod
    def of(cls, shortfall: Shortfall, losses: Floats, weights: Floats, risk: float) -> tuple[float, "_Slope"]:
        """And its pivot."""
        if shortfall.family == "exp":
            with np.errstate(divide="ignore", over="ignore"):
                top = np.argmax(np.log(weights) + shortfall.parameter / shortfall.unit * (losses - risk))
            return float(losses[top]), cls(shortfall)
        if not losses.max() > risk:  # a loss that is 0 for certain is its own shortfall risk
            risk -= shortfall.unit
        return risk, cls(replace(shortfall, unit=losses.max() - risk))

    @property
    def lowest(self) -> float:
        return -np.inf if self.shortfall.family == "exp" else 0.0

    def __call__(self, excess: Floats) -> list[Floats]:
        return [self.shortfall.slope(excess / self.shortfall.unit)]
