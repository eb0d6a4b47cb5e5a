"""The figures of a run: its tail, its drivers, its contributions, its convergence and its learning."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from creditais.analysis import Contributions, Run
from creditais.arrays import Floats, Ints
from creditais.measures import TailCurve, format_level
from creditais.report.charts.canvas import BLUE, COLOURS, GREY, INK, RED, Chart
from creditais.report.charts.curves import Trace, rarest_chance, traces_of
from creditais.report.charts.lettering import as_typed, wrapped
from creditais.report.charts.scales import chance_axis, finite, log_x_axis, money_axis, named_rows
from creditais.report.terminal.measures import measure_label, tail_level
from creditais.report.terminal.run import worst_drivers
from creditais.report.terminal.shares import SHARES_SHOWN, shares_title
from creditais.sampling.learning import Learning

DRIVERS_DRAWN = 15  # as many bars as take a third of a printed page
_MOST_COORDINATES, _MOST_STEPS, _MOST_RESTARTS = 5, 600, 200
_PALE = "#9dbfdc"
_MARKS = {"var": ("o", INK), "es": ("D", RED)}


def run_charts(run: Run, tail: TailCurve) -> dict[str, Chart]:
    charts = {"tail": _tail(run, tail)}
    if drivers := worst_drivers(run, DRIVERS_DRAWN):
        charts["drivers"] = _drivers(drivers)
    charts |= shares_charts(run.shares)
    if traces := traces_of(run):
        charts["convergence"] = _convergence(traces)
    if run.learning is not None and len(run.learning.path) > 1:
        charts["learning"] = _learning(run.learning, run.book.df is not None)
    return charts


def shares_charts(shares: Contributions | None) -> dict[str, Chart]:
    if shares is None or not (shares.es.any() or shares.var.any()):
        return {}
    return {"contributions": _contributions(shares)}


def whisker_entry() -> tuple[Artist, str]:
    return Line2D([], [], color=INK, linewidth=0.9), "± 2 standard errors"


def draw_tail(axes: Axes, curve: TailCurve, floor: float, colour: str) -> tuple[Line2D, Artist]:
    """The curve and its band. A chance of 0 leaves through the bottom of the axes."""
    value, low, high = (np.maximum(finite(y), floor / 10) for y in (curve.value, curve.low, curve.high))
    band = axes.fill_between(curve.threshold, low, high, color=colour, alpha=0.2, linewidth=0)
    return axes.plot(curve.threshold, value, color=colour)[0], band


def _tail(run: Run, curve: TailCurve) -> Chart:
    chart = Chart.of_height(3.7)
    axes = chart.subplots()
    highest = max(curve.value.max(), 0.01, *(1 - alpha for alpha in run.request.alpha))
    floor = chance_axis(axes, rarest_chance(run), highest)
    line, band = draw_tail(axes, curve, floor, BLUE)
    axes.set_xlim(curve.threshold[0], curve.threshold[-1])
    for name in _MARKS:
        _mark(axes, run, name, floor)
    money_axis(axes.xaxis, "Loss")
    chart.key([(line, "Estimate"), (band, "95% confidence band")])
    return chart


def _mark(axes: Axes, run: Run, name: str, floor: float) -> None:
    """Mark VaR or ES at the height of its level. A label that would cover the one below is left out."""
    marker, colour = _MARKS[name]
    rows = [row for row in run.measures if row["name"] == name and math.isfinite(row["value"])]
    labelled = -math.inf
    for row in sorted(rows, key=lambda row: -row["alpha"]):
        loss, chance = row["value"], 1 - row["alpha"]
        axes.vlines(loss, floor, chance, colors=colour, linewidth=0.8, linestyles=":")
        axes.plot(loss, chance, marker, color=colour, markersize=6, zorder=4)
        height = math.log(chance / floor) / math.log(axes.get_ylim()[1] / floor)
        if height - labelled > 0.06:
            shift, align = _label_place(axes, name, loss)
            text = axes.annotate(measure_label(row), (loss, chance), shift, textcoords="offset points")
            text.set(ha=align, va="center", color=colour, fontweight="bold", in_layout=False)
            labelled = height


def _label_place(axes: Axes, name: str, loss: float) -> tuple[tuple[int, int], str]:
    """An offset in points and an alignment that keep a label clear of the falling curve."""
    left, right = axes.get_xlim()
    if name == "es":
        return (8, 1), "left"
    return ((-7, -8), "right") if loss - left > 0.15 * (right - left) else ((5, 11), "left")


def _drivers(rows: list[dict[str, Any]]) -> Chart:
    chart, (axes,), places = named_rows([row["factor"] for row in rows], 0.24)
    means, errors = (finite([row[key] for row in rows]) for key in ("mean", "se"))
    bars = axes.barh(places, means, 0.15, color=_PALE)
    axes.hlines(places, means - 2 * errors, means + 2 * errors, colors=INK, linewidth=0.9)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_xlabel("Standard deviations from an ordinary year")
    chart.key([(bars[0], f"Mean in the worst {tail_level(rows[0]['alpha'])}"), whisker_entry()])
    return chart


def _contributions(shares: Contributions) -> Chart:
    level, what = float(shares.alpha.max()), "Change in" if shares.is_change else "Share of"
    rows = [row for row in shares.rows(SHARES_SHOWN) if row["alpha"] == level]
    chart, (axes,), places = named_rows([row["group"] for row in rows], 0.26)
    entries: list[tuple[Artist, str]] = []
    for name, label, colour, offset in (("es", "ES", BLUE, -0.05), ("var", "VaR", _PALE, 0.05)):
        values, errors = (finite([row[key] for row in rows]) for key in (name, f"{name}_se"))
        bars = axes.barh(places + offset, np.nan_to_num(values), 0.1, color=colour)
        whiskers = values - 2 * errors, values + 2 * errors
        axes.hlines(places + offset, *whiskers, colors=INK, linewidth=0.9)
        entries.append((bars[0], f"{what} {label} {format_level(level)}"))
    axes.axvline(0, color=GREY, linewidth=0.8)
    money_axis(axes.xaxis, "Change in contribution" if shares.is_change else "Contribution")
    axes.set_title(wrapped(shares_title(shares), 50), **as_typed([shares.by]))
    chart.key([*entries, whisker_entry()])
    return chart


def _convergence(traces: list[Trace]) -> Chart:
    columns = min(len(traces), 2)
    rows = math.ceil(len(traces) / columns)
    chart = Chart.of_height(0.3 + 2.0 * rows)
    for place, trace in enumerate(traces, 1):
        _draw_trace(chart.add_subplot(rows, columns, place), trace)
    return chart


def _draw_trace(axes: Axes, trace: Trace) -> None:
    value, low, high = trace.estimates.T
    axes.plot(trace.scenarios, finite(value), "o-", color=BLUE, markersize=3)
    if math.isfinite(value[-1]):
        axes.axhline(value[-1], color=GREY, linewidth=0.8, linestyle="--")
    bottom, top = axes.set_ylim(_view(trace.estimates))
    band = np.clip(low, bottom, top), np.clip(high, bottom, top)
    axes.fill_between(trace.scenarios, *band, color=BLUE, alpha=0.2, linewidth=0)
    log_x_axis(axes, "Scenarios in the estimate")
    money_axis(axes.yaxis, "Chance" if trace.row["name"] == "tail_probability" else "Loss", 5)
    axes.set_title(measure_label(trace.row))


def _view(estimates: Floats) -> tuple[float, float]:
    """Every estimate and the last interval. Earlier intervals that are far wider run to the edge."""
    value, low, high = finite(estimates[-1])
    near = estimates[np.abs(finite(estimates) - value) <= 4 * (high - low)]
    known = np.concatenate([estimates[:, 0], estimates[-1], near])
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    bottom, top = float(known.min()), float(known.max())
    margin = 0.08 * (top - bottom if top - bottom > 1e-9 * abs(top) else abs(top) or 1.0)
    return bottom - margin, top + margin


def _learning(learning: Learning, has_scale: bool) -> Chart:
    chart = Chart.of_height(3.4)
    axes = chart.subplots()
    steps, coordinates = learning.path.shape
    restarts = _thinned(learning.restarts, _MOST_RESTARTS)
    shown = np.unique([*_thinned(np.arange(steps), _MOST_STEPS), *restarts, *(restarts - 1)])
    scenarios, entries = shown * learning.batch_size, []
    largest = np.argsort(-np.abs(learning.average[-1]), kind="stable")[:_MOST_COORDINATES]
    for colour, column in zip(COLOURS, np.sort(largest), strict=False):
        axes.plot(scenarios, finite(learning.path[shown, column]), color=colour, linewidth=0.8, alpha=0.6)
        (line,) = axes.plot(scenarios, finite(learning.average[shown, column]), color=colour, linewidth=2.2)
        is_scale = has_scale and column == coordinates - 1
        entries.append((line, "Scale of the t copula" if is_scale else f"Component {column + 1}"))
    entries.append((Line2D([], [], color=GREY, linewidth=0.8), "Shift (thin)"))
    entries.append((Line2D([], [], color=GREY, linewidth=2.2), "Polyak average (thick)"))
    if restarts.size:
        moments = restarts * learning.batch_size
        lines = [axes.axvline(x, color=INK, linewidth=0.7, linestyle=":") for x in moments]
        entries.append((lines[0], "Restart"))
    axes.set(xlabel="Scenarios spent on learning", ylabel="Shift, standard deviations")
    axes.set_xlim(0, scenarios[-1])
    axes.xaxis.set_major_formatter("{x:,.6g}")
    chart.key(entries)
    return chart


def _thinned(values: Ints, most: int) -> Ints:
    return values.take(np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(np.int64))
