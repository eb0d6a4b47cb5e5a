"""Several runs or studies in one figure."""

import math
import re
from collections.abc import Sequence

import numpy as np

from creditais.analysis.run import Run
from creditais.measures import TailCurve
from creditais.report.charts.canvas import BLUE, COLOURS, RED, Chart
from creditais.report.charts.curves import FIGURES, rarest_chance
from creditais.report.charts.lettering import wrapped
from creditais.report.charts.run import draw_tail
from creditais.report.charts.scales import chance_axis, finite, money_axis, named_rows
from creditais.report.subjects import Subject
from creditais.report.terminal.measures import measure_label

_DASHES = ("-", "--", "-.", ":")


def side_by_side_charts(subjects: Sequence[Subject], tails: Sequence[TailCurve]) -> dict[str, Chart]:
    subjects = [subject._replace(name=_marked_name(subject)) for subject in subjects]
    units, label = _units(subjects)
    charts = {"comparison-tails": _tails(subjects, tails, units, label)}
    if (level := _commonest_level(subjects)) is not None:
        charts["comparison-measures"] = _measures(subjects, level, units, label)
    return charts


def _marked_name(subject: Subject) -> str:
    """With the label and a mark of any stress, unless the name has them already."""
    book = subject.result.book
    marks = [book.label, "stressed" if book.is_stressed else None]
    missing = [mark for mark in marks if mark and not re.search(rf", {re.escape(mark)}(,| |$)", subject.name)]
    return ", ".join([subject.name, *missing])


def _units(subjects: Sequence[Subject]) -> tuple[list[float], str]:
    """Books of different size, and perhaps currency, are compared by their shares of exposure."""
    exposures = [subject.result.book.exposure for subject in subjects]
    if math.isclose(min(exposures), max(exposures)):
        return [1.0] * len(subjects), "Loss"
    return [exposure / 100 or 1.0 for exposure in exposures], "Loss, % of gross exposure"


def _commonest_level(subjects: Sequence[Subject]) -> float | None:
    levels = [alpha for subject in subjects for alpha in subject.result.request.alpha]
    return max(levels, key=lambda alpha: (levels.count(alpha), alpha), default=None)


def _tails(subjects: Sequence[Subject], tails: Sequence[TailCurve], units: list[float], label: str) -> Chart:
    lines = sum(wrapped(subject.name).count("\n") + 1.4 for subject in subjects)
    columns = 2 if max(len(subject.name) for subject in subjects) > 18 else 4
    chart = Chart.of_height(3.5 + 0.16 * lines / (columns - 0.5))
    axes = chart.subplots()
    chances = [rarest_chance(result) for _, result, _ in subjects if isinstance(result, Run)]
    chances += [(1 - alpha) / 10 for _, result, _ in subjects for alpha in result.request.alpha]
    floor = chance_axis(axes, min(chances, default=1e-4), max(0.01, *(tail.value.max() for tail in tails)))
    entries = []
    for number, (subject, tail, unit) in enumerate(zip(subjects, tails, units, strict=True)):
        scaled = tail._replace(threshold=tail.threshold / unit)
        line, _ = draw_tail(axes, scaled, floor, COLOURS[number % len(COLOURS)])
        line.set(linestyle=_DASHES[number % len(_DASHES)])
        entries.append((line, subject.name))
    money_axis(axes.xaxis, label)
    chart.key(entries, columns)
    return chart


def _measures(subjects: Sequence[Subject], level: float, units: list[float], label: str) -> Chart:
    chart, panels, places = named_rows([subject.name for subject in subjects], 0.3, panels=2)
    for axes, name, colour in zip(panels, ("var", "es"), (BLUE, RED), strict=True):
        figures = [_figures(subject, name, level) for subject in subjects]
        value, low, high = finite(figures).T / units
        axes.hlines(places, low, high, colors=colour, linewidth=1.4)
        axes.plot(value, places, "o", color=colour)
        for place in places[np.isnan(value)]:
            axes.text(0.5, place, "n/a", transform=axes.get_yaxis_transform(), ha="center", va="center")
        axes.set_title(measure_label({"name": name, "alpha": level}))
        money_axis(axes.xaxis, label, 4)
    return chart


def _figures(subject: Subject, name: str, level: float) -> list[float]:
    row = next((row for row in subject.measures if (row["name"], row.get("alpha")) == (name, level)), {})
    return [row.get(key, math.nan) for key in FIGURES]
