"""The difference of a figure between books that saw the same scenarios, with the error of that difference."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from creditais.analysis.euler import LevelShares, Shares
from creditais.arrays import Floats
from creditais.measures import Estimate, Shortfall, WeightedSample
from creditais.measures.estimate import NORMAL_CRITICAL, affine, exact, student_critical, unknown
from creditais.measures.sample import estimator_of
from creditais.simulator import REPLICATES

# The VaR of a smooth law is averaged over so many of its standard errors on each side, but over no more than
# this share of the tail. The change that a small deal causes is far below the spacing of single scenarios.
_WINDOW, _WIDEST = 8.0, 0.1
_LUMPY = 0.04  # of the window's probability, on losses that several scenarios share
_RESAMPLES, _MOST_LOSSES = 2000, 512  # for a lumpy law: draws of its error, and candidates for its VaR
_REACH = 6.0  # standard errors within which those lie


class Figure(NamedTuple):
    """One book's. Its error is the mean of ``terms``, or is like that of the ``draws``; or else unrelated."""

    estimate: Estimate
    centre: float  # what differences are taken of
    terms: Floats | None = None
    draws: Floats | None = None


def change(old: Figure, new: Figure, replicates: int | None) -> Estimate:
    value = new.centre - old.centre
    if not math.isfinite(value):
        return unknown()
    if old is new:
        return exact(0.0)
    if old.terms is not None and new.terms is not None:
        mean = WeightedSample(new.terms - old.terms, replicates=replicates).expected_loss()
        return affine(mean, value - mean.value)
    if old.draws is not None and new.draws is not None:
        draws = new.draws - old.draws
        low, high = np.quantile(draws, [0.025, 0.975], method="nearest")
        low, high = (draws.min(), draws.max()) if low == high else (low, high)
        return Estimate(
            value, max(draws.std(), np.abs(draws - value).max() / 4), min(low, value), max(high, value)
        )
    ends = (new.estimate.low, old.estimate.high), (new.estimate.high, old.estimate.low)
    below, above = (math.hypot(ours - new.centre, theirs - old.centre) for ours, theirs in ends)
    return Estimate(value, math.hypot(old.estimate.se, new.estimate.se), value - below, value + above)


def plain(estimate: Estimate) -> Figure:
    return Figure(estimate, estimate.value)


def less(figure: Figure, known: float) -> Figure:
    draws = None if figure.draws is None else figure.draws - known
    return Figure(affine(figure.estimate, -known), figure.centre - known, figure.terms, draws)


def es_figure(sample: WeightedSample, alpha: float) -> Figure:
    excess = np.maximum(sample.losses - estimator_of(sample).quantile(alpha).value, 0)
    return _of_mean(sample, sample.es(alpha), excess / (1 - alpha))


def tail_figure(sample: WeightedSample, threshold: float) -> Figure:
    return _of_mean(sample, sample.tail_probability(threshold), (sample.losses > threshold).astype(float))


def shortfall_figure(sample: WeightedSample, shortfall: Shortfall) -> Figure:
    risk = sample.ubsr(shortfall)
    excess = (sample.losses - risk.value) / shortfall.unit
    with np.errstate(all="ignore"):
        slope = np.mean(sample.weights * shortfall.slope(excess)) / shortfall.unit
        return _of_mean(sample, risk, shortfall.value(excess) / slope)


def var_figures(
    samples: Sequence[WeightedSample], alpha: float, generator: np.random.Generator
) -> list[Figure]:
    """All of one kind, so that the steps between them add up."""
    estimates, tail = [sample.var(alpha) for sample in samples], 1 - alpha
    errors = [float(estimator_of(sample).quantile(alpha).sides.se.max()) for sample in samples]
    if (
        samples[0].settle
        or samples[0].normalisation != "right"
        or not np.isfinite([x.value for x in estimates]).all()
    ):
        return list(map(plain, estimates))
    mass = min(_WINDOW * max(errors), _WIDEST * min(alpha, tail))
    windows = [_quantiles(sample, tail, mass) for sample in samples]
    if not any(map(_is_lumpy, samples, windows)):
        return [
            _averaged(sample, alpha, mass, window) for sample, window in zip(samples, windows, strict=True)
        ]
    normals = (
        generator.standard_normal((REPLICATES, _RESAMPLES))
        * student_critical(REPLICATES - 1)
        / NORMAL_CRITICAL
    )
    return [
        Figure(var, var.value, draws=_resampled(sample, tail, _REACH * error, normals, var.value))
        for sample, var, error in zip(samples, estimates, errors, strict=True)
    ]


def change_of_shares(old: LevelShares, new: LevelShares, var: float) -> LevelShares:
    """Those of the VaR are fitted to its change, which is known better than their sum."""
    of_var = _difference(old.var, new.var)
    sizes = np.abs(of_var.value) + 1e-300
    of_var = of_var._replace(value=of_var.value + sizes / sizes.sum() * (var - of_var.value.sum()))
    return LevelShares(
        max(old.window, new.window), old.vague or new.vague, of_var, _difference(old.es, new.es)
    )


def _difference(old: Shares, new: Shares) -> Shares:
    variance = old.se**2 + new.se**2
    if old.deviations is not None and new.deviations is not None:
        variance -= 2 * np.einsum("gr,gr->g", old.deviations, new.deviations)
    return Shares(new.value - old.value, np.sqrt(variance.clip(0)))


def _of_mean(sample: WeightedSample, estimate: Estimate, values: Floats) -> Figure:
    terms = sample.weights * values
    is_linear = sample.normalisation == "right" and np.isfinite(terms).all()
    return Figure(estimate, estimate.value, terms if is_linear else None)


def _quantiles(sample: WeightedSample, tail: float, mass: float) -> Floats:
    """Those with this much more probability past them, and this much less."""
    distribution = estimator_of(sample).distribution
    ends = [distribution.quantile(tail + mass), distribution.quantile(tail - mass)]
    return np.clip(ends, distribution.smallest, distribution.largest)


def _is_lumpy(sample: WeightedSample, window: Floats) -> bool:
    inside = (sample.losses >= window[0]) & (sample.losses <= window[1])
    _, atom, counts = np.unique(sample.losses[inside], return_inverse=True, return_counts=True)
    masses = np.bincount(atom, sample.weights[inside])
    return bool(masses[counts > 1].sum() >= _LUMPY * masses.sum())


def _averaged(sample: WeightedSample, alpha: float, mass: float, window: Floats) -> Figure:
    """The mean quantile in the window, which is a difference of two ES."""
    low, high = window
    terms = sample.weights * (sample.losses.clip(low, high) - low) / (2 * mass)
    return Figure(
        sample.var(alpha), low + terms.mean() - (1 - alpha - mass) * (high - low) / (2 * mass), terms
    )


def _resampled(sample: WeightedSample, tail: float, mass: float, normals: Floats, var: float) -> Floats:
    """The VaR if the tail probabilities were off as the replicates suggest: the multiplier bootstrap."""
    low, high = _quantiles(sample, tail, mass)
    rows = np.flatnonzero(sample.losses >= low)
    losses = np.unique(sample.losses[rows][sample.losses[rows] <= high])
    losses = np.union1d(losses[:: -(-len(losses) // _MOST_LOSSES)], [var, high])
    cells = np.searchsorted(losses, sample.losses[rows]) * REPLICATES + rows % REPLICATES
    sums = np.bincount(cells, sample.weights[rows], (len(losses) + 1) * REPLICATES).reshape(-1, REPLICATES)
    beyond = np.cumsum(sums[::-1], axis=0)[-2::-1] / sample.losses.size
    deviations = (beyond - beyond.mean(axis=1, keepdims=True)) * np.sqrt(REPLICATES / (REPLICATES - 1))
    passed = beyond.sum(axis=1, keepdims=True) + deviations @ normals > tail
    return np.asarray(losses[np.minimum(passed.sum(axis=0), len(losses) - 1)])
