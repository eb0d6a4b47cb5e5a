"""All the figures of a report, by name."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from creditais.analysis import Comparison
from creditais.analysis.run import Run
from creditais.report.charts.canvas import house_style, inline_svg
from creditais.report.charts.comparison import comparison_charts
from creditais.report.charts.curves import tail_of
from creditais.report.charts.run import run_charts
from creditais.report.charts.side_by_side import side_by_side_charts
from creditais.report.charts.study import mean_tail, study_charts
from creditais.report.marks import label_in, stress_in
from creditais.report.subjects import Names, Results, Subject, books_of, subjects_of


class Figures(dict[str, Figure]):
    """Figures by name. A notebook shows them all."""

    def __repr__(self) -> str:
        return f"<Figures: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        drawings = "".join(f"<div>{inline_svg(figure, name)}</div>" for name, figure in self.items())
        return f'<div class="tex2jax_ignore mathjax_ignore">{drawings}</div>'  # a $ in a name is no formula


def figures(results: Results, *, names: Names = None) -> dict[str, Figure]:
    """The figures of `write_report`, as matplotlib figures that pyplot does not hold.

    A run has ``tail``, and may have ``drivers``, ``contributions``, ``convergence`` and ``learning``.
    A study has ``variance-ratios`` and ``tails``, and a comparison ``waterfall``. Several results have
    ``comparison-tails`` and ``comparison-measures``, and then each one's own under its number, as ``2-tail``.
    """
    return Figures(charts_of(subjects_of(results, names)))


def charts_of(subjects: Sequence[Subject]) -> dict[str, Figure]:
    charts: dict[str, Figure] = {}
    tails = []
    with house_style():
        for _, result, prefix in subjects:
            if isinstance(result, Comparison):
                own = comparison_charts(result)
            else:
                tails.append(tail_of(result) if isinstance(result, Run) else mean_tail(result))
                own = run_charts(result, tails[-1]) if isinstance(result, Run) else study_charts(result)
            for name, chart in own.items():
                chart.stamp(label_in(*books_of(result)), stress_in(*books_of(result)))
                charts[prefix + name] = chart
        beside = side_by_side_charts([x for x in subjects if x.has_tail], tails) if len(tails) > 1 else {}
    return {**beside, **charts}
