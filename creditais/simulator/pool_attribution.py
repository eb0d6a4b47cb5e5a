"""The sums of `attribution` for the pooled loans, without a pass over scenarios × names.

Given the factors, a name's part of the pool's loss S is about κ₁ + κ₂·g₁(S) + κ₃·g₂(S), with its own
cumulants κ. Against a payoff h, g₁ and g₂ stand for h′ and h″/2, and the parts add up to S. The scenarios are
first summed onto the nodes of each factor, where the names' cumulants are then taken.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditais.arrays import Array, Floats, Ints, places_in
from creditais.portfolio import Portfolio
from creditais.portfolio.steps import has_random_lgd, mean_steps_of
from creditais.simulator.attribution import REPLICATES
from creditais.simulator.cumulants import by_factor, pooled_classes
from creditais.simulator.grid import Grid
from creditais.simulator.pool import Pool
from creditais.simulator.simulator import Scenarios, Simulator
from creditais.simulator.units import Units

_CHUNK = 2**18  # probabilities at a time
_TWO_AXES = 0.5  # of the tables' nodes along each: a share needs four digits, not seven


@dataclass(frozen=True, eq=False)
class PoolAttribution:
    simulator: Simulator
    pool: Pool

    @cached_property
    def grid(self) -> Grid:
        members, df = self.pool.members, self.simulator.units.copula.df
        return Grid.of(
            float(np.abs(members.slope[members.factor >= 0]).max()), df, 1 if df is None else _TWO_AXES
        )

    def moments(self, scenarios: Scenarios, terms: Floats) -> Floats:
        """By factor, Chebyshev polynomial, order of the cumulant, payoff and replicate. They add up.

        ``terms`` has each payoff times the weights.
        """
        pool, grid, copula = self.pool, self.grid, self.simulator.units.copula
        kept = np.flatnonzero(terms.any(axis=0))
        table = _by_replicate(kept, scenarios.number[kept] % REPLICATES)
        z, terms = scenarios.z[:, table.ravel()], terms[:, table] * (table >= 0)
        cumulants = pool.cumulants(copula, z)
        _, variance, third, _ = cumulants
        second = (z[-1] ** 2 - 1) / (2 * variance)
        first = (pool.losses(cumulants, z[-1]) / pool.unit - cumulants[0] - third * second) / variance
        orders = np.array([np.ones_like(first), first / pool.unit, second / pool.unit**2])
        terms = (orders.reshape(3, 1, *table.shape) * terms).reshape(3 * len(terms), *table.shape)
        of_scale = grid.scale.polynomials(z[copula.components if copula.df else 0].reshape(table.shape))
        terms = of_scale[..., None] * terms.transpose(1, 2, 0)[:, :, None]
        terms = terms.reshape(*table.shape, terms.shape[2] * terms.shape[3])
        moments = np.empty((len(pool.directions), REPLICATES, grid.factor.nodes, terms.shape[2]))
        for factor, values in enumerate(pool.directions @ copula.factors(z)):
            moments[factor] = grid.factor.polynomials(values.reshape(table.shape)).swapaxes(1, 2) @ terms
        return moments

    def add_sums(self, moments: Floats, book: Portfolio, group: Ints, sums: Array) -> None:
        """Add to ``sums``, by group, payoff and replicate. The amounts are those of ``book``."""
        from scipy import sparse  # slow to import

        units, members = self.simulator.units, self.pool.members
        model, steps = units.mean_model, mean_steps_of(book)
        leaders, classes = pooled_classes(model, members)
        kept = np.flatnonzero(classes[steps.step] >= 0)
        loan, step, term = steps.loan[kept], steps.step[kept], steps.term[kept]
        nodes, jump = self._at_nodes(moments), units.jumps[_own_steps(units, loan, step)]
        if has_random_lgd(units.book).any():
            jump = self._with_lgds(jump, loan, step, self._rates(leaders, nodes)[classes])
        cells = classes[step], group[loan]
        amounts = [sparse.csr_array((term * jump**k, cells), (len(leaders), len(sums))) for k in range(3)]
        for factor, part, p in self._probabilities(leaders):
            groups = np.unique(amounts[0][part].indices)
            for order, cumulant in enumerate((p, p * (1 - p), p * (1 - p) * (1 - 2 * p))):
                by_group = amounts[order][part][:, groups].T @ cumulant
                sums[groups] += (by_group @ nodes[factor, order]).reshape(-1, *sums.shape[1:])
        pooled = np.flatnonzero((members.factor[book.obligor] >= 0) & (steps.floor != 0))
        groups, row = np.unique(group[pooled], return_inverse=True)
        masses = nodes[0, 0].sum(axis=0).reshape(sums.shape[1:])
        sums[groups] += np.bincount(row, steps.floor[pooled])[:, None, None] * masses

    def _probabilities(self, steps: Ints) -> Iterator[tuple[int, slice, Floats]]:
        """A factor, the places of some of its steps among these, and their probabilities at the nodes."""
        model, members = self.simulator.units.mean_model, self.pool.members
        for factor, part in by_factor(members.factor[model.obligor[steps]], _CHUNK // self.grid.size):
            own = steps[part]
            yield (
                factor,
                part,
                self.grid.probabilities(model.threshold[own], members.slope[model.obligor[own]]),
            )

    def _rates(self, steps: Ints, nodes: Floats) -> Floats:
        """Each step's mean probability in the scenarios that have a payoff."""
        rates, masses = np.empty(len(steps)), nodes[:, 0].sum(axis=2)
        for factor, part, p in self._probabilities(steps):
            rates[part] = p @ masses[factor] / (masses[factor].sum() or 1)
        return rates.clip(1e-30, 1 - 1e-6)

    def _with_lgds(self, jump: Floats, loan: Ints, step: Ints, rates: Floats) -> Floats:
        """The jumps with which term × jump × p(1 − p) is a term's covariance with its unit, at these rates.

        A loan that loses much counts for more, and under downturn LGD all lose more in the tail.
        """
        units, book = self.simulator.units, self.simulator.units.book
        loans, own = np.arange(len(book.ead)), _own_steps(units, loan, step)
        lgd, is_default = book.lgd, own % units.depth == 0
        if book.downturn_lgd:
            lgd = (rates[len(units.unit) + loans] / rates[units.depth * book.obligor]).clip(max=1)
            more = np.bincount(book.obligor, book.ead * (lgd - book.lgd))[book.obligor[loan]]
            default = rates[units.depth * book.obligor[loan]]
            jump = jump + more * np.where(is_default, 1, default / rates[own])
        spread = book.ead * self.simulator.severities.cumulants(loans, lgd)[0] / lgd.clip(1e-300)
        return np.asarray((jump * (1 - rates[own]) + spread[loan] * is_default) / (1 - rates[step]))

    def _at_nodes(self, moments: Floats) -> Floats:
        """By factor, order, node, and payoff and replicate: what a function's value there counts with."""
        grid, count = self.grid, len(moments)
        moments = moments.reshape(count, REPLICATES, grid.factor.nodes, grid.scale.nodes, 3, -1)
        inverses = grid.factor.to_coefficients, grid.scale.to_coefficients
        nodes = np.einsum("frklch,kx,ly->fcyxhr", moments, *inverses, optimize=True)
        return np.asarray(nodes.reshape(count, 3, grid.size, -1))


def _own_steps(units: Units, loan: Ints, step: Ints) -> Ints:
    """A loan's further step under downturn LGD belongs to its obligor's default."""
    return np.where(step < len(units.unit), step, units.depth * units.book.obligor[loan])


def _by_replicate(columns: Ints, replicate: Ints) -> Ints:
    """A row of columns for each replicate, padded with −1."""
    table = np.full((REPLICATES, np.bincount(replicate, minlength=1).max()), -1)
    table[replicate, places_in(replicate)] = columns
    return table
