import json
import re
import shutil
from pathlib import Path

import h5py
import pytest
from click.testing import CliRunner

from creditais.cli.main import cli
from tests.report.reader import Page, svg_texts

BOOK = """id,ead,pd,lgd,sector
<b>A&B</b>,900,0.02,0.5,N
$x_$,700,0.0003,0.4,S
\N{ELYMAIC LETTER ALEPH}\U00030000,-50,0.1,1,S
"""
MODEL = ["book.csv", "--correlation", "0.4"]
SAMPLING = ["--alpha", "0.99", "--samples", "2000", "--seed", "1"]


def invoke(*arguments, status=0):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    (folder / "book.csv").write_text(BOOK, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        outputs = ["--by", "id", "--out", "a.h5", "--report", "direct.html", "--json"]
        Path("a.json").write_text(invoke("run", *MODEL, *SAMPLING, "--method", "crude", *outputs).stdout)
        invoke("study", *MODEL, *SAMPLING, "--method", "ais", "--replications", "2", "--out", "s.h5")
    return folder


@pytest.fixture(autouse=True)
def folder(stored, tmp_path, monkeypatch):
    shutil.copytree(stored, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_one_step_or_two_give_the_same_page():
    assert invoke("report", "a.h5", "--out", "a.html").stdout == "Wrote a.html\n"
    assert Path("a.html").read_bytes() == Path("direct.html").read_bytes()
    # Only the first obligor defaults in the worst 1% of outcomes, but for a rare second loss.
    assert json.loads(Path("a.json").read_text())["measures"][1]["value"] == 450
    assert Page("a.html").row("VaR 99% (value at risk)")[0] == "450"


def test_the_profile_is_that_of_check():
    lines = [line for line in invoke("check", *MODEL).stdout.splitlines() if "  " in line]
    rows = [re.split(r"\s{2,}", line) for line in lines if not line.startswith("--")]
    assert len(rows) > 20
    assert [row for row in rows if row not in Page("direct.html").rows] == []


def test_svg_figures():
    result = invoke("report", "a.h5", "--out", "a.html", "--figures", "new/f", "--figure-format", "svg")
    assert {path.name for path in Path("new/f").iterdir()} == {
        "tail.svg",
        "contributions.svg",
        "convergence.svg",
        "drivers.svg",
    }
    assert {"<b>A&B</b>", "$x_$"} <= set(svg_texts("new/f/contributions.svg"))
    assert result.stderr == ""


def test_png_figures_and_a_letter_that_no_font_has():
    result = invoke("report", "a.h5", "--out", "a.html", "--figures", "f")
    assert Path("f/tail.png").read_bytes().startswith(b"\x89PNG")
    assert "--figure-format svg" in result.stderr


def test_several_files_go_by_their_names():
    Path("old").mkdir()
    shutil.copy("s.h5", "old/s.h5")
    for files, names in [
        (["a.h5", "s.h5"], ["a", "s"]),
        (["s.h5", "old/s.h5"], ["s.h5", str(Path("old/s.h5"))]),
        (["s.h5", "s.h5", "--name", "Q3", "--name", "Q4"], ["Q3", "Q4"]),
    ]:
        invoke("report", *files, "--out", "both.html", "--force")
        assert Page("both.html").row("Measure") == names


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.h5 --out direct.html", "direct.html exists"),
        ("a.h5 --out a.h5 --force", "already an input"),
        ("a.h5 --out .", "is a folder"),
        ("a.h5 nothing.h5 --out new.html", "no file nothing.h5"),
        ("book.csv --out new.html", "not a whole creditais file"),
        ("a.h5 --out new.html --figure-format svg", "Add --figures"),
        ("a.h5 --out new.html --figures book.csv", "book.csv is a file"),
        ("a.h5 --out new.html --name a --name b", "one name for each"),
        ("a.h5", "--out"),
    ],
)
def test_refusals_change_nothing(arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in invoke("report", *arguments.split(), status=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_figure_is_replaced_only_with_force():
    Path("tail.png").write_text("mine")
    assert "tail.png exists" in invoke("report", "a.h5", "--out", "a.html", "--figures", ".", status=2).stderr
    assert Path("tail.png").read_text() == "mine" and not Path("a.html").exists()


def test_another_kind_of_file():
    with h5py.File("a.h5", "r+") as file:
        file.attrs["format"] = "creditais checkpoint"
    assert "a.h5 holds a checkpoint" in invoke("report", "a.h5", "--out", "a.html", status=2).stderr
