"""The figures of a comparison: the waterfall of its causes, and its groups."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from creditais.analysis import Comparison
from creditais.arrays import Floats
from creditais.report.charts.canvas import BLUE, COLOURS, GREY, INK, RED, Chart
from creditais.report.charts.run import shares_charts, whisker_entry
from creditais.report.charts.scales import finite, money_axis, named_rows
from creditais.report.terminal.comparison import CAUSE_LABELS, change_cells, split_measures, step_decimals
from creditais.report.terminal.rounding import rounded

_GREEN = COLOURS[2]
_BAR = 0.2  # inches
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1}  # or a grid line would cross a figure
_ROOM = 0.3  # of the bars' span, on the right, for their figures


def comparison_charts(result: Comparison) -> dict[str, Chart]:
    measures = split_measures(result)
    measures = [row for row in measures if row["name"] in ("var", "es")] or measures
    chart, panels, places = named_rows([*CAUSE_LABELS.values(), "Whole change"], 0.34, len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        _waterfall(axes, places, [*result.steps_of(measure), measure])
        axes.set_title("{label}\n{old} to {new}".format_map(change_cells(measure)))
    chart.key([(Patch(color=RED), "More risk"), (Patch(color=_GREEN), "Less risk"), whisker_entry()])
    return {"waterfall": chart, **shares_charts(result.shares)}


def _waterfall(axes: Axes, places: Floats, rows: list[dict[str, Any]]) -> None:
    """The last row is the sum of the others."""
    values, errors = (np.nan_to_num(finite([row[key] for row in rows])) for key in ("value", "se"))
    starts = np.r_[0, np.cumsum(values[:-2]), 0]
    ends = starts + values
    colours = [RED if value > 0 else _GREEN for value in values[:-1]] + [BLUE]
    axes.barh(places, values, _BAR, starts, color=colours)
    axes.vlines(ends[:-1], places[:-1] - _BAR / 2, places[1:] + _BAR / 2, colors=GREY, linewidth=0.6)
    axes.hlines(places, ends - 2 * errors, ends + 2 * errors, colors=INK, linewidth=0.9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    rights, decimals = np.maximum(starts, ends + 2 * errors), step_decimals(rows[:-1])
    for place, right, row in zip(places, rights, rows, strict=True):
        text = rounded(row["value"], decimals, "+")
        axes.annotate(
            text, (right, place), (4, 0), textcoords="offset points", va="center", size=8, bbox=_BACKING
        )
    left = min((ends - 2 * errors).min(), 0)
    span = (rights.max() - left) or 1.0
    axes.set_xlim(left - 0.03 * span, rights.max() + _ROOM * span)
    money_axis(axes.xaxis, "Change", 4)
