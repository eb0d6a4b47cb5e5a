"""What a notebook is sent by one real IPython kernel, in which nothing has been imported or set up."""

import base64
import os
import re
from dataclasses import dataclass, field

import pytest
from jupyter_client import KernelManager

from tests.report.reader import NAMES, Page

START = """
import sys
sys.modules["pandas"] = None  # as if it were not installed
import creditais
run, study = creditais.load_run("run.h5"), creditais.load_study("study.h5")
book, shares, comparison = run.book, run.shares, creditais.load_comparison("comparison.h5")
"""


@dataclass
class Cell:
    shown: dict = field(default_factory=dict)  # by media type
    stderr: str = ""
    error: str = ""

    def take(self, message):
        kind, content = message["msg_type"], message["content"]
        if kind in ("execute_result", "display_data"):
            self.shown = content["data"]
        elif kind == "stream" and content["name"] == "stderr":
            self.stderr += content["text"]
        elif kind == "error":
            self.error = f"{content['ename']}: {content['evalue']}"


@pytest.fixture(scope="module")
def execute(run, study, comparison, tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    for name, result in {"run": run, "study": study, "comparison": comparison}.items():
        result.save(folder / f"{name}.h5")
    manager = KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
    manager.kernel_spec_manager.kernel_dirs = []  # which leaves the kernel of this interpreter
    manager.start_kernel(cwd=folder, env=os.environ | {"IPYTHONDIR": str(folder / "ipython")})
    client = manager.client()

    def execute(code):
        cell = Cell()
        client.execute_interactive(code, output_hook=cell.take, stop_on_error=False, timeout=180)
        return cell

    try:
        client.start_channels()
        client.wait_for_ready(timeout=180)
        assert execute(START) == Cell()
        yield execute
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_figures_show_without_pyplot(execute):
    one = execute("figures = creditais.figures(run)\nfigures['tail']")
    assert base64.b64decode(one.shown["image/png"]).startswith(b"\x89PNG") and not one.stderr
    every = execute("creditais.figures(comparison)")
    assert every.shown["text/html"].count("<svg") == 2
    assert {"Whole change", *NAMES[:3]} <= set(Page(every.shown["text/html"]).drawn)


@pytest.mark.parametrize(
    ("name", "start", "label", "first_cell"),
    [
        ("book", "<Portfolio arrays: 40 obligors", "Gross exposure", "820,000.00"),
        ("run", "<Run of arrays: ais, 8,000 scenarios, seed 7", "Expected loss", "8,200"),
        ("shares", "<Contributions by id of arrays: 40 groups at 99%, 99.9%>", "By id", "Level"),
        ("study", "<Study of arrays: 4 replications of crude, ais", "ais", "2,000"),
        ("comparison", "<Comparison of arrays (Q3) and arrays (Q4)", "Exposures", "+8,200"),
    ],
)
def test_each_result_has_a_short_text_and_a_view(execute, name, start, label, first_cell):
    cell = execute(name)
    assert cell.shown["text/plain"].startswith(start) and len(cell.shown["text/plain"]) < 200
    view = Page(cell.shown["text/html"])
    assert view.row(label)[0] == first_cell
    assert len(view.source) < 20_000 and "b" not in view.tags and not cell.stderr


def test_names_in_a_view_are_neither_markup_nor_mathematics(execute):
    view = Page(execute("book").shown["text/html"])
    assert all(view.row(name) for name in NAMES)
    assert not re.search(r"\$[^<]*\$", view.source)


def test_a_view_has_the_warnings(execute):
    view = Page(execute("run.with_measures(alpha=1 - 1e-12)").shown["text/html"])
    assert re.search(r"Warnings? .*99\.9999999999%.* Measure", view.text)


def test_only_frames_need_pandas(execute):
    assert "to_frame() needs pandas" in execute("run.to_frame()").error
    sizes = execute("del sys.modules['pandas']\n[len(x.to_frame()) for x in (book, run, shares, comparison)]")
    assert sizes.shown["text/plain"] == "[40, 11, 80, 4]"
    assert execute("set(study.to_frame().method)").shown["text/plain"] == "{'ais', 'crude'}"
    causes = execute(
        "comparison.to_frame().loc[0, ['old', 'exposure', 'lgd']].astype(float).round().tolist()"
    )
    assert causes.shown["text/plain"] == "[8200.0, 8200.0, -4100.0]"


def test_an_estimate_serves_as_a_number(execute):
    cell = execute("e = creditais.Estimate(1234567.89, 1, 0, 2e6)\nfloat(e), f'{e:,.0f}', f'{e}' == str(e)")
    assert cell.shown["text/plain"] == "(1234567.89, '1,234,568', True)"


def test_a_bar_shows_when_it_is_asked_for_and_ends_full(execute):
    call = "creditais.simulate(book, samples=2000, method='crude', seed=1, progress={});"
    assert re.search(r"2,000 of 2,000 scenarios \|[█#]+\|[^\r]*$", execute(call.format(True)).stderr)
    assert execute(call.format(False)) == Cell()


def test_a_wrong_argument_is_named(execute):
    assert execute("creditais.simulate('book.csv')").error.startswith("InputError: The book is a str")
    assert execute("run.var('high')").error.startswith("InputError: alpha:")
    assert re.match("TypeError: .*'sample'", execute("creditais.simulate(book, sample=100)").error)
