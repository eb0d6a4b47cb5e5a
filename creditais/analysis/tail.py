"""What the bad year looks like: where the factors stand in the tail, and how much of its loss is defaults."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from creditais.analysis.replay import NotRegenerated, Replay, Sharer
from creditais.arrays import Floats, Ints
from creditais.measures import WeightedSample
from creditais.measures.sample import estimator_of
from creditais.sampling import Source, spans
from creditais.sampling.proposal import weighted_losses
from creditais.simulator import REPLICATES, atom_width

Row = dict[str, Any]

# Scenarios that are looked at. Of stratified ones, so many give a driver to 0.005. Independent ones see the
# tail so seldom that it takes a share of all.
_STRATIFIED, _INDEPENDENT, _INDEPENDENT_SHARE = 2**15, 2**18, 1 / 8
_FURTHER_DRAWS = 2**24  # of single steps, about 20 ms, that a shorter run may add for its drivers
_TASK = 4096  # scenarios at a time


def tail_weights(sample: WeightedSample, alpha: float, tolerance: float, size: int | None = None) -> Floats:
    """How far each of the first scenarios belongs to the tail: 1 past the VaR, and a part of its atom."""
    var = estimator_of(sample).var(alpha, settle=False).value
    beyond, on = sample.losses > var + tolerance, np.abs(sample.losses - var) <= tolerance
    missing = (1 - alpha) * sample.losses.size - sample.weights @ beyond
    part = np.clip(missing / max(float(sample.weights @ on), 1e-300), 0, 1)
    weights: Floats = beyond[:size] + part * on[:size]
    return weights


def drivers_of(sample: WeightedSample, source: Source, first: int, levels: tuple[float, ...]) -> list[Row]:
    """Each factor's mean over each tail, from the scenarios that the source gave from number ``first`` on."""
    units, weights = source.base.units, _weights(_lengthened(sample, source, first), source, levels)
    sums = np.zeros((len(levels), len(units.book.factors.names), REPLICATES))
    for start, stop, rows in _tasks(weights):
        z = source.proposal.draw(source.stream, first + start, first + stop).z[:, rows]
        factors, replicate = -units.copula.factors(z), np.eye(REPLICATES)[rows % REPLICATES]
        sums += [(factors * own[start + rows]) @ replicate for own in weights]
    return [
        {"factor": name, "alpha": alpha, "mean": mean, "se": se}
        for alpha, own, totals in zip(levels, weights, sums, strict=True)
        for name, mean, se in zip(units.book.factors.names, *_ratios(totals, by_replicate(own)), strict=True)
    ]


def es_parts_of(sample: WeightedSample, source: Source, first: int, levels: tuple[float, ...]) -> list[Row]:
    """The ES of a book with migration, split into the losses of obligors in default and those of the rest."""
    book = source.base.units.book
    if book.migration is None:
        return []
    flat = np.repeat(book.migration.unchanged(book.obligor)[:, None], len(book.migration.ratings), axis=1)
    only_default = replace(book, migration=replace(book.migration, values=flat))
    replay = Replay(source, first, Sharer(source.simulator, only_default, 0 * book.obligor, 1))
    weights, parts = _weights(sample, source, levels), []
    try:
        sums = _default_sums(sample, replay, weights)
    except NotRegenerated:
        return []
    for alpha, own, by_default in zip(levels, weights, sums, strict=True):
        es, masses = sample.es(alpha), by_replicate(own)
        rest = by_replicate(own * sample.losses[: len(own)]) - by_default
        (default, migration), (se, _) = _ratios(np.array([by_default, rest]), masses)
        # These scenarios' mean loss is not quite the ES. Each part takes its share of the difference.
        share = abs(default) / ((abs(default) + abs(migration)) or 1)
        default += share * (es.value - default - migration)
        parts.append({"alpha": alpha, "default": default, "migration": es.value - default, "se": se})
    return parts


def by_replicate(terms: Floats) -> Floats:
    sums: Floats = np.pad(terms, (0, -len(terms) % REPLICATES)).reshape(-1, REPLICATES).sum(axis=0)
    return sums


def _default_sums(sample: WeightedSample, replay: Replay, weights: Floats) -> Floats:
    """By level and replicate."""
    sharer, sums, moments = replay.sharer, np.zeros((1, len(weights), REPLICATES)), []
    for start, stop, rows in _tasks(weights):
        batch = replay.regenerated(start, sample.losses[start:stop], sample.weights[start:stop], rows)
        own, replicate = weights[:, start + rows], np.eye(REPLICATES)[rows % REPLICATES]
        sums[0] += (own * sharer.simulator.default_losses(batch.outcome)) @ replicate
        if sharer.pooled is not None:
            moments.append(sharer.pooled.moments(batch.scenarios, own))
    if sharer.pooled is not None and moments:
        sharer.pooled.add_sums(np.sum(moments, axis=0), sharer.book, sharer.group, sums)
    return np.asarray(sums[0])


def _lengthened(sample: WeightedSample, source: Source, first: int) -> WeightedSample:
    """A pooled book has its VaR after a few thousand scenarios, which leave the drivers rough."""
    size = sample.losses.size
    wanted = min(_STRATIFIED, size + _FURTHER_DRAWS // max(len(source.base.steps), 1))
    if source.base.pool is None or wanted <= size:
        return sample
    further = (
        weighted_losses([source], span) for span in spans(first + size, first + wanted, source.task_size)
    )
    losses, weights = map(np.concatenate, zip((sample.losses, sample.weights), *further, strict=True))
    return WeightedSample(losses, weights, replicates=sample.replicates, normalisation="right")


def _weights(sample: WeightedSample, source: Source, levels: tuple[float, ...]) -> Floats:
    """By level, for the scenarios that are looked at."""
    independent = max(_INDEPENDENT, int(sample.losses.size * _INDEPENDENT_SHARE))
    size = _STRATIFIED if sample.replicates else independent
    tolerance, weights = atom_width(source.base.units.book), sample.weights[:size]
    return np.reshape(
        [weights * tail_weights(sample, alpha, tolerance, size) for alpha in levels], (-1, len(weights))
    )


def _tasks(weights: Floats) -> Iterator[tuple[int, int, Ints]]:
    """Ranges of scenarios, and the places in each of those that lie in a tail."""
    for start, stop in spans(0, weights.shape[1], _TASK):
        if (rows := np.flatnonzero(weights[:, start:stop].any(axis=0))).size:
            yield start, stop, rows


def _ratios(sums: Floats, masses: Floats) -> tuple[list[float], list[float]]:
    """Each row's weighted mean and its standard error, from sums by replicate."""
    total = masses.sum() or np.nan
    means = sums.sum(axis=1) / total
    errors = (sums - np.outer(means, masses)).std(axis=1, ddof=1) * np.sqrt(REPLICATES) / total
    return means.tolist(), (errors if np.count_nonzero(masses) > 1 else np.nan * errors).tolist()
