"""The package works outside the checkout, from a wheel."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_a_wheel_generates_runs_and_reports_in_an_empty_folder(tmp_path):
    def python(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True, **options
        ).stdout

    python("-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", ROOT)
    python(
        "-m", "pip", "install", "--no-deps", "--no-index", "--target", "site", *(tmp_path / "dist").iterdir()
    )
    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert python("-c", "import creditais; print(creditais.__file__)", **installed).startswith(str(tmp_path))
    python(
        "site/bin/creditais", "generate", "book", "--obligors", 300, "--sectors", 3, "--seed", 1, **installed
    )
    options = ["--correlation", "book/correlation.csv", "--report", "page.html", "--json"]
    result = json.loads(python("site/bin/creditais", "run", "book/portfolio.csv", *options, **installed))
    assert result["obligors"] == 300 and (tmp_path / result["file"]).exists()
    assert "<table" in (tmp_path / "page.html").read_text(encoding="utf-8")
