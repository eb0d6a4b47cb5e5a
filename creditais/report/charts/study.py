"""The figures of a study, after table 1 and figure 2 of Egloff and Leippold (2010)."""

import math
from typing import Any

import numpy as np

from creditais.analysis.studies import Study
from creditais.measures import TailCurve
from creditais.report.charts.canvas import COLOURS, GREY, MARKERS, Chart
from creditais.report.charts.run import draw_tail
from creditais.report.charts.scales import chance_axis, finite, log_x_axis, money_axis, named_rows
from creditais.report.terminal.measures import measure_label

_COLOURS = dict(zip(("auto", "ais", "literal"), COLOURS, strict=False)) | {"crude": GREY}
_APART = 0.09  # inches between the marks of one measure
_ORDER = ("var", "es", "tail_probability", "ubsr", "bregman")


def study_charts(study: Study) -> dict[str, Chart]:
    charts = {}
    rows = [row for row in study.rows if row["method"] != "crude"]
    if any(math.isfinite(row["variance_ratio"]) for row in rows):
        charts["variance-ratios"] = _ratios(sorted(rows, key=by_level))
    if np.ptp(study.grid) > 1e-9 * np.abs(study.grid).max():
        charts["tails"] = _tails(study)
    return charts


def by_level(row: dict[str, Any]) -> tuple[int, float]:
    return _ORDER.index(row["name"]), row.get("alpha", row.get("threshold", 0.0))


def mean_tail(study: Study) -> TailCurve:
    """The mean tail of the method that varies least, with no band."""
    method = next(name for name in ("auto", "ais", "literal", "crude") if name in study.methods)
    mean = study.methods[method].tail.mean(axis=0)
    return TailCurve(study.grid, mean, np.zeros_like(mean), mean, mean)


def _ratios(rows: list[dict[str, Any]]) -> Chart:
    methods = list(dict.fromkeys(row["method"] for row in rows))
    labels = list(dict.fromkeys(map(measure_label, rows)))
    chart, (axes,), places = named_rows(labels, 0.14 + _APART * len(methods))
    entries = [(axes.axvline(1, color=GREY, linewidth=1.2), "crude")]
    for number, method in enumerate(methods):
        own = [row for row in rows if row["method"] == method]
        ratio, low, high = finite([[r["variance_ratio"], r["ratio_low"], r["ratio_high"]] for r in own]).T
        offset = _APART * (number - (len(methods) - 1) / 2)
        y = places[[labels.index(measure_label(row)) for row in own]] + offset
        axes.hlines(y, low, high, colors=_COLOURS[method], linewidth=1.2)
        entries.append((axes.plot(ratio, y, MARKERS[number], color=_COLOURS[method])[0], method))
    log_x_axis(axes, "Variance ratio against crude sampling")
    chart.key(entries)
    return chart


def _tails(study: Study) -> Chart:
    chart = Chart.of_height(3.5)
    panels = chart.subplots(1, len(study.methods), sharex=True, sharey=True, squeeze=False)[0]
    seen = mean_tail(study).value
    seen = seen[seen > 0] if (seen > 0).any() else np.array([1e-4, 1.0])
    for axes, (method, runs) in zip(panels, study.methods.items(), strict=True):
        floor = chance_axis(axes, max(seen.min() / 2, 1e-100), seen.max())
        low, high = np.quantile(runs.tail, [0.025, 0.975], axis=0)
        curve = TailCurve(study.grid, runs.tail.mean(axis=0), runs.tail.std(axis=0), low, high)
        draw_tail(axes, curve, floor, _COLOURS[method])
        axes.set_title(method)
        axes.set_xlim(study.grid.min(), study.grid.max())
        money_axis(axes.xaxis, "Loss", 4)
        axes.label_outer()
    return chart
