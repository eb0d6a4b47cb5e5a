"""When a run has the precision that was asked for, and how far it should go before it looks again.

A rule that looks often stops just when the error seems small. So a short round is planned to pass the target
by a margin. A long one aims at the target itself: the errors of two long rounds share most of their
scenarios, so one more look changes the coverage little and saves a quarter of the time.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditais.arguments import setting
from creditais.measures import Estimate, Request, WeightedSample, format_level, measure_warnings
from creditais.measures.sample import estimator_of
from creditais.sampling.problem import Problem
from creditais.sampling.unseen import unseen_warnings

FIRST_ROUND = 8192  # 256 for each replicate: with fewer, their means are too far from normal
# Factors on the number of scenarios. The margin is one standard error of a variance from 32 replicates.
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.25, 1.15, 8.0
_SHORT = 2**17  # scenarios, a fraction of a second, past which there is no margin
_DOUBT_GROWTH = 4.0  # while a level has a warning
# Scenarios that are spent on choosing between two neighbouring values of a VaR; and among a few, which still
# takes only seconds.
_ON_TWO_LOSSES, _ON_FEW_LOSSES, _FEW_LOSSES = 2**18, 2**21, 5
_PATIENCE = 1_000_000  # scenarios that are spent on a tail that is hardly seen
# A run gives up that would need so many times its cap: for a mean, whose error falls steadily; and for a
# quantile, whose error may vanish at any time.
_HOPELESS = {False: 1.5, True: 4.0}


class Width(NamedTuple):
    """The relative half-width of a figure's interval, and the VaR's few values if it holds no other."""

    label: str
    value: float
    is_quantile: bool = False
    either: tuple[float, ...] = ()
    is_flat: bool = False


def next_size(problem: Problem, sample: WeightedSample, precision: float | None, cap: int) -> int:
    """The sample size at which to look again: the present one if that will do, or no allowed one would."""
    size, request = sample.losses.size, problem.request
    if precision is None:
        return size
    widths = half_widths(sample, request)
    if size >= _PATIENCE:  # what cannot be reached is not pursued
        widths = [w for w in widths if size * (w.value / precision) ** 2 < _HOPELESS[w.is_quantile] * cap]
    wanted = max((_needed(width, size, precision) for width in widths), default=size)
    if wanted <= size and size < _PATIENCE and _is_doubtful(problem, sample):
        wanted = _DOUBT_GROWTH * size
    if wanted <= size:
        return size
    return math.ceil(min(max(wanted, _LEAST_GROWTH * size), _MOST_GROWTH * size) / 1024) * 1024


def expected_size(sample: WeightedSample, request: Request, precision: float) -> float:
    """How many scenarios a run that begins with this sample is likely to end with."""
    size = sample.losses.size
    return max(
        [size, FIRST_ROUND, *(_needed(width, size, precision) for width in half_widths(sample, request))]
    )


def half_widths(sample: WeightedSample, request: Request) -> list[Width]:
    """Those of each VaR and ES. Without levels, those of the other measures."""
    widths = []
    if not request.alpha:
        widths += [
            Width(f"P(loss > {x:,g})", _relative(sample.tail_probability(x))) for x in request.thresholds
        ]
        widths += [Width(spec, _relative(sample.ubsr(spec))) for spec in request.ubsr]
    for alpha in request.alpha:
        var, level = sample.var(alpha), format_level(alpha)
        widths.append(
            Width(f"VaR {level}", _relative(var), True, _either(sample, alpha), sample.is_flat(alpha))
        )
        widths.append(Width(f"ES {level}", _relative(sample.es(alpha))))
    return widths


def precision_warnings(sample: WeightedSample, request: Request, precision: float, cap: int) -> list[str]:
    """What to say of a run that ended short of its precision. A flat stretch has its own warning."""
    missed = [
        width for width in half_widths(sample, request) if width.value > precision and not width.is_flat
    ]
    warnings = [
        f"{label} is either {' or '.join(f'{x:,.12g}' for x in either)}, with no loss between them. The "
        f"level lies so near a step from one to the next that the run stopped without choosing. ES does not "
        f"depend on the choice. To pursue it, ask for millions of scenarios with {setting('samples')}."
        for label, _, _, either, _ in missed
        if either
    ]
    wide = [
        f"{label} is within {100 * value:.3g}%" if math.isfinite(value) else f"{label} has no relative bound"
        for label, value, _, either, _ in missed
        if not either
    ]
    if wide:
        warnings.append(
            f"The run cannot reach the precision {100 * precision:g}% within its cap of {cap:,} scenarios: "
            f"{', '.join(wide)}. Raise {setting('max_samples')}, or ask for less with {setting('precision')}."
        )
    return warnings


def _needed(width: Width, size: int, precision: float) -> float:
    if width.value <= precision:
        return size
    needed = size * min(width.value / precision, 1e6) ** 2
    needed = max(needed, min(_MARGIN * needed, _SHORT))
    if not width.either:
        return needed
    return min(needed, _ON_TWO_LOSSES if len(width.either) == 2 else _ON_FEW_LOSSES)


def _either(sample: WeightedSample, alpha: float) -> tuple[float, ...]:
    """The ends of a flat stretch that fills the VaR's interval, or the few atoms that do."""
    var, losses = sample.var(alpha), sample.losses
    if not var.low < var.high or sample.is_flat(alpha):
        return estimator_of(sample).quantile(alpha).gap or ()
    atoms, hits = np.unique(losses[(losses >= var.low) & (losses <= var.high)], return_counts=True)
    return tuple(atoms.tolist()) if 2 <= len(atoms) <= _FEW_LOSSES and hits.min() > 1 else ()


def _is_doubtful(problem: Problem, sample: WeightedSample) -> bool:
    """Whether a level has a warning that more scenarios may lift."""
    steep = tuple(alpha for alpha in problem.request.alpha if not sample.is_flat(alpha))
    levels = replace(problem.request, alpha=steep, thresholds=(), ubsr=(), bregman=(), settle=False)
    return bool(measure_warnings(sample, levels) or unseen_warnings(problem.book, sample, levels))


def _relative(estimate: Estimate) -> float:
    half = (estimate.high - estimate.low) / 2
    if half == 0:
        return 0.0
    return half / abs(estimate.value) if math.isfinite(half) and estimate.value else math.inf
