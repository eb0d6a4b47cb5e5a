"""The numbers behind a run's curves. Their count does not grow with the number of scenarios."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from creditais.analysis.run import Run
from creditais.arrays import Floats, Ints
from creditais.measures import Estimate, TailCurve, WeightedSample
from creditais.measures.sample import first_scenarios
from creditais.simulator import REPLICATES

_POINTS = 400
_DEPTH = 10  # the curve goes on to losses at least this much rarer than the rarest that was asked about
_MOST_TRACES = 6
FIGURES = ("value", "low", "high")


class Trace(NamedTuple):
    """One measure, estimated from more and more of a run's scenarios."""

    row: Mapping[str, Any]
    scenarios: Ints
    estimates: Floats  # a row for each count of scenarios: value, low, high


def rarest_chance(run: Run) -> float:
    """The smallest tail probability worth drawing, a power of ten."""
    chances = [1 - alpha for alpha in run.request.alpha]
    chances += [row["value"] for row in run.measures if row["name"] == "tail_probability"]
    rarest = max(min((chance for chance in chances if chance > 0), default=0.001), 1e-100)
    return 10.0 ** math.floor(math.log10(rarest / _DEPTH) + 1e-6)


def tail_of(run: Run) -> TailCurve:
    """P(L > x) from the expected loss to well past the deepest level, with any jump at a VaR kept sharp."""
    marks = [row["value"] for row in run.measures if row["name"] in ("var", "es")]
    marks = [mark for mark in marks if math.isfinite(mark)]
    low, high = _extent(run, marks)
    span = high - low
    end = max([high + 0.03 * span, *(mark + 0.2 * span for mark in marks)])  # with room for the label of ES
    grid = np.linspace(low - 0.02 * span, end, _POINTS)
    return run.tail_curve(np.unique([*grid, *marks, *(mark - 1e-9 * span for mark in marks)]))


def _extent(run: Run, marks: list[float]) -> tuple[float, float]:
    """Two different losses between which all of interest lies."""
    smallest, largest = float(run.losses.min()), float(run.losses.max())
    deep = run.var(1 - max(rarest_chance(run), 1e-15)).value
    asked = [x for x in run.request.thresholds if smallest <= x <= largest]
    ends = [run.book.expected_loss, deep if math.isfinite(deep) else largest, *marks, *asked]
    low, high = min(ends), max(ends)
    if high <= run.book.expected_loss:
        high = max(high, largest)
    margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 2 or 1.0
    return low - margin, high + margin


def traces_of(run: Run) -> list[Trace]:
    """VaR and ES at the highest levels, or else the other measures. Each ends at the run's own figure."""
    rows = [row for row in run.measures if row["name"] in ("var", "es")]
    rows.sort(key=lambda row: row["alpha"])
    rows = rows or [row for row in run.measures if row["name"] in ("tail_probability", "ubsr")]
    rows, sizes = rows[-_MOST_TRACES:], _prefix_sizes(run.losses.size)
    if not rows or not sizes or run.support[0] == run.support[1]:
        return []
    table = []
    for size in sizes:
        prefix = first_scenarios(run, size)
        estimates = [_estimate(prefix, row) for row in rows]
        table.append([[getattr(estimate, key) for key in FIGURES] for estimate in estimates])
    table.append([[row[key] for key in FIGURES] for row in rows])
    scenarios = np.array([*sizes, run.losses.size])
    return [Trace(row, scenarios, np.array(table, float)[:, place]) for place, row in enumerate(rows)]


def _prefix_sizes(size: int) -> list[int]:
    """Whole rounds of the replicates. A large run gets fewer, which together are half its length."""
    shares = np.geomspace(1 / 32, 1, 16)[:-1] if size <= 1_000_000 else 0.5 ** np.arange(2, 9)
    sizes = {int(share * size) // REPLICATES * REPLICATES for share in shares}
    return sorted(length for length in sizes if length >= 2 * REPLICATES)


def _estimate(sample: WeightedSample, row: Mapping[str, Any]) -> Estimate:
    if row["name"] == "tail_probability":
        return sample.tail_probability(row["threshold"])
    if row["name"] == "ubsr":
        return sample.ubsr(row["spec"])
    return sample.var(row["alpha"]) if row["name"] == "var" else sample.es(row["alpha"])
