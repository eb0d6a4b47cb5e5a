"""Warnings, in plain words and with a remedy, for figures that the sample cannot vouch for."""

import math
from itertools import product

from creditais.arguments import setting
from creditais.measures.bregman import OutsideDomain, bregman_superquantile
from creditais.measures.checks import format_level
from creditais.measures.distribution import Distribution
from creditais.measures.estimator import Estimator
from creditais.measures.heavy_tail import heavy_tail_warnings
from creditais.measures.quantile import Quantile
from creditais.measures.request import Request
from creditais.measures.sample import WeightedSample, estimator_of
from creditais.measures.shortfall import Shortfall

FEW = 30  # effective scenarios, below which a mean is too far from normal for its interval
# The terms of an exponential loss function are so skewed that it takes more of them to show their spread.
_FEW_EXPONENTIAL = 100


def measure_warnings(sample: WeightedSample, request: Request) -> list[str]:
    """What a reader of these measures must be told. A healthy sample gives an empty list."""
    return estimator_warnings(estimator_of(sample, request.normalisation), request)


def estimator_warnings(estimator: Estimator, request: Request) -> list[str]:
    messages = _domain_warnings(estimator, request)
    if estimator.distribution.is_constant:
        return messages
    messages += _weight_warnings(estimator.distribution, request)
    for alpha in request.alpha:
        messages += _level_warnings(estimator, alpha, request.settle)
        if request.settle:
            messages += _settle_warnings(estimator.quantile(alpha))
    for threshold in request.thresholds:
        messages += _threshold_warnings(estimator, threshold)
    for spec in request.ubsr:
        messages += _shortfall_warnings(estimator, Shortfall.parse(spec, estimator.unit))
    return messages + heavy_tail_warnings(estimator.distribution)


def _few_scenarios(effective: float, subject: str, target: str) -> str:
    """The warning for a figure that rests on too little."""
    count = max(round(effective), 1)
    amount = "Only 1 effective scenario carries" if count == 1 else f"Only {count} effective scenarios carry"
    return f"{amount} {subject}, so the estimate and its interval are unreliable. {_remedy(target)}"


def _remedy(target: str) -> str:
    return f"Use more scenarios, or a run of {setting('method', 'auto')} aimed at this {target}."


def _domain_warnings(estimator: Estimator, request: Request) -> list[str]:
    messages = []
    for alpha, spec in product(request.alpha, request.bregman):
        try:
            bregman_superquantile(estimator.quantile(alpha), spec)
        except OutsideDomain as reason:
            messages.append(f"The Bregman superquantile {spec} has no value. {reason}")
    return messages


def _weight_warnings(distribution: Distribution, request: Request) -> list[str]:
    if distribution.weights is None:
        return []
    size, effective, name = distribution.size, distribution.effective_size, distribution.normalisation
    mean = distribution.weight_sums[0] / size
    spread = max(size / effective - 1, 0.0) if effective else math.inf  # Var w / (E w)²
    if name != "self" and spread < 100 and abs(mean - 1) > max(0.05, 8 * mean * math.sqrt(spread / size)):
        return [
            f"The weights average {mean:.3g}, but the {name} normalisation needs likelihood ratios, which "
            f"average 1. For weights of any other scale use {setting('normalisation', 'self')}."
        ]
    wild = spread > 100 or (spread > 10 and effective < 100)
    if name == "left":
        wild = any(alpha > 0.5 and spread > 10 * (1 - alpha) for alpha in request.alpha)
    if name == "right" or not wild:
        return []
    return [
        f"The weights are uneven ({size:,} scenarios count as {effective:,.0f}), and the {name} "
        "normalisation passes their noise on to the tail. If they are likelihood ratios, use "
        f"{setting('normalisation', 'right')}."
    ]


def _level_warnings(estimator: Estimator, alpha: float, settle: bool) -> list[str]:
    distribution, quantile, level = estimator.distribution, estimator.quantile(alpha), format_level(alpha)
    if not math.isfinite(quantile.value):
        return [
            f"The level {level} lies where the sample has no scenarios, so its VaR and ES cannot be "
            f"estimated. {_remedy('level')}"
        ]
    if quantile.gap is not None:
        remedy = "" if settle else f", or {setting('settle', True)} for the lower end"
        return [
            f"The distribution is flat at {level}, as far as the sample can tell: no loss lies between "
            f"{quantile.gap[0]:,.12g} and {quantile.gap[1]:,.12g}, and the VaR may be either. More scenarios "
            f"may never decide it. Use ES, which is stable here, or a slightly different level{remedy}."
        ]
    if quantile.value == distribution.largest < distribution.ceiling:
        return [
            f"No scenario lies beyond the VaR at {level}, so the sample says nothing of larger losses, and "
            f"VaR and ES may be too low. {_remedy('level')}"
        ]
    effective = _carrying(estimator, quantile)
    return [_few_scenarios(effective, f"the tail at {level}", "level")] if effective < FEW else []


def _carrying(estimator: Estimator, quantile: Quantile) -> float:
    """The effective number of scenarios on the thinner side of a level, if that side is in doubt."""
    distribution, sides = estimator.distribution, quantile.sides
    if quantile.value == distribution.ceiling:
        above = math.inf if quantile.estimate.se == 0 else float(sides.effective_above[0])
    else:
        # The excesses of an exponential tail count half as much as their number.
        above = min(float(sides.effective_above[1]), 2 * estimator.superquantile(quantile.alpha).effective)
    if quantile.alpha >= 0.5 or quantile.value == distribution.floor:
        return above
    return min(above, float(sides.effective_below[1]))


def _settle_warnings(quantile: Quantile) -> list[str]:
    if (
        quantile.gap is not None
        or not math.isfinite(quantile.value)
        or quantile.settled.value == quantile.value
    ):
        return []
    if quantile.settled_tail < min(2 * quantile.tail, 1 - quantile.alpha / 2):
        return []
    return [
        f"{setting('settle', True)} reads the VaR at {format_level(quantile.alpha)} from the level "
        f"{100 * max(1 - quantile.settled_tail, 0):.4g}%, so it is biased low. "
        "Use more scenarios, or leave it out."
    ]


def _threshold_warnings(estimator: Estimator, threshold: float) -> list[str]:
    distribution, sides = estimator.distribution, estimator.exceedances(threshold)
    if not distribution.floor <= threshold < distribution.ceiling:
        return []
    if sides.none_above[0]:
        return [
            f"No scenario lies beyond the threshold {threshold:,.12g}, so the sample gives only a rough "
            f"upper bound for its probability. {_remedy('threshold')}"
        ]
    effective = float(sides.effective_above[0])
    subject = f"the probability of a loss above {threshold:,.12g}"
    return [_few_scenarios(effective, subject, "threshold")] if effective < FEW else []


def _shortfall_warnings(estimator: Estimator, shortfall: Shortfall) -> list[str]:
    effective = estimator.shortfall_risk(shortfall).effective
    if shortfall.family == "exp" and effective < _FEW_EXPONENTIAL:
        return [
            f"The shortfall risk {shortfall.spec} hinges on the few largest losses ({max(effective, 1):.0f} "
            "effective), and may be far too low. Use a smaller parameter, a larger unit or the power family, "
            "or a run aimed at this shortfall risk."
        ]
    subject = f"the shortfall risk {shortfall.spec}"
    return [_few_scenarios(effective, subject, "shortfall risk")] if effective < FEW else []
