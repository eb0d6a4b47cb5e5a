"""No output of a stressed or labelled book can be taken for that of a plain one."""

from dataclasses import replace

import openpyxl
import pytest
from matplotlib.text import Text

import creditais
from creditais.report.marks import stress_text
from creditais.report.terminal.comparison import print_comparison
from creditais.report.terminal.run import print_run
from creditais.report.terminal.study import print_study
from tests.report.reader import LABEL, Page

STRESS = "$x_$ in its worst 2.5%, every LGD times 1.5"


def texts(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def test_several_stresses_come_with_their_chance():
    stresses = [{"factor": "oil", "level": 0.01}, {"factor": "banks", "level": 0.1}]
    words = stress_text({"stresses": stresses, "probability": 0.004321, "scale_pd": 2.0, "scale_lgd": 1.0})
    assert (
        words
        == "oil in its worst 1% and banks in its worst 10% (together a chance of 0.432%), every PD times 2"
    )


def test_the_terminal(stressed, study, capsys):
    print_run(stressed)
    first, second = capsys.readouterr().out.splitlines()[:2]
    assert LABEL in first and second == f"STRESSED: {STRESS}"
    print_study(replace(study, book=stressed.book), [])
    first, second = capsys.readouterr().out.splitlines()[:2]
    assert LABEL in first and second == f"STRESSED: {STRESS}"


def test_the_page_and_each_of_its_charts(stressed, page_of):
    page = page_of(stressed, names="Group")
    assert page.text.index(LABEL) < page.text.index(f"Stressed: {STRESS}.") < page.text.index("VaR")
    assert "given that this happens" in page.text and "b" not in page.tags
    assert "stressed credit risk report</title>" in page.source
    assert page.drawn.count(LABEL) == page.drawn.count(f"STRESSED: {STRESS}") == len(page.figures) == 5


def test_charts_side_by_side(stressed, made_up):
    figures = creditais.figures([made_up(range(100), 0.99), stressed], names=["base", "other"])
    for name in ("comparison-tails", "comparison-measures"):
        assert f"other, {LABEL}, stressed" in texts(figures[name]) and "base," not in texts(figures[name])
    assert "STRESSED" not in texts(figures["1-tail"])


@pytest.mark.parametrize("is_stored", [False, True])
def test_views_and_frames(stressed, is_stored, tmp_path):
    run = stressed
    if is_stored:
        stressed.save(tmp_path / "run.h5")
        run = creditais.load_run(tmp_path / "run.h5")
    for result in (run, run.shares, run.book):
        view = Page(result._repr_html_())
        assert LABEL in view.text and f"Stressed: {STRESS}." in view.text and "b" not in view.tags
        assert f"({LABEL}, stressed)" in repr(result)
    for result in (run, run.shares):
        assert set(result.to_frame()["book"]) == {f"arrays ({LABEL}, stressed)"}


def test_a_comparison_whose_old_book_alone_is_scaled(comparison, capsys, tmp_path):
    result = replace(comparison, old=replace(comparison.old, scale_pd=2.0))
    stress, label = "old book: every PD times 2", "old book: Q3; new book: Q4"
    print_comparison(result)
    assert f"\nSTRESSED: {stress}\n" in capsys.readouterr().out
    assert all(f"{label} STRESSED: {stress}" in texts(x) for x in creditais.figures(result).values())
    assert all(f"Stressed: {stress}." in Page(x._repr_html_()).text for x in (result, result.shares))
    result.to_excel(tmp_path / "change.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "change.xlsx")["Causes"].values)[1][-2:] == (label, stress)


def test_a_frame_takes_a_file_name_that_is_no_text(study):
    frame = replace(study, book=replace(study.book, source="caf\udce9.csv")).to_frame()
    assert set(frame["book"]) == {"caf\\udce9.csv"}


def test_a_plain_run_has_no_mark(run, capsys):
    print_run(run)
    shown = capsys.readouterr().out + repr(run) + Page(run._repr_html_()).text
    assert "stress" not in shown.lower()
