import pytest

from creditais import InputError
from creditais.report.pages.index import write_index
from tests.report.reader import Page

SUMMARY = {
    "exposure": 20.0,
    "measures": [
        {"name": "var", "alpha": 0.8, "value": 8.0, "se": 1.0, "low": 6.0, "high": 10.0},
        {"name": "es", "alpha": 0.8, "value": None, "se": None, "low": None, "high": None},
    ],
    "warnings": ["Too <few> scenarios."],
}


def job(name, status, error="", run=None, report=None):
    return {"name": name, "status": status, "error": error, "run": run, "report": report}


def test_each_job_has_its_status_figures_and_link(tmp_path):
    jobs = [
        job("<b>A&B</b>", "done", run=SUMMARY, report="a b#1?.html"),
        job("retail", "failed", "No file <x>."),
        job("é:1", "skipped", report="é:1.html"),
    ]
    write_index(jobs, tmp_path / "index.html")
    page = Page(tmp_path / "index.html")
    assert page.rows[1:] == [
        ["<b>A&B</b> exposure 20", "done", "VaR 80%", "8", "40.000%", "6 to 10"],
        ["ES 80%", "n/a", "", "n/a"],
        ["Too <few> scenarios."],
        ["retail", "failed", "No file <x>."],
        ["é:1", "skipped", ""],
    ]
    assert page.values("href")[1:] == ["a%20b%231%3F.html", "%C3%A9%3A1.html"]
    assert "1 done, 1 skipped, 1 failed Failed: retail" in page.text


def test_a_stressed_job_says_so(tmp_path):
    stress = {"stresses": [{"factor": "<i>oil", "level": 0.025}], "scale_pd": 1.5, "scale_lgd": 1}
    write_index(
        [job("a", "done", run=SUMMARY | {"label": "<Q4>", "stress": stress})], tmp_path / "index.html"
    )
    name = Page(tmp_path / "index.html").rows[1][0]
    assert name == "a <Q4> exposure 20 STRESSED: <i>oil in its worst 2.5%, every PD times 1.5"


def test_no_jobs(tmp_path):
    write_index([], tmp_path / "index.html")
    assert "No jobs" in Page(tmp_path / "index.html").text


def test_bad_place(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        write_index([], tmp_path)
