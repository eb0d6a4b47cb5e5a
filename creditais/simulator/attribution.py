"""A second look at known scenarios: for each group of loans, the sum of weight × its loss × a payoff h(L).

Most of the noise of such a sum comes from whether the obligor itself defaults, and that is integrated out.
Let Y be the payoff had the unit passed the step, p the step's probability, and w₋ the weight without the
unit's twist. The step's amount then counts with w₋·p·Y + w·passed·(h(L) − Y). The second term is 0 for an
obligor that can only default and has a constant LGD.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from creditais.arrays import Array, Floats, Ints, ranges
from creditais.portfolio import Portfolio
from creditais.simulator.layout import LANES
from creditais.simulator.model import Model
from creditais.simulator.simulator import NO_LGDS, Lgds, Outcome, Scenarios, Simulator

REPLICATES = 32  # scenario s belongs to replicate s mod 32
_STEPS = 48  # at a time, which keeps their arrays in the cache


class Payoffs(Protocol):
    """Functions of the loss less a pivot. All of them are 0 below ``lowest``."""

    @property
    def lowest(self) -> float: ...

    def __call__(self, excess: Floats) -> Sequence[Array]: ...


class Known(NamedTuple):
    """Scenarios with their details, their losses less the pivot, and each twist's share of their density."""

    scenarios: Scenarios
    outcome: Outcome
    excess: Floats
    weights: Floats
    posterior: Floats


class _Part(NamedTuple):
    """Whole units: all the steps of their obligors, and their loans in the order of the groups."""

    steps: Ints
    model: Model
    unit: Ints  # of each step, counted within the part
    reach: float  # the most that one unit can add to a loss
    loans: Ints
    default: Ints  # the place of each loan's default among the steps


@dataclass(frozen=True, eq=False)
class Attribution:
    """For the loans that are drawn one by one.

    Their amounts are those of ``book``, which may differ from the simulator's in its exposures.
    """

    simulator: Simulator
    book: Portfolio
    group: Ints

    @property
    def reach(self) -> float:
        return self._parts[0].reach if self._parts else 0.0

    @cached_property
    def groups(self) -> Ints:
        """Those that have such loans."""
        return np.flatnonzero(np.bincount(self.group[self.simulator.drawn[self.book.obligor]]))

    def sums(self, known: Known, payoffs: Payoffs) -> Array:
        """By `groups`, payoff and replicate."""
        view = _View(self.simulator, known, payoffs)
        sums = np.zeros((len(self.groups), *view.totals.shape), view.totals.dtype)
        for part, lgds in zip(self._parts, self._lgds_by_part(view.lgds), strict=True):
            if count := int(np.searchsorted(-view.excess, part.reach - payoffs.lowest, side="right")):
                rows = np.searchsorted(self.groups, self.group[part.loans])
                starts = np.flatnonzero(np.diff(rows, prepend=-1))
                sums[rows[starts]] += np.add.reduceat(self._loan_sums(part, lgds, view, count), starts)
        return sums

    def _loan_sums(self, part: _Part, lgds: Lgds, view: "_View", count: int) -> Array:
        """Over the first ``count`` scenarios. In the others no outcome of these units has a payoff."""
        simulator, book, units = self.simulator, self.book, self.simulator.units
        slots, lgds = simulator.slots[part.steps], lgds.take(lgds.scenario < count)
        passed = view.passed[slots // LANES, :count] & (1 << slots % LANES).astype(np.uint8)[:, None] != 0
        own, place = passed * part.model.amount[:, None], self._places[lgds.loan]
        np.add.at(own, (part.default[place], lgds.scenario), units.book.ead[lgds.loan] * lgds.excess)
        if not units.are_single:
            own = np.add.reduceat(own, np.flatnonzero(np.diff(part.unit, prepend=-1)))[part.unit]
        moved = np.subtract(units.given_passed[part.steps, None], own, out=own)
        given = np.array(view.payoffs(np.add(moved, view.excess[:count], out=moved)))
        probability = view.probabilities(part.model, count)
        factor = view.twist_factors(simulator.odds(part.steps), probability, passed, part.unit)

        losses = self._state_losses[part.loans]
        terms, steps = losses[:, :-1] - losses[:, 1:], part.default[:, None] + np.arange(units.depth)
        rates = view.summed(given * (probability * factor))
        sums = np.einsum("lk,lkhr->lhr", terms, rates[steps]) + losses[:, -1, None, None] * view.totals
        if book.downturn_lgd:  # its mean loss by default is that of another step
            of_loans = view.probabilities(units.mean_model.select(len(units.unit) + part.loans), count)
            of_loans -= book.lgd[part.loans, None].astype(np.float32) * probability[part.default]
            sums += book.ead[part.loans, None, None] * view.summed(
                (given * factor)[:, part.default] * of_loans
            )
        if len(place) or not units.are_single:
            gaps = passed * (view.own[:, None, :count] - given)
            sums += np.einsum("lk,lkhr->lhr", terms, view.summed(gaps)[steps])
            stakes = book.ead[lgds.loan] * lgds.excess * view.weights[lgds.scenario]
            for payoff, gap in enumerate(gaps[:, part.default[place], lgds.scenario]):
                np.add.at(sums[:, payoff], (place, view.replicate[lgds.scenario]), stakes * gap)
        return np.asarray(sums)

    def _lgds_by_part(self, lgds: Lgds) -> Iterator[Lgds]:
        parts = self._part_of[lgds.loan]
        order = np.argsort(parts, kind="stable")
        ends = np.cumsum(np.bincount(parts, minlength=len(self._parts)))
        return (lgds.take(order[start:stop]) for start, stop in pairwise([0, *ends]))

    @cached_property
    def _state_losses(self) -> Floats:
        return self.book.state_losses()

    @cached_property
    def _parts(self) -> list[_Part]:
        """From the largest units down, since smaller ones can skip more of the scenarios."""
        units, owner, obligors = self.simulator.units, self.book.obligor, np.flatnonzero(self.simulator.drawn)
        depth, unit = units.depth, units.unit[:: units.depth]
        reach = np.bincount(unit, units.sizes)[unit]
        obligors = obligors[np.lexsort((unit[obligors], -reach[obligors]))]
        starts = np.flatnonzero(np.diff(unit[obligors], prepend=-1))
        cuts = starts[np.flatnonzero(np.diff(starts * depth // _STEPS, prepend=-1))]
        by_obligor, counts = np.argsort(owner, kind="stable"), np.bincount(owner)
        first, place, parts = np.cumsum(counts) - counts, np.empty(len(unit), np.int64), []
        for own in np.split(obligors, cuts)[1:]:
            place[own] = depth * np.arange(len(own))
            steps, loans = (
                (depth * own[:, None] + np.arange(depth)).ravel(),
                by_obligor[ranges(first[own], counts[own])[0]],
            )
            loans = loans[np.argsort(self.group[loans], kind="stable")]
            local = np.cumsum(np.diff(units.unit[steps], prepend=-1) != 0) - 1
            model = units.model.select(steps)
            parts.append(_Part(steps, model, local, float(reach[own[0]]), loans, place[owner[loans]]))
        return parts

    @cached_property
    def _part_of(self) -> Ints:
        return self._by_loan(lambda number, loans: number)

    @cached_property
    def _places(self) -> Ints:
        """Of each loan among those of its part."""
        return self._by_loan(lambda number, loans: np.arange(len(loans)))

    def _by_loan(self, values: Callable[[int, Ints], Any]) -> Ints:
        table = np.zeros(len(self.group), np.int64)
        for number, part in enumerate(self._parts):
            table[part.loans] = values(number, part.loans)
        return table


class _View:
    """The known scenarios from the largest loss down, so that those that a part needs come first."""

    def __init__(self, simulator: Simulator, known: Known, payoffs: Payoffs) -> None:
        order, copula, outcome = np.argsort(-known.excess), simulator.units.copula, known.outcome
        z = known.scenarios.z[:, order]
        self.factors, self.scale = copula.factors(z).astype(np.float32), copula.scale(z).astype(np.float32)
        self.payoffs, self.excess, self.weights = payoffs, known.excess[order], known.weights[order]
        self.replicate = known.scenarios.number[order] % REPLICATES
        self.posterior = known.posterior[:, order].astype(np.float32)
        own = np.array(payoffs(self.excess))
        self.own = own.astype(np.result_type(own, np.float32))
        self._weighted = (np.eye(REPLICATES)[self.replicate] * self.weights[:, None]).astype(self.own.dtype)
        self.totals = self.own @ self._weighted
        # A step that the kernel leaves out has the slot −1, which falls in the last row.
        self.passed = np.vstack([*outcome.passed, np.zeros(len(order), np.uint8)]).take(order, axis=1)
        loan, scenario, excess = map(np.concatenate, zip(NO_LGDS, *outcome.lgds, strict=True))
        self.lgds = Lgds(loan, np.argsort(order)[scenario], excess)

    def probabilities(self, model: Model, count: int) -> Array:
        return model.probabilities(self.factors[:, :count], self.scale[:count])

    def twist_factors(self, odds: Array | None, p: Array, passed: Array, unit: Ints) -> Array:
        """w₋ over w, by step. ``odds`` are by step and twist from 0 up."""
        if odds is None:
            return np.ones(1, np.float32)
        posterior = self.posterior[:, : passed.shape[1]]
        if unit[-1] + 1 == len(unit):  # each step is a unit, which makes it two small products
            up, down = odds @ posterior, (1 / odds) @ posterior
            return np.asarray(1 / np.where(passed, p + (1 - p) * down, 1 - p + p * up))
        boosts = (odds.T[:, None] - 1) * (unit == np.arange(unit[-1] + 1)[:, None])
        inverse_ratios = (1 + boosts @ p) / (1 + boosts @ passed.astype(np.float32))
        return np.asarray(1 / np.einsum("tus,ts->us", inverse_ratios, posterior)[unit])

    def summed(self, terms: Array) -> Array:
        """From payoffs by steps by scenarios to weighted sums by step, payoff and replicate."""
        return np.asarray(terms @ self._weighted[: terms.shape[2]]).swapaxes(0, 1)
