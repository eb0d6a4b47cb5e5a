"""Runs every example of the README and the manual, page by page, in a folder like a fresh clone's."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "portfolios/README.md"]
BLOCK = re.compile(r"^```(\w+)(?: (.+))?\n((?s:.*?))^```$", re.MULTILINE)
# These lines set up or test the project; the CI script runs them.
SET_UP = re.compile(r"^(make |python3? -m venv|\. \.venv|pip install|pytest|\.ci/run).*$", re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "portfolios", tmp_path / "portfolios")
    (tmp_path / "runs").mkdir()
    for sample in (ROOT / "runs").glob("*.toml"):
        shutil.copy(sample, tmp_path / "runs")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(*command):
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, f"{command[-1]}\n{result.stderr}"

    program = ""
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "sh", "text") or title.startswith("title="), language
        if title.startswith("title="):
            file = tmp_path / title.removeprefix("title=")
            file.parent.mkdir(exist_ok=True)
            file.write_text(body, encoding="utf-8")
        elif language == "python":
            program += body
        elif language == "sh":
            # A long study is run with two replications.
            run("bash", "-euc", SET_UP.sub("", re.sub(r"--replications \d+", "--replications 2", body)))
    if program:
        run(sys.executable, "-W", "error", "-c", program)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)$", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in readme] == []
