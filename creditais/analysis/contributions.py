"""Euler shares of expected loss, VaR and ES that add up to the totals, and their standard errors."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from creditais.analysis.replay import Replay, second_pass
from creditais.arrays import Array, Floats
from creditais.compute.executors import Executor, Mapper
from creditais.errors import InputError
from creditais.measures import Estimate, WeightedSample, format_level
from creditais.measures.sample import estimator_of
from creditais.portfolio import Portfolio
from creditais.sampling.proposal import Source
from creditais.simulator import REPLICATES

_WINDOW = 0.1  # of the tail's probability, on either side of the VaR
_FEWEST_IN_WINDOW = 100
_LUMP = 0.04  # an atom with this share of the window shows that the loss is not nearly continuous
_ENOUGH_ON_ATOM, _PLENTY_ON_ATOM = 20, 400


@dataclass(frozen=True, eq=False)
class Contributions:
    """Each group's share of the figures. ``var``, ``es`` and their errors have a row for each level.

    A share of VaR is the group's mean loss where the book's lies within ``window`` of the VaR.
    """

    by: str
    groups: Array
    alpha: Floats
    window: Floats
    vague: Array
    expected_loss: Floats
    var: Floats
    var_se: Floats
    es: Floats
    es_se: Floats

    @property
    def warnings(self) -> list[str]:
        """No error bar describes a share that is all or nothing, as it is at a ``vague`` level."""
        return [
            f"The shares of VaR at {format_level(alpha)} are poorly determined: it may be any of several "
            "losses, which come from different large names. Use the shares of ES, or more scenarios."
            for alpha in self.alpha[self.vague].tolist()
        ]

    def rows(self, most: int | None = None) -> list[dict[str, Any]]:
        """The groups at each level, or the ``most`` important ones, from the largest share of ES down."""
        rows = []
        for level, alpha in enumerate(self.alpha.tolist()):
            chosen = np.argsort(-np.abs(self.es[level]), kind="stable")[:most]
            chosen = chosen[np.argsort(-self.es[level, chosen], kind="stable")]
            columns = {"expected_loss": self.expected_loss[chosen].tolist()}
            for name in ("var", "var_se", "es", "es_se"):
                columns[name] = getattr(self, name)[level, chosen].tolist()
            rows += [
                {"group": group, "alpha": alpha, **dict(zip(columns, figures, strict=True))}
                for group, *figures in zip(self.groups[chosen].tolist(), *columns.values(), strict=True)
            ]
        return rows


def contributions(
    sample: WeightedSample,
    book: Portfolio,
    source: Source,
    first: int,
    by: str,
    levels: tuple[float, ...],
    executor: Executor,
) -> Contributions:
    names, group = book.groups(by)
    replay = Replay.of(book, source, first, group, len(names))
    expected = np.bincount(group, book.ead * book.lgd * book.pd[book.obligor], len(names)).astype(float)
    with executor.sharing(replay) as mapper:
        found = [_Level(sample, alpha, expected, replay, mapper).shares() for alpha in levels]
    windows, vague = (np.array([level[k] for level in found], dtype) for k, dtype in enumerate((float, bool)))
    figures = np.array([level[2] for level in found]).reshape(-1, 4, len(names)).swapaxes(0, 1)
    labels = np.array(names, dtype=np.dtypes.StringDType())
    return Contributions(by, labels, np.array(levels), windows, vague, expected, *figures)


class _Shares(NamedTuple):
    value: Floats
    se: Floats


@dataclass(frozen=True, eq=False)
class _Level:
    sample: WeightedSample
    alpha: float
    expected: Floats
    replay: Replay
    mapper: Mapper

    def shares(self) -> tuple[float, bool, Floats]:
        """The window; whether the shares of VaR are vague; and those, their errors, and the same for ES."""
        sample = self.sample
        var, es = estimator_of(sample).var(self.alpha, settle=False), sample.es(self.alpha)
        if not np.isfinite([var.value, es.value]).all():
            level = format_level(self.alpha)
            raise InputError(f"The run has no scenarios at {level} to share out. Use more scenarios.")
        width, tail, at_var, marginal = self._at(var)
        beyond = sample.losses - var.value > self.replay.tolerance
        in_tail = beyond + self._atom_share(var.value) * self._near(var.value, 0)
        in_es = self._balanced(tail, in_tail, es.value, marginal)
        atoms = np.unique(sample.losses[(sample.losses >= var.low) & (sample.losses <= var.high)]).size
        seldom = self._near(var.value, 0).sum() < _ENOUGH_ON_ATOM
        if width == 0 and var.low < var.high:
            in_es = self._with_lumps(in_es, marginal, in_tail)
        vague = bool(width == 0 and (atoms > 5 or seldom) and self.replay.reach > 0.25 * abs(var.value))
        if sample.normalisation != "right":
            in_es = self._with_error_of(es, in_es)
        if sample.var(self.alpha).value != var.value:  # settled on a lower loss
            width, _, at_var, _ = self._at(sample.var(self.alpha))
        return width, vague, np.array([*self._with_error_of(sample.var(self.alpha), at_var), *in_es])

    def _at(self, var: Estimate) -> tuple[float, Floats, _Shares, Floats]:
        """The window that suits this VaR, the sums past it, its shares, and those of wherever it may lie."""
        window, on_atom = self._window(var.value), self._near(var.value, 0).sum()
        if on_atom < _PLENTY_ON_ATOM and not self._is_lumpy(var.value, window):
            tail, shares = self._within(var.value, window)
            return window, tail, shares, shares.value
        tail, shares = self._within(var.value, 0)
        # The true VaR may be another atom, which other names cause. Or this one is too seldom hit to tell.
        doubt = max(var.high - var.value, var.value - var.low)
        wider = doubt if on_atom >= _ENOUGH_ON_ATOM and doubt < np.inf else window
        if wider == 0:
            return 0.0, tail, shares, shares.value
        nearby = self._within(var.value, wider)[1]
        errors = np.hypot.reduce([shares.se, nearby.se, nearby.value - shares.value])
        return 0.0, tail, _Shares(shares.value, errors), nearby.value

    def _within(self, var: float, width: float) -> tuple[Floats, _Shares]:
        tail, near = second_pass(self.sample, self.replay, self.mapper, var, self._atom_share(var), width)
        return tail, self._balanced(near, self._near(var, width), var)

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
        return _Shares(shares.value, np.hypot(shares.se, doubt * np.sqrt(part * self.replay.largest)))

    def _with_error_of(self, total: Estimate, shares: _Shares) -> _Shares:
        return _Shares(shares.value, np.hypot(shares.se, self._sizes(shares.value) * total.se))

    def _sizes(self, shares: Floats) -> Floats:
        sizes = self._uncertain(shares) + 1e-12 * np.abs(shares) + 1e-300
        return sizes / float(sizes.sum())

    def _uncertain(self, shares: Floats) -> Floats:
        """The size of each share, but 0 for a loss that is certain, so that it stays exact."""
        part: Floats = np.minimum(np.abs(shares), np.abs(shares - self.expected))
        return part


def _by_replicate(terms: Floats) -> Floats:
    sums: Floats = np.pad(terms, (0, -len(terms) % REPLICATES)).reshape(-1, REPLICATES).sum(axis=0)
    return sums
