"""All the figures of a report, by name."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from creditais.analysis.run import Run
from creditais.report.charts.canvas import house_style
from creditais.report.charts.curves import tail_of
from creditais.report.charts.run import run_charts
from creditais.report.charts.side_by_side import side_by_side_charts
from creditais.report.charts.study import mean_tail, study_charts
from creditais.report.subjects import Names, Results, Subject, subjects_of


def figures(results: Results, *, names: Names = None) -> dict[str, Figure]:
    """The figures of `write_report`, as matplotlib figures that pyplot does not hold.

    A run has ``tail`` and, where they apply, ``contributions``, ``convergence`` and ``learning``. A study has
    ``variance-ratios`` and ``tails``. Several results have ``comparison-tails`` and ``comparison-measures``,
    and then each one's own under its number, such as ``2-tail``.
    """
    return charts_of(subjects_of(results, names))


def charts_of(subjects: Sequence[Subject]) -> dict[str, Figure]:
    tails = [tail_of(result) if isinstance(result, Run) else mean_tail(result) for _, result, _ in subjects]
    charts: dict[str, Figure] = {}
    with house_style():
        if len(subjects) > 1:
            charts |= side_by_side_charts(subjects, tails)
        for (_, result, prefix), tail in zip(subjects, tails, strict=True):
            own = run_charts(result, tail) if isinstance(result, Run) else study_charts(result)
            charts |= {prefix + name: chart for name, chart in own.items()}
    return charts
