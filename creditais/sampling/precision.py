"""When a run has the precision that was asked for, and how far it should go before it looks again.

A rule that looks often stops just when the error seems small. So each round is planned to pass
the target by a margin, and nearly all runs stop at the first round that was meant to be the last.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from creditais.arguments import setting
from creditais.measures import Estimate, Request, WeightedSample, format_level, measure_warnings
from creditais.sampling.problem import Problem
from creditais.sampling.unseen import unseen_warnings

FIRST_ROUND = 8192
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.3, 1.3, 8.0
# How many scenarios are spent on a level at which F seems flat, or on a tail that is hardly seen.
_PATIENCE = 1_000_000
_HOPELESS = 10  # a run that would need this many times its cap gives up early


class Width(NamedTuple):
    """The relative half-width of a figure's interval."""

    label: str
    value: float
    is_quantile: bool = False


def next_size(problem: Problem, sample: WeightedSample, precision: float, cap: int) -> int | None:
    """The sample size at which to look again, or None if this one will do or no allowed one would."""
    size, request = sample.losses.size, problem.request
    patient = size < _PATIENCE
    widths = half_widths(sample, request, patient)
    # Only a mean's error falls steadily. That of a VaR between two atoms may vanish at any time.
    steady = max((width.value for width in widths if not width.is_quantile), default=0.0)
    if not patient and steady > precision * math.sqrt(_HOPELESS * cap / size):
        return None
    worst = max((width.value for width in widths), default=0.0) / precision
    levels = replace(request, thresholds=(), ubsr=(), settle=False)
    if worst > 1:
        growth = min(max(_MARGIN * min(worst, 100) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
    elif patient and (measure_warnings(sample, levels) or unseen_warnings(problem.book, sample, levels)):
        growth = 4.0
    else:
        return None
    return math.ceil(size * growth / 1024) * 1024


def half_widths(sample: WeightedSample, request: Request, with_flat: bool) -> list[Width]:
    """Those of each VaR and ES. Without levels, those of the other measures."""
    widths = []
    if not request.alpha:
        widths += [
            Width(f"P(loss > {x:,g})", _relative(sample.tail_probability(x))) for x in request.thresholds
        ]
        widths += [Width(spec, _relative(sample.ubsr(spec))) for spec in request.ubsr]
    for alpha in request.alpha:
        if with_flat or not sample.is_flat(alpha):
            widths.append(Width(f"VaR {format_level(alpha)}", _relative(sample.var(alpha)), True))
        widths.append(Width(f"ES {format_level(alpha)}", _relative(sample.es(alpha))))
    return widths


def shortfall_warning(sample: WeightedSample, request: Request, precision: float, cap: int) -> list[str]:
    """What to tell the user of a run that ended short of its precision."""
    missed = [
        f"{name} is within {100 * width:.3g}%" if math.isfinite(width) else f"{name} has no relative bound"
        for name, width, _ in half_widths(sample, request, False)
        if width > precision
    ]
    if not missed:
        return []
    return [
        f"The run cannot reach the precision {100 * precision:g}% within its cap of {cap:,} scenarios: "
        f"{', '.join(missed)}. Raise {setting('max_samples')}, or ask for less with {setting('precision')}."
    ]


def _relative(estimate: Estimate) -> float:
    half = (estimate.high - estimate.low) / 2
    if half == 0:
        return 0.0
    return half / abs(estimate.value) if math.isfinite(half) and estimate.value else math.inf
