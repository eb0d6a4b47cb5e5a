"""Many small names as one sum, which is drawn from its cumulants given the factors.

The sum is mean + a·ξ + b·(ξ² − 1) for one standard normal ξ, with a and b set by its variance and skew. If
all the pooled amounts are multiples of one, so is the sum.
"""

from dataclasses import dataclass

import numpy as np

from creditais.arrays import Array, Floats, Ints, classes_of, firsts
from creditais.simulator.copula import Copula
from creditais.simulator.cumulants import Members, higher_cumulants, means
from creditais.simulator.grid import REACH, Grid
from creditais.simulator.severity import Severities
from creditais.simulator.units import Units

# A steeper probability would need too many nodes. This slope belongs to an asset correlation of 0.8.
_STEEPEST = 2.0
_RAREST_STRESS = 1e-10  # under a rarer one, the tail of the factors lies past the end of the tables
_FEWEST_ALIKE = 8  # names of one direction: a look-up in their table costs about as much as drawing so many
# Cells along an axis. A plane in each cell leaves an error of mean 0 and of about 3e-5 of the loss. With two
# axes the cells are wider, the more so the more tables there are for their errors to average over.
_CELLS, _MOST_CELLS = 1024, 3_000_000
_MOST_SKEW = np.sqrt(8)  # that of ξ² alone
_LATTICE_DIGITS = 6  # decimals of an amount


def candidates(units: Units) -> tuple[Members, Floats]:
    """The obligors that could be pooled; and their factors, each a row of weights on the book's own."""
    book, model = units.book, units.model
    defaults = slice(None, None, units.depth)
    slope, fit = model.steepness[defaults], model.steepness[defaults] <= _STEEPEST
    fit &= units.copula.probability > _RAREST_STRESS
    if book.link is not None:  # the members of a unit are not independent
        fit &= np.bincount(book.link)[book.link] == 1
    if model.sector is not None:
        members = Members(np.where(fit, model.sector[defaults], -1), model.slopes[defaults])
        return members, np.eye(len(book.factors.names))
    directions = model.slopes[defaults] / np.where(slope > 0, slope, 1)[:, None]
    alike = classes_of(*directions.round(12).T)
    fit &= np.bincount(alike)[alike] >= _FEWEST_ALIKE
    return Members(np.where(fit, alike, -1), slope), directions[firsts(alike)]


@dataclass(frozen=True, eq=False)
class Pool:
    """``cells`` has, by factor and cell: the cumulants in ``unit``, and the mean's rise along each axis."""

    members: Members
    directions: Floats
    cells: Array
    unit: float
    spacing: float  # of the lattice that the amounts lie on, or 0
    table_error: float

    @classmethod
    def of(cls, severities: Severities, pooled: Array) -> "Pool":
        units = severities.units
        members, directions = candidates(units)
        used = np.flatnonzero(np.bincount(members.factor[pooled]))
        members = members._replace(factor=np.where(pooled, np.searchsorted(used, members.factor), -1))
        grid = Grid.of(float(np.abs(members.slope[pooled]).max()), units.copula.df)
        unit, mean = float(units.sizes[pooled].max()) or 1.0, means(units, members, grid)
        cumulants = np.concatenate([mean[None] / unit, higher_cumulants(severities, members, grid, unit)])
        spacing = 0.0 if severities.counts[pooled].any() else lattice_spacing(units, pooled)
        return cls(members, directions[used], _cells(cumulants, grid), unit, spacing, grid.error(mean))

    def cumulants(self, copula: Copula, z: Floats) -> Floats:
        """The first four, in ``unit``, for each column of z."""
        count, rows, columns, figures = self.cells.shape
        cell, across = _cell((self.directions @ copula.factors(z)).astype(np.float32), columns)
        cell += np.arange(count)[:, None] * (rows * columns)
        if copula.df is not None:
            row, up = _cell(z[copula.components], rows)
            cell += row * columns
        found = self.cells.reshape(-1, figures).take(cell, axis=0)
        sums: Floats = found.sum(axis=0).T.astype(np.float64)
        sums[0] += np.einsum("fs,fs->s", found[..., 4], across)
        if copula.df is not None:
            sums[0] += sums[5] * up
        sums[1] = np.maximum(sums[1], 1e-12)  # interpolation may take a variance near 0 below it
        return sums[:4]

    def losses(self, cumulants: Floats, normal: Floats) -> Floats:
        a, b = self._coefficients(cumulants)
        losses: Floats = self.unit * (cumulants[0] + a * normal + b * (normal * normal - 1))
        return self.spacing * np.round(losses / self.spacing) if self.spacing else losses

    def neglected(self, cumulants: Floats, normal: Floats) -> Floats:
        """The Cornish–Fisher terms for the part of the third and fourth cumulant that `losses` misses."""
        (a, b), (_, variance, third, fourth) = self._coefficients(cumulants), cumulants
        # Where defaults are so few that the series diverges, the spread of one default bounds the error.
        deviation = np.sqrt(variance)
        skew = np.clip((third - b * (6 * a * a + 8 * b * b)) / (6 * variance), -1, 1)
        kurtosis = np.clip((fourth - 48 * b * b * (a * a + b * b)) / (24 * deviation * variance), -1, 1)
        terms: Floats = skew * (normal**2 - 1) + kurtosis * normal * (normal**2 - 3)
        return self.unit * terms

    def _coefficients(self, cumulants: Floats) -> tuple[Floats, Floats]:
        """The variance is a² + 2b², and the third cumulant 6a²b + 8b³."""
        rounding = (self.spacing / self.unit) ** 2 / 12  # the variance that it adds (Sheppard)
        deviation = np.sqrt(np.maximum(cumulants[1] - rounding, 1e-12))
        skew = (cumulants[2] / (_MOST_SKEW * deviation * deviation * deviation)).clip(-1, 1)
        share = np.sqrt(2) * np.sin(np.arcsin(skew.astype(np.float32)) / 3)
        return deviation * np.sqrt(np.maximum(1 - 2 * share * share, 0)), deviation * share


def lattice_spacing(units: Units, obligors: Array) -> float:
    """The largest amount of which all these obligors' are multiples, or 0."""
    amounts = np.r_[units.model.amount[obligors[units.model.obligor]], units.floors[obligors]]
    scaled = amounts * 10**_LATTICE_DIGITS
    whole = scaled.round()
    if np.abs(whole).max() > 2**62 or (np.abs(scaled - whole) > 1e-12 * np.abs(whole)).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**_LATTICE_DIGITS


def _cell(coordinate: Array, count: int) -> tuple[Ints, Array]:
    """The cell, and the place in it from −½ to ½."""
    place = (coordinate * (count / (2 * REACH)) + (count - 1) / 2).clip(-0.49, count - 0.51)
    nearest = np.rint(place)
    return nearest.astype(np.int64), place - nearest


def _cells(cumulants: Floats, grid: Grid) -> Array:
    count = cumulants.shape[1]
    side = _CELLS if grid.df is None else min(int(np.sqrt(_MOST_CELLS / count)), _CELLS // 2)
    rows = 1 if grid.df is None else side
    (mean, rise), (level, climb) = grid.factor.cells(side), grid.scale.cells(rows)
    cells = np.empty((count, rows, side, 5 if grid.df is None else 6), np.float32)
    for factor, values in enumerate(cumulants.reshape(4, count, grid.scale.nodes, -1).swapaxes(0, 1)):
        figures = [*(level @ values @ mean.T), level @ values[0] @ rise.T, climb @ values[0] @ mean.T]
        cells[factor] = np.stack(figures[: cells.shape[3]], axis=-1)
    return cells
