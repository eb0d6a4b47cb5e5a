"""Euler shares of VaR and ES, from a second pass over the scenarios that can reach the tail."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.errors import InputError
from creditais.measures import Estimate, WeightedSample, format_level
from creditais.portfolio import Portfolio
from creditais.sampling import Executor, Source, spans
from creditais.simulator import REPLICATES, Outcome

_FEWEST_ON_ATOM, _FEWEST_IN_WINDOW = 20, 100
_WINDOW = 0.1  # of the tail's probability, on either side of the VaR


@dataclass(frozen=True, eq=False)
class Contributions:
    """Each group's share of the figures. All but ``expected_loss`` have a row for each level."""

    by: str
    groups: Array
    alpha: Floats
    expected_loss: Floats
    var: Floats
    var_se: Floats
    es: Floats
    es_se: Floats

    def rows(self, most: int | None = None) -> list[dict[str, Any]]:
        """The groups at each level, or the ``most`` important ones, from the largest share of ES down."""
        rows = []
        for level, alpha in enumerate(self.alpha.tolist()):
            chosen = np.argsort(-np.abs(self.es[level]), kind="stable")[:most]
            chosen = chosen[np.argsort(-self.es[level, chosen], kind="stable")]
            columns = {"expected_loss": self.expected_loss[chosen].tolist()}
            columns |= {
                entry.name: getattr(self, entry.name)[level, chosen].tolist() for entry in fields(self)[4:]
            }
            rows += [
                {"group": group, "alpha": alpha, **dict(zip(columns, figures, strict=True))}
                for group, *figures in zip(self.groups[chosen].tolist(), *columns.values(), strict=True)
            ]
        return rows


@dataclass(frozen=True, eq=False)
class Replay:
    """A run's scenarios, and the group of each loan."""

    source: Source
    first: int
    exposures: Floats  # what `Simulator.rates` must be multiplied by
    group: Ints
    groups: int
    reach: float  # the most that one default can add to a loss
    tolerance: float  # losses this close are one atom

    @classmethod
    def of(cls, book: Portfolio, source: Source, first: int, group: Ints, groups: int) -> "Replay":
        exposures = book.ead if book.lgd_sd.any() else book.ead * book.lgd
        reach = np.bincount(book.obligor, np.maximum(exposures, 0)).max()
        return cls(source, first, exposures, group, groups, float(reach), 1e-12 * book.exposure)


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
        shares = np.array([_shares(sample, alpha, replay, mapper) for alpha in levels]).reshape(
            -1, 4, len(names)
        )
    labels = np.array(names, dtype=np.dtypes.StringDType())
    return Contributions(by, labels, np.array(levels), expected, *shares.swapaxes(0, 1))


def _shares(sample: WeightedSample, alpha: float, replay: Replay, mapper: Any) -> Floats:
    """The shares of VaR, their errors, the shares of ES and their errors."""
    var, es = sample.var(alpha), sample.es(alpha)
    if not np.isfinite([var.value, es.value]).all():
        raise InputError(
            f"The run has no scenarios at {format_level(alpha)} to share out. Use more scenarios."
        )
    excess, weights = sample.losses - var.value, sample.weights / sample.losses.size
    on_atom, beyond = np.abs(excess) <= replay.tolerance, excess > replay.tolerance
    atom_share = float(np.clip((1 - alpha - weights @ beyond) / max(float(weights @ on_atom), 1e-300), 0, 1))
    width = 0.0 if on_atom.sum() >= _FEWEST_ON_ATOM else _window(sample, alpha, excess)

    def near_var(width: float) -> tuple[Floats, Floats, Floats]:
        tail, near = _second_pass(sample, replay, mapper, var.value, atom_share, width)
        inside = weights * (np.abs(excess) <= width + replay.tolerance)
        return tail, *_balanced(near, _by_replicate(inside), _by_replicate(inside * sample.losses), var.value)

    tail, var_shares, var_se = near_var(width)
    doubt = max(var.high - var.value, var.value - var.low)
    if width == 0 and 0 < doubt < np.inf:  # the VaR may be another atom, which other names may cause
        var_se = np.hypot(var_se, near_var(doubt)[1] - var_shares)
    in_tail = weights * (beyond + atom_share * on_atom)
    sums = _by_replicate(in_tail), _by_replicate(in_tail * sample.losses)
    es_shares, es_se = _balanced(tail, *sums, es.value, var_shares)
    if sample.normalisation != "right":
        es_se = _with_total_error(es_se, es_shares, es)
    return np.array([var_shares, _with_total_error(var_se, var_shares, var), es_shares, es_se])


def _balanced(
    sums: Floats, mass: Floats, loss: Floats, total: float, marginal: Floats | None = None
) -> tuple[Floats, Floats]:
    """Shares that add up to ``total``, and their errors, from sums by group and replicate.

    ``mass`` and ``loss`` are the plain sums of the same event and of the loss in it. The groups' sums should
    add up to the latter; the difference is noise, and is spread by size. ``marginal`` is what a group loses
    in the scenarios that enter or leave the event when its edge, the VaR, moves.
    """
    scale = max(float(mass.sum()), 1e-300)
    shares = sums.sum(axis=1) / scale
    sizes = _sizes(shares)
    shares += sizes * (total - shares.sum())
    if marginal is None:  # a window, whose mean loss is pinned to the VaR
        loss, marginal = total * mass, shares
    errors = np.column_stack([sizes, -marginal]) @ np.array([loss - sums.sum(axis=0), mass])
    errors += sums
    errors -= errors.mean(axis=1, keepdims=True)
    return shares, np.sqrt(np.einsum("ij,ij->i", errors, errors) * REPLICATES / (REPLICATES - 1)) / scale


def _with_total_error(errors: Floats, shares: Floats, total: Estimate) -> Floats:
    combined: Floats = np.hypot(errors, _sizes(shares) * total.se)
    return combined


def _sizes(shares: Floats) -> Floats:
    sizes = np.abs(shares) if shares.any() else np.ones_like(shares)
    return sizes / float(sizes.sum())


def _window(sample: WeightedSample, alpha: float, excess: Floats) -> float:
    """The half-width of the window around a VaR that is no atom, or one that is seldom hit."""
    mass = _WINDOW * min(alpha, 1 - alpha)
    span = sample.var(alpha + mass).value - sample.var(alpha - mass).value
    enough = min(_FEWEST_IN_WINDOW, max(int((excess > 0).sum()) // 2, 1), len(excess) - 1)
    return float(max(span / 2 if np.isfinite(span) else 0, np.partition(np.abs(excess), enough)[enough]))


def _by_replicate(terms: Floats) -> Floats:
    sums: Floats = np.pad(terms, (0, -len(terms) % REPLICATES)).reshape(-1, REPLICATES).sum(axis=0)
    return sums


def _second_pass(
    sample: WeightedSample, replay: Replay, mapper: Any, var: float, atom_share: float, width: float
) -> Floats:
    """Sums by payoff (the tail, then the window), group and replicate, over the sample's size."""
    size = max(replay.source.task_size, 4096)
    tasks = (
        (start, sample.losses[start:stop], sample.weights[start:stop], var, atom_share, width)
        for start, stop in spans(0, sample.losses.size, size)
    )
    total = np.zeros((replay.groups, 2, REPLICATES))
    for sums in mapper(_replay, tasks):
        total += sums
    total /= sample.losses.size
    return total.swapaxes(0, 1)


def _replay(replay: Replay, task: tuple[int, Floats, Floats, float, float, float]) -> Array:
    from scipy import sparse  # slow to import, and `show` seldom needs it

    start, losses, weights, var, atom_share, width = task
    sums = np.zeros((replay.groups, 2, REPLICATES), np.float32)
    relevant = np.flatnonzero(losses + replay.reach >= var - width - replay.tolerance)
    if not relevant.size:
        return sums
    chosen, real = _in_replicate_columns(relevant)
    batch = replay.source.batch(replay.first + start, replay.first + start + len(losses), chosen)
    same = np.abs(batch.losses - losses[chosen]) <= 1e3 * replay.tolerance
    if not (same & np.isclose(batch.weights, weights[chosen], rtol=1e-3, atol=0)).all():
        raise InputError(
            "The scenarios of this run cannot be regenerated exactly: the file was changed, or made with "
            "other library versions or hardware. Repeat the run with --by to get contributions."
        )
    outcome = Outcome(batch.losses - var, batch.weights * real, batch.posterior)
    parameters = replay.tolerance, atom_share, width
    for loans, rates in replay.source.simulator.rates(batch.scenarios, outcome, "tail", parameters):
        groups, row = np.unique(replay.group[loans], return_inverse=True)
        stakes = sparse.csr_array((replay.exposures[loans], (row, np.arange(len(loans)))))
        sums[groups] += (stakes @ rates.reshape(len(loans), -1)).reshape(-1, *sums.shape[1:])
    return sums


def _in_replicate_columns(places: Ints) -> tuple[Ints, Array]:
    """Reorder and pad, so that entry k belongs to replicate k mod 32. Also, which entries are real."""
    columns = [places[places % REPLICATES == replicate] for replicate in range(REPLICATES)]
    table = np.full((max(map(len, columns)), REPLICATES), -1)
    for replicate, column in enumerate(columns):
        table[: len(column), replicate] = column
    return np.where(table < 0, places[0], table).ravel(), table.ravel() >= 0
