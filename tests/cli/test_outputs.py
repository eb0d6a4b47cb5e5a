"""Every command that writes files spares those of others, and says which it wrote."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from creditais import InputError, load_run, load_study
from creditais.store.outputs import Outputs
from tests.store.processes import invoke

BOOK = "id,ead,lgd,pd,loading,city\na,9,1,0.02,0.5,Zürich\nb,7,1,0.01,0.5,Łódź\n"
SMALL = ("--samples", 2000, "--seed", 1, "--alpha", 0.99)
RUN = ("run", "book.csv", "--method", "crude", *SMALL)
STUDY = ("study", "book.csv", "--method", "ais", "--replications", 2, *SMALL)
STORED = Path(__file__).parents[1] / "formats/stored/run-1.h5"
COMMANDS = {
    "run": RUN,
    "show": ("show", STORED),
    "study": STUDY,
    "optimize": ("optimize", "book.csv", "--by", "city", "--iterations", 2, *SMALL),
    "report": ("report", STORED),
    "compare": ("compare", "book.csv", "book.csv", "--method", "crude", *SMALL),
}
posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a shell and /dev/full")


@pytest.fixture(autouse=True)
def book(write):
    write(BOOK)


@pytest.fixture
def plain_pages(monkeypatch):
    """Drawing takes longer than simulating."""
    monkeypatch.setattr(
        "creditais.report.pages.report.write_report", lambda run, path: path.write_text(str(run.seed))
    )


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def program(*arguments, redirection="", **streams):
    command = ["sh", "-c", f'exec "$@" {redirection}', "sh", sys.executable, "-m", "creditais", *arguments]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(list(map(str, command)), text=True, **streams)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_last_slash_names_a_folder_and_each_file_is_named(name):
    result = invoke(*COMMANDS[name], "--out", "new/")
    written = files().keys() - {"book.csv"}
    assert result.exit_code == 0 and len(written) == (3 if name == "study" else 1)
    assert all(Path(path).parent.name == "new" and path in result.stdout for path in written)


@pytest.mark.parametrize(
    ("arguments", "held"),
    [
        *(((*command, "--out", "x"), "x") for command in COMMANDS.values()),
        ((*RUN, "--report", "x"), "x"),
        (("show", STORED, "--csv", "x"), "x"),
        ((*STUDY, "--out", "x.h5"), "x.csv"),
        (("generate", "."), "correlation.csv"),
        (("batch", "jobs.toml", "--out", "."), "a.h5"),
        (("batch", "jobs.toml", "--out", "."), "index.html"),
    ],
)
def test_a_file_that_another_command_is_writing_is_refused(arguments, held, write):
    write("[[job]]\nname = 'a'\nportfolio = 'book.csv'", "jobs.toml")
    with Outputs([], force=False) as other:
        other.reserve(Path(held))
        result = invoke(*arguments, "--force")
    assert result.exit_code != 0 and f"Another run is writing {held}" in result.stderr
    assert not Path(held).exists()


def test_show_names_what_it_wrote_and_nothing_else():
    assert "Stored in" not in invoke("show", STORED).stdout
    assert invoke("show", STORED, "--csv", "new/").stdout.endswith(f"\n\nWrote {Path('new/run-1.csv')}\n")
    both = invoke("show", STORED, "--csv", "a.csv", "--out", "a.h5")
    assert both.stdout.endswith("\n\nStored in a.h5\nWrote a.csv\n")


@pytest.mark.parametrize("mine", ["a.csv", "a.html"])
def test_resuming_a_finished_run_replaces_no_other_file(mine, plain_pages):
    command = *RUN, "--by", "city", "--out", "a.h5", "--csv", "a.csv", "--report", "a.html", "--resume"
    invoke(*command)
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbfgroup,")
    again = invoke(*command)
    assert again.exit_code == 0 and "Wrote" not in again.stdout and "Stored" not in again.stdout
    Path(mine).write_text("mine")
    before, refused = files(), invoke(*command)
    assert refused.exit_code == 2 and f"{mine} exists" in refused.stderr and files() == before
    assert f"Wrote {mine}" in invoke(*command, "--force").stdout and files() != before


def test_a_bregman_measure_outside_its_domain_costs_only_that_figure():
    options = "--alpha", 0.5, "--bregman", "geometric", "--json"
    document = json.loads(invoke(*RUN, *options, "--out", "a.h5", "--report", "a.html").stdout)
    values = {row["alpha"]: row["value"] for row in document["measures"] if row["name"] == "bregman"}
    assert values[0.5] is None and values[0.99] >= 9
    (warning,) = [warning for warning in document["warnings"] if "outside the domain" in warning]
    assert "50%" in warning and warning in load_run("a.h5").warnings
    with pytest.raises(InputError, match="outside the domain"):
        load_run("a.h5").bregman(0.5, "geometric")
    assert invoke(*STUDY, *options, "--out", "s.h5").exit_code == 0 and load_study("s.h5").rows


@posix
def test_a_reader_that_has_left_stops_no_batch(write):
    jobs = "".join(f"[[job]]\nname = '{name}'\nportfolio = 'gone.csv'\n" for name in "ab")
    reading, writing = os.pipe()
    os.close(reading)
    batch = program("batch", write(jobs, "jobs.toml"), "--out", ".", stdout=writing, stderr=writing)
    show = program("show", STORED, "--csv", "a.csv", stdout=writing)
    os.close(writing)
    assert batch.returncode == 1 and Path("summary.csv").read_text("utf-8").count("gone.csv") >= 2
    assert (show.returncode, show.stderr) == (0, "") and Path("a.csv").exists()


@posix
def test_standard_output_on_a_full_disk_is_one_error():
    result = program("show", STORED, "--out", "a.h5", redirection=">/dev/full")
    assert result.returncode == 1 and load_run("a.h5").seed == 1
    assert result.stderr.startswith("Error: Could not write standard output: No space")
    assert result.stderr.count("\n") == 1


@posix
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_without_standard_error_the_json_is_clean(redirection):
    result = program("show", STORED, "--threshold", 1100, "--json", redirection=redirection)
    assert result.returncode == 0 and json.loads(result.stdout)["warnings"]
