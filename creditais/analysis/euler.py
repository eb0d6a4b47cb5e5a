"""Euler shares of VaR and ES that add up and stay within each group's range, and their standard errors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from creditais.analysis.contributions import Contributions
from creditais.analysis.replay import Replay, second_pass
from creditais.analysis.tail import by_replicate, tail_weights
from creditais.arrays import Array, Floats
from creditais.compute.executors import Executor, Mapper
from creditais.errors import InputError
from creditais.measures import Estimate, WeightedSample, format_level
from creditais.measures.sample import estimator_of, first_scenarios
from creditais.portfolio.steps import has_random_lgd, loss_ranges
from creditais.simulator import REPLICATES

_WINDOW = 0.1  # of the tail's probability, on either side of the VaR: the shares change little across it
_FEWEST_IN_WINDOW = 100  # scenarios
_LUMP = 0.04  # an atom with this share of the window shows that the loss is not nearly continuous
_ENOUGH_ON_ATOM, _PLENTY_ON_ATOM = 20, 400  # scenarios that give its shares an error, and that need no window
_MANY_ATOMS, _LARGE_NAME = 5, 0.25  # in the VaR's interval, and over the VaR: then its shares are vague
# A second look costs several times the first. It takes this share of a long run, but at least so many.
_REPLAYED_SHARE, _FEWEST_REPLAYED = 1 / 8, 160_000


class Shares(NamedTuple):
    """By group. ``deviations`` has each replicate's part of the error, as far as the replicates show it."""

    value: Floats
    se: Floats
    deviations: Floats | None = None


class LevelShares(NamedTuple):
    window: float
    vague: bool
    var: Shares
    es: Shares


def euler_shares(
    totals: WeightedSample,
    sample: WeightedSample,
    replay: Replay,
    levels: tuple[float, ...],
    executor: Executor,
) -> Iterator[LevelShares]:
    """Share out the figures of ``totals``, by the scenarios that the replay's source gave as ``sample``."""
    replay.check(sample)
    book, group, count = replay.sharer.book, replay.sharer.group, replay.sharer.groups
    largest = np.zeros(count)
    np.maximum.at(largest, group, np.abs(book.ead * np.where(has_random_lgd(book), 1, book.lgd)))
    least, most = (np.pad(ends, (0, count - len(ends))) for ends in loss_ranges(book, group))
    known, sample = (
        _Groups(replay.sharer.summed(book.expected_losses()), largest, least, most),
        _replayed(sample),
    )
    with executor.sharing(replay) as mapper:
        for alpha in levels:
            yield _Level(sample, alpha, known, replay, mapper).shares(totals)


def contributions_of(
    by: str, names: list[str], levels: tuple[float, ...], expected: Floats, found: Iterable[LevelShares]
) -> Contributions:
    rows = [(x.window, x.vague, [x.var.value, x.var.se, x.es.value, x.es.se]) for x in found]
    windows, vague = (np.array([row[k] for row in rows], dtype) for k, dtype in enumerate((float, bool)))
    var, var_se, es, es_se = np.reshape([row[2] for row in rows], (-1, 4, len(names))).swapaxes(0, 1)
    labels = np.array(names, dtype=np.dtypes.StringDType())
    return Contributions(by, labels, np.array(levels), windows, vague, expected, var, var_se, es, es_se)


def _replayed(sample: WeightedSample) -> WeightedSample:
    """Independent scenarios see the tail so seldom that all are needed, and few have to be regenerated."""
    size = max(int(sample.losses.size * _REPLAYED_SHARE), _FEWEST_REPLAYED) // REPLICATES * REPLICATES
    is_whole = sample.replicates is None or size >= sample.losses.size
    return sample if is_whole else first_scenarios(sample, size)


class _Groups(NamedTuple):
    """Each group's expected loss, its largest loan, and the range of its loss."""

    expected: Floats
    largest: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class _Level:
    sample: WeightedSample
    alpha: float
    groups: _Groups
    replay: Replay
    mapper: Mapper

    def shares(self, totals: WeightedSample) -> LevelShares:
        sample, alpha = self.sample, self.alpha
        var, es = estimator_of(sample).var(alpha, settle=False), sample.es(alpha)
        if not np.isfinite([var.value, es.value, totals.es(alpha).value]).all():
            raise InputError(
                f"The run has no scenarios at {format_level(alpha)} to share out. Use more scenarios."
            )
        width, tail, at_var, marginal = self._at(var)
        in_tail = tail_weights(sample, alpha, self.replay.tolerance)
        in_es = self._balanced(tail, in_tail, es.value, marginal)
        # Where an atom is seldom hit, others beside it have not been hit at all.
        hits = np.unique(
            sample.losses[(sample.losses >= var.low) & (sample.losses <= var.high)], return_counts=True
        )[1]
        unsure = len(hits) > _MANY_ATOMS or hits.min(initial=_ENOUGH_ON_ATOM) < _ENOUGH_ON_ATOM
        if width == 0 and var.low < var.high:
            in_es = self._with_lumps(in_es, marginal, in_tail)
        vague = bool(width == 0 and unsure and self.replay.sharer.drawn.reach > _LARGE_NAME * abs(var.value))
        if sample.normalisation != "right":
            in_es = self._with_error_of(es, in_es)
        reported = totals.var(alpha)
        # The VaR that is reported may lie on another atom, or lower.
        is_elsewhere = reported.value != var.value and (width == 0 or sample.settle)
        if is_elsewhere and self._near(reported.value, 0).any():
            width, _, at_var, _ = self._at(reported)
        at_var = self._fitted(self._with_error_of(reported, at_var), reported.value)
        return LevelShares(width, vague, at_var, self._fitted(in_es, totals.es(alpha).value))

    def _at(self, var: Estimate) -> tuple[float, Floats, Shares, Floats]:
        """The window that suits this VaR, the sums past it, its shares, and those of wherever it may lie."""
        width, on_atom = self._window(var.value), self._near(var.value, 0).sum()
        is_smooth = on_atom < _PLENTY_ON_ATOM and not self._is_lumpy(var.value, width)
        is_smooth |= self.replay.sharer.pooled is not None  # its noise spans many steps of a lattice
        # The true VaR may be another atom, which other names cause. Or this one is too seldom hit to tell.
        doubt = max(var.high - var.value, var.value - var.low)
        if not is_smooth and on_atom >= _ENOUGH_ON_ATOM and doubt < np.inf:
            width = doubt
        tail, atom, window = second_pass(self.sample, self.replay, self.mapper, var.value, width)
        on_var = tail_weights(self.sample, self.alpha, self.replay.tolerance)[self._near(var.value, 0)]
        tail += on_var.max(initial=0) * atom
        nearby = self._balanced(window, self._near(var.value, width), var.value)
        if is_smooth or width == 0:
            return width, tail, nearby, nearby.value
        shares = self._balanced(atom, self._near(var.value, 0), var.value)
        errors = np.hypot.reduce([shares.se, nearby.se, nearby.value - shares.value])
        return 0.0, tail, Shares(shares.value, errors), nearby.value

    def _fitted(self, shares: Shares, total: float) -> Shares:
        """Shares within the groups' ranges that add up to the total. Each moves by its size, if it can."""
        least, most = self.groups.least, self.groups.most
        is_rounding = np.abs(shares.value) < self.replay.tolerance / len(least)
        value = np.where(is_rounding, 0, shares.value).clip(least, most)
        for sizes in (self._uncertain(value), most - least):
            while abs(gap := total - value.sum()) > 1e-14 * np.abs(value).sum():
                free = sizes * (value < most if gap > 0 else value > least)
                if not free.any():
                    break
                moved = value + gap * free / free.sum()
                value = moved.clip(least, most)
                if (moved == value).all():
                    return shares._replace(value=value)
        return shares._replace(value=value)

    def _near(self, var: float, width: float) -> Array:
        inside: Array = np.abs(self.sample.losses - var) <= width + self.replay.tolerance
        return inside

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

    def _balanced(self, sums: Floats, event: Array, total: float, marginal: Floats | None = None) -> Shares:
        """Shares that add up to ``total``, from the sums by group and replicate over an event.

        The groups' sums should add up to the plain sum of the loss in the event. The difference is noise,
        mostly from scenarios at the event's edge, the VaR. ``marginal`` is what each group loses in those.
        """
        weights = self.sample.weights * event / self.sample.losses.size
        mass, loss = by_replicate(weights), by_replicate(weights * self.sample.losses)
        scale = max(float(mass.sum()), 1e-300)
        shares = sums.sum(axis=1) / scale
        sizes = self._sizes(shares if marginal is None or not marginal.any() else marginal)
        shares += sizes * (total - shares.sum())
        if marginal is None:  # a window, whose mean loss is pinned to the VaR
            loss, marginal = total * mass, shares
        errors = np.column_stack([sizes, -marginal]) @ np.array([loss - sums.sum(axis=0), mass])
        errors += sums
        errors -= errors.mean(axis=1, keepdims=True)
        errors *= np.sqrt(REPLICATES / (REPLICATES - 1)) / scale
        return Shares(shares, np.sqrt(np.einsum("ij,ij->i", errors, errors)), errors)

    def _with_lumps(self, shares: Shares, marginal: Floats, in_tail: Array) -> Shares:
        """An error in the tail's mass takes in single atoms, in which a loan is all or nothing."""
        masses = by_replicate(self.sample.weights * in_tail)
        doubt = masses.std(ddof=1) / np.sqrt(REPLICATES) / max(float(masses.mean()), 1e-300)
        part = (self._uncertain(marginal) + self._uncertain(shares.value)) / 2
        return shares._replace(se=np.hypot(shares.se, doubt * np.sqrt(part * self.groups.largest)))

    def _with_error_of(self, total: Estimate, shares: Shares) -> Shares:
        return shares._replace(se=np.hypot(shares.se, self._sizes(shares.value) * total.se))

    def _sizes(self, shares: Floats) -> Floats:
        sizes = self._uncertain(shares) + 1e-12 * np.abs(shares) + 1e-300
        return sizes / float(sizes.sum())

    def _uncertain(self, shares: Floats) -> Floats:
        """The size of each share, but 0 for a loss that is certain, so that it stays exact."""
        part: Floats = np.minimum(np.abs(shares), np.abs(shares - self.groups.expected))
        return part
