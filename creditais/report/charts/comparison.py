"""The figures of a comparison: the waterfall of its causes, and its groups."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from creditais.analysis import Comparison
from creditais.arrays import Floats
from creditais.report.charts.canvas import BLUE, COLOURS, GREY, INK, RED, Chart
from creditais.report.charts.run import shares_charts
from creditais.report.charts.scales import finite, money_axis, named_rows
from creditais.report.terminal.comparison import CAUSE_LABELS, split_measures
from creditais.report.terminal.measures import measure_label
from creditais.report.terminal.run import money

_BAR = 0.2  # inches
_ROOM = 0.3  # of the bars' span, on the right, for their figures


def comparison_charts(result: Comparison) -> dict[str, Chart]:
    measures = split_measures(result)
    measures = [row for row in measures if row["name"] in ("var", "es")] or measures
    chart, panels, places = named_rows([*CAUSE_LABELS.values(), "Whole change"], 0.34, len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        _waterfall(axes, places, [*result.steps_of(measure), measure])
        old, new = (money(measure[key], measure["old"]) for key in ("old", "new"))
        axes.set_title(f"{measure_label(measure)}\n{old} to {new}")
    return {"waterfall": chart, **shares_charts(result.shares, "Change in")}


def _waterfall(axes: Axes, places: Floats, rows: list[dict[str, Any]]) -> None:
    """The last row is the sum of the others."""
    values, errors = (np.nan_to_num(finite([row[key] for row in rows])) for key in ("value", "se"))
    starts = np.r_[0, np.cumsum(values[:-2]), 0]
    ends, colours = starts + values, [*(RED if value > 0 else COLOURS[2] for value in values[:-1]), BLUE]
    axes.barh(places, values, _BAR, starts, color=colours)
    axes.vlines(ends[:-1], places[:-1] - _BAR / 2, places[1:] + _BAR / 2, colors=GREY, linewidth=0.6)
    axes.hlines(places, ends - 2 * errors, ends + 2 * errors, colors=INK, linewidth=0.9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    rights, size = np.maximum(starts, ends + 2 * errors), np.abs(values).max() * 100
    for place, right, row in zip(places, rights, rows, strict=True):
        text = money(row["value"], size, "+") if row["value"] else "0"
        axes.annotate(text, (right, place), (4, 0), textcoords="offset points", va="center", size=8)
    left = min((ends - 2 * errors).min(), 0)
    span = (rights.max() - left) or 1.0
    axes.set_xlim(left - 0.03 * span, rights.max() + _ROOM * span)
    money_axis(axes.xaxis, "Change", 4)
