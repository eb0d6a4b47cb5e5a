"""The sums of `attribution` for the pooled loans, without a pass over scenarios × names.

Given the factors, a name's part of the pool's loss S is about κ₁ + κ₂·g₁(S) + κ₃·g₂(S), with its own
cumulants κ. Against a payoff h, g₁ and g₂ stand for h′ and h″/2, and the parts add up to S. The scenarios are
first summed onto the nodes of each factor, where the names' cumulants are then taken.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditais.arrays import Array, Floats, Ints, places_in
from creditais.portfolio import Portfolio
from creditais.portfolio.steps import mean_steps_of
from creditais.simulator.attribution import REPLICATES
from creditais.simulator.cumulants import by_factor, pooled_classes
from creditais.simulator.grid import Grid
from creditais.simulator.pool import Pool
from creditais.simulator.simulator import Scenarios, Simulator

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

        units, members, grid = self.simulator.units, self.pool.members, self.grid
        model, steps = units.mean_model, mean_steps_of(book)
        leaders, classes = pooled_classes(model, members)
        kept = np.flatnonzero(classes[steps.step] >= 0)
        loan, step, term = steps.loan[kept], steps.step[kept], steps.term[kept]
        jump, cells = self._jumps(loan, step), (classes[step], group[loan])
        amounts = [sparse.csr_array((term * jump**k, cells), (len(leaders), len(sums))) for k in range(3)]
        nodes = self._at_nodes(moments)
        for factor, part in by_factor(members.factor[model.obligor[leaders]], _CHUNK // grid.size):
            p = grid.probabilities(
                model.threshold[leaders[part]], members.slope[model.obligor[leaders[part]]]
            )
            groups = np.unique(amounts[0][part].indices)
            for order, cumulant in enumerate((p, p * (1 - p), p * (1 - p) * (1 - 2 * p))):
                by_group = amounts[order][part][:, groups].T @ cumulant
                sums[groups] += (by_group @ nodes[factor, order]).reshape(-1, *sums.shape[1:])
        pooled = np.flatnonzero((members.factor[book.obligor] >= 0) & (steps.floor != 0))
        groups, row = np.unique(group[pooled], return_inverse=True)
        masses = nodes[0, 0].sum(axis=0).reshape(sums.shape[1:])
        sums[groups] += np.bincount(row, steps.floor[pooled])[:, None, None] * masses

    def _jumps(self, loan: Ints, step: Ints) -> Floats:
        """What a term's unit loses more when the term is lost. A loan that loses much counts for more."""
        units, book = self.simulator.units, self.simulator.units.book
        step = np.where(step < len(units.unit), step, units.depth * book.obligor[loan])
        spread = (book.ead * book.lgd_sd**2 / book.lgd.clip(1e-300))[loan]
        return np.asarray(units.jumps[step] + spread * (step % units.depth == 0))

    def _at_nodes(self, moments: Floats) -> Floats:
        """By factor, order, node, and payoff and replicate: what a function's value there counts with."""
        grid, count = self.grid, len(moments)
        moments = moments.reshape(count, REPLICATES, grid.factor.nodes, grid.scale.nodes, 3, -1)
        inverses = grid.factor.to_coefficients, grid.scale.to_coefficients
        nodes = np.einsum("frklch,kx,ly->fcyxhr", moments, *inverses, optimize=True)
        return np.asarray(nodes.reshape(count, 3, grid.size, -1))


def _by_replicate(columns: Ints, replicate: Ints) -> Ints:
    """A row of columns for each replicate, padded with −1."""
    table = np.full((REPLICATES, np.bincount(replicate, minlength=1).max()), -1)
    table[replicate, places_in(replicate)] = columns
    return table
