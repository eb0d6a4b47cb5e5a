"""When a run has the precision that was asked for, and how far it should go before it looks again.

A rule that looks often stops on the lucky days when the error seems small. So each round is planned to pass
the target by a margin, and nearly all runs stop at the first round that was meant to be the last.
"""

import math
from dataclasses import replace

from creditais.measures import Estimate, Request, WeightedSample, format_level, measure_warnings
from creditais.sampling.problem import Problem
from creditais.sampling.unseen import unseen_warnings

FIRST_ROUND = 8192
_MARGIN, _LEAST_GROWTH, _MOST_GROWTH = 1.3, 1.3, 8.0
# How many scenarios are spent on a level at which F seems flat, or on a tail that is hardly seen.
_PATIENCE = 1_000_000
_HOPELESS = 10  # a run that would need this many times its cap gives up early


def next_size(problem: Problem, sample: WeightedSample, precision: float, cap: int) -> int | None:
    """The sample size at which to look again, or None if this one will do or no allowed one would."""
    size, request = sample.losses.size, problem.request
    patient = size < _PATIENCE
    widths = half_widths(sample, request, patient)
    # Only a mean's error falls steadily. That of a VaR between two atoms may vanish at any time.
    steady = max((width for name, width in widths.items() if not name.startswith("VaR")), default=0.0)
    if not patient and steady > precision * math.sqrt(_HOPELESS * cap / size):
        return None
    worst, levels = (
        max(widths.values(), default=0.0) / precision,
        replace(request, thresholds=(), ubsr=(), settle=False),
    )
    if worst > 1:
        growth = min(max(_MARGIN * min(worst, 100) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
    elif patient and (measure_warnings(sample, levels) or unseen_warnings(problem.book, sample, levels)):
        growth = 4.0
    else:
        return None
    return math.ceil(size * growth / 1024) * 1024


def half_widths(sample: WeightedSample, request: Request, with_flat: bool) -> dict[str, float]:
    """The relative half-width of each VaR and ES, by name. Without levels, that of the other measures."""
    widths: dict[str, float] = {}
    if not request.alpha:
        widths |= {f"P(loss > {x:,g})": _relative(sample.tail_probability(x)) for x in request.thresholds}
        widths |= {spec: _relative(sample.ubsr(spec)) for spec in request.ubsr}
    for alpha in request.alpha:
        if with_flat or not sample.is_flat(alpha):
            widths[f"VaR {format_level(alpha)}"] = _relative(sample.var(alpha))
        widths[f"ES {format_level(alpha)}"] = _relative(sample.es(alpha))
    return widths


def shortfall_warning(sample: WeightedSample, request: Request, precision: float, cap: int) -> list[str]:
    """What to tell the user of a run that ended short of its precision."""
    missed = [
        f"{name} is within {100 * width:.3g}%" if math.isfinite(width) else f"{name} has no relative bound"
        for name, width in half_widths(sample, request, False).items()
        if width > precision
    ]
    if not missed:
        return []
    return [
        f"The run cannot reach the precision {100 * precision:g}% within its cap of {cap:,} scenarios: "
        f"{', '.join(missed)}. Raise --max-samples, or ask for less with --precision."
    ]


def _relative(estimate: Estimate) -> float:
    half = (estimate.high - estimate.low) / 2
    if half == 0:
        return 0.0
    return half / abs(estimate.value) if math.isfinite(half) and estimate.value else math.inf
