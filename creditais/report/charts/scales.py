"""Axes of money, of probabilities and of counts, and rows of names. No tick needs mathtext."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from creditais.arrays import Floats
from creditais.report.charts.canvas import INK, Chart
from creditais.report.charts.lettering import as_typed, wrapped

_UNITS = ((1e12, "trillions"), (1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))


def finite(values: ArrayLike) -> Floats:
    """The values with NaN, which is not drawn, for those that are missing or infinite."""
    numbers = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def money_axis(axis: Axis, label: str, ticks: int = 8) -> None:
    """Call it once the data are drawn, since their size decides the unit."""
    size = np.abs(axis.get_view_interval()).max()
    fitting = [(unit, word) for unit, word in _UNITS if max(5 * unit, 50_000) <= size < 1e18]
    unit, word = fitting[0] if fitting else (1.0, "")
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / unit:z,.10g}"))
    axis.set_label_text(", ".join(filter(None, [label, word])))


def chance_axis(axes: Axes, lowest: float, highest: float) -> float:
    """Make y the log of a probability, over whole decades. Returns its lower end."""
    bottom, top = math.floor(math.log10(lowest) + 1e-6), min(math.ceil(math.log10(highest)), 0)
    bottom = min(bottom, top - 1)
    axes.set_yscale("log")
    axes.set_ylim(10.0**bottom, 1.3 * 10.0**top)
    powers = range(top, bottom - 1, -math.ceil((top - bottom) / 9))
    axes.set_yticks([10.0**power for power in powers], [_one_in(-power) for power in powers])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylabel("Chance of a larger loss")
    return 10.0**bottom


def _one_in(power: int) -> str:
    if power == 0:
        return "certain"
    if power < 6:
        return f"1 in {10**power:,}"
    return f"1 in {10 ** (power % 3)} {'mb'[power // 9]}illion" if power < 12 else f"1e-{power}"


def log_x_axis(axes: Axes, label: str) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1,) if high > 150 * low else (1, 3) if high > 15 * low else (1, 2, 5)
    axes.xaxis.set_major_locator(LogLocator(subs=steps) if high > 4 * low else MaxNLocator(4))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.12g}"))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel(label)


def named_rows(names: Sequence[str], row_height: float, panels: int = 1) -> tuple[Chart, list[Axes], Floats]:
    """A chart with a row for each name, from the top down, and the rows' places in inches."""
    labels = [wrapped(name) for name in names]
    heights = np.array([max(row_height, 0.16 * label.count("\n") + 0.26) for label in labels])
    places = np.cumsum(heights) - heights / 2
    chart = Chart.of_height(heights.sum() + 1.0)
    row = list(chart.subplots(1, panels, sharey=True, squeeze=False)[0])
    row[0].set_yticks(places, labels, color=INK, **as_typed(labels))
    row[0].set_ylim(heights.sum(), 0)
    for axes in row:
        axes.grid(False, axis="y")
        axes.tick_params(axis="y", length=0)
    return chart, row, places
