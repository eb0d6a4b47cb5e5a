"""How far pooling moves each quantile and each ES, and whether a question outgrows that.

A scenario's loss lacks the next terms of the pool's Cornish–Fisher series. To first order, their mean at a
quantile is the error of that quantile, and their mean past it the error of the ES. This holds whatever the
large names do, also where they make the density bumpy.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.measures import Request, Shortfall, WeightedSample, format_level
from creditais.sampling.proposal import Source
from creditais.simulator import REPLICATES, Simulator

RADII = np.arange(-24, 65) / 8  # Φ⁻¹ of the levels at which the errors are kept
_SPECTRUM = 2**17  # frequencies at which the pool is searched for a lattice
_SPAN = 12  # standard deviations of the pool that they resolve
# A run keeps its error under a fifth of the half-width that it expects. Past this share of the half-width
# that a figure has, a 95% interval holds the truth less than 84% of the time.
_OUTGROWN = 0.5


class Strain(NamedTuple):
    """The error at one question's level, over the half-width of its interval."""

    label: str
    ratio: float


@dataclass(frozen=True, eq=False)
class Pooling:
    """The errors are amounts of money at each of `RADII`, two standard errors of their estimate included."""

    pooled: Array
    var_error: Floats
    es_error: Floats
    spacing: float

    def errors(self, alpha: float) -> tuple[float, float]:
        radius = special.ndtri(alpha)
        var, es = (
            np.interp(radius, RADII, error, np.inf, np.inf) for error in (self.var_error, self.es_error)
        )
        return float(var), float(es)

    def relative_error(self, sample: WeightedSample, request: Request) -> float:
        """The largest of any VaR and ES."""
        shares = [0.0]
        asked = replace(request, thresholds=(), ubsr=()) if request.alpha else request
        for _, alpha in _levels(sample, asked):
            figures = sample.var(alpha).value, sample.es(alpha).value
            shares += [e / abs(x) if x else np.inf for e, x in zip(self.errors(alpha), figures, strict=True)]
        return float(np.max(shares))

    def strains(self, sample: WeightedSample, request: Request, narrowing: float = 1.0) -> list[Strain]:
        """For intervals that are ``narrowing`` times narrower than the sample's."""
        strains = []
        for label, alpha in _levels(sample, request):
            var, es = ((x.high - x.low) / 2 / narrowing for x in (sample.var(alpha), sample.es(alpha)))
            # A VaR on a lattice has an interval of no width, and moves only if the error is most of a step.
            ratios = np.divide(self.errors(alpha), np.maximum([max(var, self.spacing / 2), es], 1e-100))
            strains.append(Strain(label, float(np.nan_to_num(ratios, nan=np.inf, posinf=np.inf).max())))
        return strains

    def warnings(self, sample: WeightedSample, request: Request) -> list[str]:
        return [
            f"The run pooled its small names, which is too rough for {label}: the error from that may exceed "
            f"half of the interval, which leaves it out. Ask for it in a new run, or use "
            f"{setting('pooling', False)}."
            for label, ratio in self.strains(sample, request)
            if ratio > _OUTGROWN
        ]


def measure_pooling(
    source: Source, neglected: Floats, sample: WeightedSample, roughness: float
) -> tuple[Pooling, Pooling]:
    """The errors with two standard errors added, and with two taken off. ``neglected`` has those terms."""
    pool, order = source.base.pool, np.argsort(sample.losses, kind="stable")[::-1]
    assert pool is not None
    weights = sample.weights[order] / len(order)
    radius = -special.ndtri(np.minimum(np.cumsum(weights) - weights / 2, 1))
    cell = np.searchsorted(RADII, radius) * REPLICATES + order % REPLICATES
    masses, sums = (
        np.bincount(cell, x, (len(RADII) + 1) * REPLICATES).reshape(-1, REPLICATES)
        for x in (weights, weights * neglected[order])
    )
    at, past = (lambda x: x[:-1] + x[1:]), (lambda x: np.cumsum(x[::-1], axis=0)[-2::-1])
    (var, var_se), (es, es_se) = (_means(window(sums), window(masses)) for window in (at, past))
    # The ES averages over the ripples that move a quantile.
    known = pool.table_error + roughness, pool.table_error + roughness**2 / max(pool.unit, roughness)
    pooled = ~source.base.drawn
    most, least = (
        Pooling(
            pooled, known[0] + (var + k * var_se).clip(0), known[1] + (es + k * es_se).clip(0), pool.spacing
        )
        for k in (2, -2)
    )
    return most, least


def roughness_of(simulator: Simulator, chances: Floats) -> float:
    """How far the pool's quantiles may lie from those of any smooth law, as they do if its amounts are alike.

    A ripple in the density is a peak of the characteristic function φ, and moves a quantile by 2|φ(ω)|/ω.
    """
    units, pool, pooled = simulator.units, simulator.pool, ~simulator.drawn
    assert pool is not None
    amounts = np.cumsum(units.model.amount.reshape(-1, units.depth)[pooled, ::-1], axis=1)[:, ::-1]
    book = units.book
    of_lgds = np.sqrt(np.bincount(book.obligor, (book.ead * book.lgd_sd) ** 2, book.obligors)[pooled])
    amounts[:, 0] += of_lgds * np.sin(np.arange(len(amounts)) ** 2.0)  # a random LGD spreads them
    if units.depth > 1:  # counted from the likeliest state
        states = np.diff(chances.reshape(-1, units.depth)[pooled], axis=1, prepend=0, append=1)
        amounts = np.pad(amounts, ((0, 0), (0, 1)))
        amounts -= np.take_along_axis(amounts, states.argmax(axis=1)[:, None], axis=1)
    else:
        states = chances[pooled, None]
    rates, amounts = (states * (1 - states)).ravel(), amounts.ravel()
    step = max(pool.spacing, _SPAN * np.sqrt(rates @ amounts**2) / _SPECTRUM, 1e-100)
    histogram = np.bincount(np.rint(amounts / step).astype(np.int64) % _SPECTRUM, rates, _SPECTRUM)
    logs = np.fft.rfft(histogram).real - rates.sum()
    trough = int(np.argmax(np.r_[np.diff(logs) > 1e-9 * rates.sum(), True]))  # the end of the peak at 0
    periods = step * _SPECTRUM / np.arange(max(trough, 1), len(logs))
    return float((np.exp(logs[max(trough, 1) :]) * periods / np.pi).max() + step / 2 * (step > pool.spacing))


def _means(sums: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The size of each row's mean and its standard error. An empty row takes after its neighbours."""
    total = masses.sum(axis=1)
    seen = (masses > 0).sum(axis=1) > 1
    mean = sums[seen].sum(axis=1) / total[seen]
    se = (sums[seen] - mean[:, None] * masses[seen]).std(axis=1, ddof=1) * np.sqrt(REPLICATES) / total[seen]
    size, error = (np.interp(RADII, RADII[seen], x) for x in (np.abs(mean), se))
    return size, error


def _levels(sample: WeightedSample, request: Request) -> list[tuple[str, float]]:
    """Each question, and the level of the losses that decide it."""
    losses = [(f"P(loss > {x:,g})", x) for x in request.thresholds]
    for spec in request.ubsr:
        shortfall = Shortfall.parse(spec, sample.unit)
        if math.isfinite(root := sample.ubsr(spec).value):
            rows = np.flatnonzero(sample.losses > root)
            terms = sample.weights[rows] * shortfall.slope((sample.losses[rows] - root) / shortfall.unit)
            centre = float(terms @ sample.losses[rows] / terms.sum()) if 0 < terms.sum() < np.inf else root
            losses.append((f"the shortfall risk {spec}", centre))
    chances = [(label, sample.tail_probability(x)) for label, x in losses]
    levels = [(f"the level {format_level(alpha)}", alpha) for alpha in request.alpha]
    return levels + [(label, 1 - p.value) for label, p in chances if p.se > 0 and 0 < 1 - p.value < 1]
