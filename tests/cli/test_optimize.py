import json
import shlex
from pathlib import Path

import numpy as np
import pandas
import pytest
from click.testing import CliRunner

from creditais.cli.main import cli

QUICK = "--iterations 16 --samples 10000 --seed 1"


def invoke(line):
    return CliRunner().invoke(cli, shlex.split(line))


@pytest.fixture(autouse=True)
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pandas.DataFrame(
        {
            "ead": np.tile([1e6, 2e6, 1.5e6, 0.5e6], 30),
            "pd": np.tile([0.04, 0.004, 0.01, 0.02], 30),
            "lgd": 0.45,
            "loading": 0.45,
            "sector": np.tile(["East", "West"], 60),
            "desk": np.tile(["a=b", "b", "c", "d"], 30),
            "margin": np.tile([2.0, 1.0, 1.5, 2.5], 30),
        }
    )
    Path("my book").mkdir()
    frame.to_csv("my book/portfolio.csv", index=False)
    Path("my book/correlation.csv").write_text("sector,East,West\nEast,1,0.4\nWest,0.4,1\n")
    Path("percent.csv").write_text("sector,East,West\nEast,100,40\nWest,40,100\n")
    return frame


@pytest.mark.parametrize(
    "options",
    [
        "--df 5",
        "--correlation 0.2 --ubsr power:2:0.01 --alpha 99%",
        "--correlation percent.csv --percent correlation --percent margin",
    ],
)
def test_the_printed_command_repeats_the_figures_of_the_new_book(frame, options):
    result = invoke(f"optimize 'my book' --by desk --bound a=b=0.8: --bound D=1:1 --json {QUICK} {options}")
    document = json.loads(result.stdout)
    multipliers = {row["group"]: row["multiplier"] for row in document["multipliers"]}
    assert multipliers["d"] == 1 and multipliers["a=b"] >= 0.8
    assert (document["multipliers"][0]["lower"], document["multipliers"][0]["upper"]) == (0.8, 2)
    new = pandas.read_csv(document["file"])
    assert Path(document["file"]).parent == Path("runs")
    assert new.ead.to_numpy() == pytest.approx(frame.ead * frame.desk.map(multipliers), rel=1e-14)
    assert (new.ead.sum(), new.ead @ frame.margin) == pytest.approx(
        (frame.ead.sum(), frame.ead @ frame.margin), rel=1e-12
    )
    run = invoke(document["command"].removeprefix("creditais") + " --samples 10000 --seed 1 --json")
    assert json.loads(run.stdout)["measures"] == document["after"]["measures"]


def test_converted_exposures_are_not_to_be_converted_again(frame):
    frame.assign(currency=["EUR", "USD"] * 60).to_csv("my book/portfolio.csv", index=False)
    Path("fx.csv").write_text("currency,rate\nEUR,1\nUSD,0.5\n")
    command = json.loads(invoke(f"optimize 'my book' --by desk --fx fx.csv --json {QUICK}").stdout)["command"]
    again = json.loads(invoke(command.replace("creditais run", "check") + " --json").stdout)
    assert again["exposure"] == pytest.approx(30 * (2.5e6 + 0.5 * 2.5e6)) and again["warnings"] == []


def test_the_terminal_shows_multipliers_figures_and_the_next_command():
    result = invoke(f"optimize 'my book' --by desk --ignore-margin --out new.csv {QUICK}")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert lines[0].endswith("120 obligors, gross exposure 150,000,000 kept")
    assert "a=b lower 0.500 30,000,000 15,000,000" in lines
    assert "Measure Before 95% interval After 95% interval Change" in lines
    assert lines[-1] == "Next: creditais run new.csv --correlation 'my book/correlation.csv'"
    assert "Warning" not in result.stderr


def test_many_groups_are_cut_short_and_so_is_the_descent():
    result = invoke("optimize 'my book' --by id --iterations 1 --samples 10000 --seed 1")
    assert "The 20 largest moves of 120 groups" in result.stdout
    assert "has not settled after 1 step," in result.stderr


def test_no_freedom_is_said_plainly_and_only_force_replaces_a_file(frame):
    line = f"optimize 'my book' --by sector --out new.csv {QUICK}"
    result = invoke(line)
    assert result.exit_code == 0 and "no freedom" in result.stderr and "--ignore-margin" in result.stderr
    assert (pandas.read_csv("new.csv").ead == frame.ead).all()
    refused = invoke(line)
    assert refused.exit_code == 2 and "--force" in refused.stderr
    assert invoke(f"{line} --force").exit_code == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            "--upper 0.9",
            "the gross exposure must be 150,000,000, but within the bounds it is at most 135,000,000",
        ),
        ("--lower 1.1", "it is at least 165,000,000"),
        (
            "--bound b=1.7:2",
            "the income must be 225,000,000, but within the bounds and with the gross exposure kept",
        ),
        ("--lower 3", "3 and 2"),
        ("--lower -1", "0 or more"),
        ("--upper nan", "0 or more"),
        ("--bound b=1", "GROUP=LOW:HIGH"),
        ("--bound b=x:2", "two multipliers"),
        ("--bound e=1:2", "no group 'e'"),
        ("--bound b=1:2 --bound b=1:3", "twice"),
        ("--bound b=1:2 --bound B=1:3", "two pairs"),
        ("--by nothing", "no column 'nothing'"),
        ("--ubsr exp:1:1 --ubsr power:2:1", "the one shortfall risk"),
        ("--iterations 0", "--iterations is '0'"),
        ("--out 'my book/portfolio.csv' --force", "already an input"),
        ("--out 'my book/correlation.csv' --force", "already an input"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(options, words):
    result = invoke(f"optimize 'my book' --by desk {options}")
    assert (result.exit_code, result.stdout) == (2, "") and words in result.stderr
    assert not list(Path().glob("runs/*"))


def test_a_gap_in_the_margins_is_refused(frame):
    frame.assign(margin=frame.margin.mask(frame.index == 6)).to_csv("my book/portfolio.csv", index=False)
    result = invoke("optimize 'my book' --by desk")
    assert result.exit_code == 2 and "missing" in result.stderr and "--ignore-margin" in result.stderr
