"""Runs every example of the README and the manual, page by page, in a folder like a fresh clone's."""

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL, ROOT / "portfolios/README.md"]
COMMANDS = ["run", "check", "show", "compare", "estimate", "study", "optimize", "report", "batch", "generate"]
BLOCK = re.compile(r"^```(\w+)(?: (.+))?\n((?s:.*?))^```$", re.MULTILINE)
# These lines set up or test the project; the CI script runs them.
SET_UP = re.compile(r"^(make |python3? -m venv|\. \.venv|pip install|pytest|\.ci/run).*$", re.MULTILINE)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(page):
    return page.read_text(encoding="utf-8")


def words_by_line(output):
    """Without the figures, which another processor may round differently."""
    return [re.findall("[A-Za-z]+", line) for line in output.splitlines()]


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shutil.copytree(ROOT / "portfolios", tmp_path / "portfolios")
    (tmp_path / "runs").mkdir()
    for sample in (ROOT / "runs").glob("*.toml"):
        shutil.copy(sample, tmp_path / "runs")

    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, f"{command[-1]}\n{result.stderr}"
        return result.stdout

    program, printed = "", ""
    for language, title, body in BLOCK.findall(text_of(page)):
        assert language in ("python", "sh", "text") or title.startswith("title="), language
        if title.startswith("title="):
            (tmp_path / title.removeprefix("title=")).write_text(body, encoding="utf-8")
        elif title == "output":  # of the commands before it
            assert [line for line in words_by_line(body) if line not in words_by_line(printed)] == []
        elif language == "python":
            program += body
        elif language == "sh":
            # A long study is run with two replications.
            script = SET_UP.sub("", re.sub(r"--replications \d+", "--replications 2", body))
            printed = run("bash", "-euc", script)
    if program:
        run(sys.executable, "-W", "error", "-c", program)


@each_page
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)$", text_of(file), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    assert [page.name for page in MANUAL if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_names_every_option(name):
    named = set(re.findall(r"--[\w-]+", " ".join(map(text_of, MANUAL))))
    parameters = import_module(f"creditais.cli.{name}").command.params
    flags = [{*x.opts, *x.secondary_opts} for x in parameters if x.opts[0].startswith("--")]
    assert [spellings for spellings in flags if not spellings & named] == []
