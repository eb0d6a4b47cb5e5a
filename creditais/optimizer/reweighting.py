"""A book's shortfall risk as a function of one multiplier for each group, on scenarios aimed at its tail."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.compute.executors import Executor
from creditais.errors import InputError
from creditais.measures import Request, Shortfall
from creditais.optimizer.descent import Common, Slope
from creditais.optimizer.sensitivity import effective_count
from creditais.portfolio import Portfolio
from creditais.sampling import Batch, Problem, Proposal, Source, Stream, checked_settings, make_plan, spans
from creditais.simulator import Outcome, Scenarios
from creditais.simulator.simulator import rate_exposures

BATCH = 2048  # scenarios in the first step
_TASK = 1280  # scenarios; fixed, so that the result does not depend on the threads
_FAR = 0.1  # the share of the exposure that may move before the sampler is aimed again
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
        return replace(self.book, ead=self.book.ead * multipliers[self.group] + 0.0)


@dataclass(eq=False)
class Reweighting:
    """The `Objective` of a book. Books that differ only in exposures see the same defaults."""

    grouping: Grouping
    widths: Floats  # between each multiplier's bounds; 0 for a group without exposure
    shortfall: Shortfall
    stream: Stream
    executor: Executor
    _aim: tuple[Floats, Proposal] | None = None
    _problems: list[tuple[Floats, Problem]] = field(default_factory=list)

    @cached_property
    def request(self) -> Request:
        """The unit is spelled out, so that it stays that of the original book."""
        risk = self.shortfall
        return Request(alpha=(), ubsr=f"{risk.family}:{risk.parameter!r}:{risk.level!r}:{risk.unit!r}")

    def draw(self, point: Floats, step: int, size: int) -> Common:
        if self._aim is None or self._is_stale(self._aim[0], point, step):
            settings = checked_settings(seed=self.stream.child_seed(_PLANS, step))
            self._aim = point, make_plan(self._problem(point), settings).proposal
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

    def _slope(self, proposal: Proposal, stream: Stream, size: int, point: Floats) -> Slope:
        problem = self._problem(point)
        source = Source(problem.simulator, proposal, stream)
        with self.executor.sharing(source) as mapper:
            batches = list(mapper(lambda source, span: source.batch(*span), spans(0, size, _TASK)))
            losses, weights = np.hstack([(batch.losses, batch.weights) for batch in batches])
            risk = problem.sample(losses, weights, proposal.replicates).ubsr(self.shortfall)
            payoff = _Payoff.of(self.shortfall, losses, weights, risk.value, problem.book)
            rates = sum(mapper(payoff.rates, batches))
        gradient = self.grouping.sums(rates * rate_exposures(self.grouping.book)) / payoff.terms.sum()
        if not np.isfinite(gradient).all():
            raise InputError(
                f"The shortfall risk {self.shortfall.spec} hinges on losses too extreme to sample. "
                "Use a smaller parameter or a larger unit."
            )
        return Slope(risk, gradient, effective_count(payoff.terms))


@dataclass(frozen=True, eq=False)
class _Payoff:
    """w ℓ′ up to a factor, chosen so that the largest term is near 1 and the kernel's float32 holds it."""

    shortfall: Shortfall
    pivot: float
    weight: float
    terms: Floats
    relevant_from: float  # below this loss, one more default cannot make ℓ′ positive
    loans: int

    @classmethod
    def of(
        cls, shortfall: Shortfall, losses: Floats, weights: Floats, risk: float, book: Portfolio
    ) -> "_Payoff":
        excess, floor = losses - risk, -np.inf
        with np.errstate(divide="ignore", over="ignore"):
            if shortfall.family == "exp":
                rate = shortfall.parameter / shortfall.unit
                logs = np.log(weights) + rate * excess
                top = int(logs.argmax())
                scaled, pivot = replace(shortfall, parameter=1.0, unit=1 / rate), losses[top]
            else:
                if not excess.max() > 0:  # a loss that is 0 for certain is its own shortfall risk
                    risk, excess = risk - shortfall.unit, excess + shortfall.unit
                slopes = shortfall.slope(excess / excess.max())
                logs = np.log(weights * slopes)
                top = int(logs.argmax())
                scaled, pivot = replace(shortfall, unit=excess[top]), risk
                floor = risk - np.bincount(book.obligor, np.maximum(rate_exposures(book), 0)).max()
        with np.errstate(invalid="ignore"):
            return cls(scaled, pivot, weights[top], np.exp(logs - logs[top]), floor, len(book.ead))

    def rates(self, source: Source, batch: Batch) -> Floats:
        """By loan, the sum of the terms times its default, which is integrated out."""
        kept, drawn = np.flatnonzero(batch.losses >= self.relevant_from), batch.scenarios
        rates = np.zeros(self.loans)
        if kept.size:
            scenarios = Scenarios(drawn.key, drawn.index[kept], drawn.z[:, kept], drawn.twist[kept])
            weights = np.minimum(batch.weights[kept], 1e30 * self.weight) / self.weight
            outcome = Outcome(batch.losses[kept] - self.pivot, weights, batch.posterior[:, kept])
            payoff = self.shortfall.family, (self.shortfall.unit, self.shortfall.parameter)
            for loans, sums in source.simulator.rates(scenarios, outcome, *payoff):
                rates[loans] = sums.sum(axis=(1, 2))
        return rates
