"""Euler shares of VaR and ES that add up and stay within each group's range, and their standard errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditais.analysis.contributions import Contributions
from creditais.analysis.replay import Replay, Sharer, second_pass
from creditais.arrays import Array, Floats
from creditais.compute.executors import Executor, Mapper
from creditais.errors import InputError
from creditais.measures import Estimate, WeightedSample, format_level
from creditais.measures.sample import estimator_of, first_scenarios
from creditais.portfolio.steps import has_random_lgd, loss_ranges, mean_steps_of
from creditais.sampling.proposal import Source
from creditais.simulator import REPLICATES

_WINDOW = 0.1  # of the tail's probability, on either side of the VaR: the shares change little across it
_FEWEST_IN_WINDOW = 100  # scenarios
_LUMP = 0.04  # an atom with this share of the window shows that the loss is not nearly continuous
_ENOUGH_ON_ATOM, _PLENTY_ON_ATOM = 20, 400  # scenarios that give its shares an error, and that need no window
_MANY_ATOMS, _LARGE_NAME = 5, 0.25  # in the VaR's interval, and over the VaR: then its shares are vague
# A second look costs several times the first. It takes this share of a long run, but at least so many.
_REPLAYED_SHARE, _FEWEST_REPLAYED = 1 / 8, 160_000


def euler_shares(
    totals: WeightedSample,
    sample: WeightedSample,
    source: Source,
    first: int,
    by: str,
    levels: tuple[float, ...],
    executor: Executor,
) -> Contributions:
    """Share out the figures of ``totals``, by the scenarios that the source gave as ``sample``."""
    book = source.base.units.book
    names, group = book.groups(by)
    replay = Replay(source, first, Sharer(source.simulator, book, group, len(names)))
    replay.check(sample)
    steps = mean_steps_of(book)
    expected = np.bincount(group, steps.loan_means(steps.chance), len(names)).astype(np.float64)
    largest = np.zeros(len(names))
    np.maximum.at(largest, group, np.abs(book.ead * np.where(has_random_lgd(book), 1, book.lgd)))
    known, sample = _Groups(expected, largest, *loss_ranges(book, group)), _replayed(sample)
    with executor.sharing(replay) as mapper:
        found = [_Level(sample, alpha, known, replay, mapper).shares(totals) for alpha in levels]
    windows, vague = (np.array([level[k] for level in found], dtype) for k, dtype in enumerate((float, bool)))
    figures = np.array([level[2] for level in found]).reshape(-1, 4, len(names)).swapaxes(0, 1)
    labels = np.array(names, dtype=np.dtypes.StringDType())
    return Contributions(by, labels, np.array(levels), windows, vague, expected, *figures)


def _replayed(sample: WeightedSample) -> WeightedSample:
    """Independent scenarios see the tail so seldom that all are needed, and few have to be regenerated."""
    size = max(int(sample.losses.size * _REPLAYED_SHARE), _FEWEST_REPLAYED) // REPLICATES * REPLICATES
    return (
        sample if sample.replicates is None or size >= sample.losses.size else first_scenarios(sample, size)
    )


class _Groups(NamedTuple):
    """Each group's expected loss, its largest loan, and the range of its loss."""

    expected: Floats
    largest: Floats
    least: Floats
    most: Floats


class _Shares(NamedTuple):
    value: Floats
    se: Floats


@dataclass(frozen=True, eq=False)
class _Level:
    sample: WeightedSample
    alpha: float
    groups: _Groups
    replay: Replay
    mapper: Mapper

    def shares(self, totals: WeightedSample) -> tuple[float, bool, Floats]:
        """The window; whether the shares of VaR are vague; and those, their errors, and the same for ES."""
        sample, alpha = self.sample, self.alpha
        var, es = estimator_of(sample).var(alpha, settle=False), sample.es(alpha)
        if not np.isfinite([var.value, es.value, totals.es(alpha).value]).all():
            raise InputError(
                f"The run has no scenarios at {format_level(alpha)} to share out. Use more scenarios."
            )
        width, tail, at_var, marginal = self._at(var)
        beyond = sample.losses - var.value > self.replay.tolerance
        in_tail = beyond + self._atom_share(var.value) * self._near(var.value, 0)
        in_es = self._balanced(tail, in_tail, es.value, marginal)
        atoms = np.unique(sample.losses[(sample.losses >= var.low) & (sample.losses <= var.high)]).size
        unsure = atoms > _MANY_ATOMS or self._near(var.value, 0).sum() < _ENOUGH_ON_ATOM
        if width == 0 and var.low < var.high:
            in_es = self._with_lumps(in_es, marginal, in_tail)
        vague = bool(width == 0 and unsure and self.replay.sharer.drawn.reach > _LARGE_NAME * abs(var.value))
        if sample.normalisation != "right":
            in_es = self._with_error_of(es, in_es)
        reported = totals.var(alpha)
        is_elsewhere = reported.value != var.value and (
            width == 0 or sample.settle
        )  # on another atom, or lower
        if is_elsewhere and self._near(reported.value, 0).any():
            width, _, at_var, _ = self._at(reported)
        at_var = self._fitted(self._with_error_of(reported, at_var), reported.value)
        return width, vague, np.array([*at_var, *self._fitted(in_es, totals.es(alpha).value)])

    def _at(self, var: Estimate) -> tuple[float, Floats, _Shares, Floats]:
        """The window that suits this VaR, the sums past it, its shares, and those of wherever it may lie."""
        width, on_atom = self._window(var.value), self._near(var.value, 0).sum()
        is_smooth = on_atom < _PLENTY_ON_ATOM and not self._is_lumpy(var.value, width)
        # The true VaR may be another atom, which other names cause. Or this one is too seldom hit to tell.
        doubt = max(var.high - var.value, var.value - var.low)
        if not is_smooth and on_atom >= _ENOUGH_ON_ATOM and doubt < np.inf:
            width = doubt
        tail, atom, window = second_pass(self.sample, self.replay, self.mapper, var.value, width)
        tail += self._atom_share(var.value) * atom
        nearby = self._balanced(window, self._near(var.value, width), var.value)
        if is_smooth or width == 0:
            return width, tail, nearby, nearby.value
        shares = self._balanced(atom, self._near(var.value, 0), var.value)
        errors = np.hypot.reduce([shares.se, nearby.se, nearby.value - shares.value])
        return 0.0, tail, _Shares(shares.value, errors), nearby.value

    def _fitted(self, shares: _Shares, total: float) -> _Shares:
        """Shares within the groups' ranges that add up to the total. Each moves by its size, if it can."""
        least, most = self.groups.least, self.groups.most
        value = np.where(np.abs(shares.value) < self.replay.tolerance / len(least), 0, shares.value).clip(
            least, most
        )
        for sizes in (self._uncertain(value), most - least):
            while abs(gap := total - value.sum()) > 1e-14 * np.abs(value).sum():
                free = sizes * (value < most if gap > 0 else value > least)
                if not free.any():
                    break
                moved = value + gap * free / free.sum()
                value = moved.clip(least, most)
                if (moved == value).all():
                    return _Shares(value, shares.se)
        return _Shares(value, shares.se)

    def _near(self, var: float, width: float) -> Array:
        inside: Array = np.abs(self.sample.losses - var) <= width + self.replay.tolerance
        return inside

    def _atom_share(self, var: float) -> float:
        """The part of the atom at the VaR that belongs to the tail."""
        weights = self.sample.weights / self.sample.losses.size
        missing = 1 - self.alpha - weights[self.sample.losses - var > self.replay.tolerance].sum()
        return float(np.clip(missing / max(float(weights[self._near(var, 0)].sum()), 1e-300), 0, 1))

    def _window(self, var: float) -> float:
        sample, mass = self.sample, _WINDOW * min(self.alpha, 1 - self.alpha)
        span = sample.var(self.alpha + mass).value - sample.var(self.alpha - mass).value
        enough = min(_FEWEST_IN_WINDOW, max(int((sample.losses > var).sum()) // 2, 1), sample.losses.size - 1)
        nearest = np.partition(np.abs(sample.losses - var), enough)[enough]
        return float(max(span / 2 if np.isfinite(span) else 0, nearest))

    def _is_lumpy(self, var: float, window: float) -> bool:
        inside = self._near(var, window)
        _, atom, counts = np.unique(self.sample.losses[inside], return_inverse=True, return_counts=True)
        masses = np.bincount(atom, self.sample.weights[inside])
        return bool((masses[counts > 1] >= _LUMP * masses.sum()).any())

    def _balanced(self, sums: Floats, event: Array, total: float, marginal: Floats | None = None) -> _Shares:
        """Shares that add up to ``total``, from the sums by group and replicate over an event.

        The groups' sums should add up to the plain sum of the loss in the event. The difference is noise,
        mostly from scenarios at the event's edge, the VaR. ``marginal`` is what each group loses in those.
        """
        weights = self.sample.weights * event / self.sample.losses.size
        mass, loss = _by_replicate(weights), _by_replicate(weights * self.sample.losses)
        scale = max(float(mass.sum()), 1e-300)
        shares = sums.sum(axis=1) / scale
        sizes = self._sizes(shares if marginal is None or not marginal.any() else marginal)
        shares += sizes * (total - shares.sum())
        if marginal is None:  # a window, whose mean loss is pinned to the VaR
            loss, marginal = total * mass, shares
        errors = np.column_stack([sizes, -marginal]) @ np.array([loss - sums.sum(axis=0), mass])
        errors += sums
        errors -= errors.mean(axis=1, keepdims=True)
        return _Shares(
            shares, np.sqrt(np.einsum("ij,ij->i", errors, errors) * REPLICATES / (REPLICATES - 1)) / scale
        )

    def _with_lumps(self, shares: _Shares, marginal: Floats, in_tail: Array) -> _Shares:
        """An error in the tail's mass takes in single atoms, in which a loan is all or nothing."""
        masses = _by_replicate(self.sample.weights * in_tail)
        doubt = masses.std(ddof=1) / np.sqrt(REPLICATES) / max(float(masses.mean()), 1e-300)
        part = (self._uncertain(marginal) + self._uncertain(shares.value)) / 2
        return _Shares(shares.value, np.hypot(shares.se, doubt * np.sqrt(part * self.groups.largest)))

    def _with_error_of(self, total: Estimate, shares: _Shares) -> _Shares:
        return _Shares(shares.value, np.hypot(shares.se, self._sizes(shares.value) * total.se))

    def _sizes(self, shares: Floats) -> Floats:
        sizes = self._uncertain(shares) + 1e-12 * np.abs(shares) + 1e-300
        return sizes / float(sizes.sum())

    def _uncertain(self, shares: Floats) -> Floats:
        """The size of each share, but 0 for a loss that is certain, so that it stays exact."""
        part: Floats = np.minimum(np.abs(shares), np.abs(shares - self.groups.expected))
        return part


def _by_replicate(terms: Floats) -> Floats:
    sums: Floats = np.pad(terms, (0, -len(terms) % REPLICATES)).reshape(-1, REPLICATES).sum(axis=0)
    return sums
