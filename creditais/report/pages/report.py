"""One self-contained HTML page for a run, a study or several of them."""

from collections.abc import Mapping, Sequence
from os import PathLike

from markupsafe import Markup
from matplotlib.figure import Figure

from creditais.report.charts.canvas import inline_svg
from creditais.report.charts.catalogue import charts_of
from creditais.report.pages.markup import write_page
from creditais.report.pages.sections import section_of
from creditais.report.pages.side_by_side import side_by_side
from creditais.report.subjects import Names, Results, Subject, subjects_of


def write_report(results: Results, path: str | PathLike[str], *, names: Names = None) -> None:
    """Write one HTML page that needs no network. A file of that name is replaced, once the new one is whole.

    Args:
        results: A run, a study or a comparison, or several. Runs and studies are first set side by side.
        path: The file to write.
        names: A title for each result. By default it is the name of the book.
    """
    subjects = subjects_of(results, names)
    write_subjects(subjects, charts_of(subjects), path)


def write_subjects(
    subjects: Sequence[Subject], charts: Mapping[str, Figure], path: str | PathLike[str]
) -> None:
    sections = [section_of(subject) for subject in subjects]
    # matplotlib has escaped every text in the drawings.
    drawings = {name: Markup(inline_svg(chart, name)) for name, chart in charts.items()}
    beside = [(x, section) for x, section in zip(subjects, sections, strict=True) if x.has_tail]
    comparison = side_by_side(*zip(*beside, strict=True)) if len(beside) > 1 else None
    write_page(path, "report.html", sections=sections, comparison=comparison, drawings=drawings)
