import csv
import json
import os
import shutil
from datetime import UTC, datetime
from signal import SIGKILL, SIGTERM

import click
import h5py
import numpy as np
import pytest

from creditais import CreditaisError, load_run, read_portfolio, run_batch, simulate
from creditais.batch import jobs as batch_jobs
from creditais.batch.file import read_batch
from creditais.batch.keys import KEYS
from creditais.cli import run
from creditais.options.job import load_job
from creditais.simulator import compiled
from tests.store.processes import BOOKS, invoke, stalled, stop

DEFAULTS = "[defaults]\nsamples = 10000\nportfolio = 'book'\n"
JOB = "[[job]]\nname = 'a'\n"
SECOND = "[[job]]\nname = 'b'\n"


class Desk:
    """A folder with a book, a batch file and its results."""

    def __init__(self, folder):
        self.file, self.out = folder / "jobs.toml", folder / "out"
        self.book = shutil.copytree(BOOKS / "hedged", folder / "book") / "portfolio.csv"

    def batch(self, text, *options):
        self.file.write_bytes(text if isinstance(text, bytes) else text.encode())
        return invoke("batch", self.file, "--out", self.out, *options)

    def statuses(self, text, *options):
        return [job["status"] for job in json.loads(self.batch(text, "--json", *options).stdout)["jobs"]]

    def options(self, text):
        self.file.write_text(text, encoding="utf-8")
        return [entry.options for entry in read_batch(self.file)]

    def rows(self):
        with (self.out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def plain_pages(monkeypatch):
    """Drawing takes longer than simulating."""
    page = '<meta name="generator" content="creditais">{}'
    monkeypatch.setattr(
        "creditais.report.pages.report.write_report",
        lambda run, path, names: path.write_text(page.format(run.seed)),
    )


def test_one_bad_job_spares_the_others_and_every_format_has_the_same_figures(desk):
    book = BOOKS / "loans-2000"
    good = f"{SECOND}portfolio = '{book}'\nseed = 1\nalpha = [0.99, '99.9%']"
    text = f"{DEFAULTS}{JOB}portfolio = 'gone.csv'\n{good}"
    terminal, document = desk.batch(text), json.loads(desk.batch(text, "--json").stdout)
    assert terminal.exit_code == 1 and "1 of 2 jobs failed: a." in terminal.stderr
    assert sorted(os.listdir(desk.out)) == ["b.h5", "b.html", "index.html", "summary.csv"]
    failed, *rows = desk.rows()
    page, index = ((desk.out / name).read_text(encoding="utf-8") for name in ("b.html", "index.html"))
    assert (failed["status"], failed["var"]) == ("failed", "") and "gone.csv" in failed["error"]
    assert "gone.csv" in index and 'href="b.html"' in index
    alone = simulate(read_portfolio(book), [0.99, 0.999], samples=10_000, seed=1)
    with h5py.File(desk.out / "b.h5") as file:
        names, stored = file["estimates/name"].asstr()[()], file["estimates/value"][()]
    for name in ("var", "es"):
        in_json = [row for row in document["jobs"][1]["run"]["measures"] if row["name"] == name]
        for row, listed, value in zip(rows, in_json, stored[names == name], strict=True):
            estimate = getattr(alone, name)(float(row["alpha"]))
            assert float(row[name]) == listed["value"] == value == estimate.value
            for key in ("se", "low", "high"):
                assert float(row[f"{name}_{key}"]) == listed[key] == getattr(estimate, key)
            assert all(f"{value:,.0f}" in shown for shown in (terminal.stdout, page, index))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sampels = 1", "job 2 (\"b\"): unknown key 'sampels'. Did you mean 'samples'?"),
        ("book = 'x'", "Did you mean 'portfolio'?"),
        ("Alpha = 0.9", "Did you mean 'alpha'?"),
        ("xyz = 1", "Choose from name, portfolio, correlation"),
        *((f"{key} = 'x'", f"{key} has no place") for key in ("out", "json", "resume", "report", "csv")),
        ("max-samples = 1e6\nmax_samples = 1e6", "given twice"),
        ("precision = 0.5%", "line 8 is not valid TOML"),
        ("alpha = [0.9", "line 8 is not valid TOML"),
        ("by = “sector”", "straight quotes"),
        ('ratings = "C:\\data"', "Write paths with /"),
        ('ratings = "books\\table.csv"', "Write the path with /"),
        ("alpha = 1.5", "1.5"),
        ("alpha = [[0.9]]", "alpha is [0.9]. Give one number"),
        ("seed = [1, 2]", "seed is [1, 2]"),
        ("seed = 2024-01-31", "2024-01-31"),
        ("samples = true", "samples is true"),
        ("samples = 10", "--samples is '10'"),
        ("samples = 1000\nprecision = 0.01", "not both"),
        ("worst_pd = 'yes'", "Give true or false"),
        ("method = 'fast'", "'fast' is not one of"),
        ("df = 'five'", "'five'"),
        ("df = 0", "--df 0"),
        ("lgd = 45", "--lgd 45"),
        ("correlation = 30", "from -1 to 1"),
        ("column = {size = 'Balance'}", "ROLE=HEADER"),
        ("encoding = 'klingon'", "klingon"),
        ("ubsr = 'power'", "power"),
        ("stress = {Gold = 5}", "FACTOR:SHARE"),
        ("scale_pd = -1", "multiplier of 0 or more"),
        ("xlsx = 'x.xlsx'\n[[job]]\nname = 'c'\nxlsx = 'x.xlsx'", "'b' and 'c' would both write"),
        ("threads = 0", "--threads is 0"),
        ("scheduler = 'no port'", "--scheduler is 'no port'"),
        ("portfolio = 3", "Give the path"),
        ("portfolio = false", "there is no portfolio"),
        ("[[job]]", "job 3: there is no name"),
        ("[[job]]\nname = 7", "the name is 7"),
        ("[[job]]\nname = 'A'", "an earlier job is named 'a'"),
        ("[[job]]\nname = 'Index'", "Choose another name"),
        ("[[job]]\nname = 'summary'", "Choose another name"),
        (f"[[job]]\nname = '{'é' * 101}'", "too long"),
        *((f"[[job]]\nname = '{name}'", "in the folder") for name in ("../x", "/x", "..", "a\\b", "C:x")),
        ("[[jobs]]", "Did you mean 'job'?"),
    ],
)
def test_the_whole_file_is_checked_before_any_job(text, message, desk):
    result = desk.batch(DEFAULTS + JOB + SECOND + text)
    assert (result.exit_code, result.stdout) == (2, "") and not desk.out.exists()
    assert result.stderr.startswith(f"Error: {desk.file}") and result.stderr.count("\n") == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no [[job]]"),
        ("[job]\nname = 'a'", "there is no [[job]]"),
        (f"samples = 1000\n{JOB}", "outside any section"),
        (f"[[defaults]]\n{JOB}", "single brackets"),
        (f"{DEFAULTS}name = 'a'\n{JOB}", "cannot be shared"),
        (f"{DEFAULTS}alpha = 2\n{JOB}alpha = 0.9", "[defaults]: "),
        ("\n# é".encode("cp1252"), "line 2: the text is not UTF-8"),
    ],
)
def test_a_file_of_the_wrong_shape(text, message, desk):
    result = desk.batch(text)
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(encoding, desk):
    desk.file.write_text(f"{DEFAULTS}[[job]]\nname = 'Zürich'\n", encoding=encoding, newline="\r\n")
    assert read_batch(desk.file)[0].name == "Zürich"


def test_every_option_of_run_is_a_key():
    flags = {option.opts[0][2:] for option in run.command.params if isinstance(option, click.Option)}
    assert flags - {key.replace("_", "-") for key in KEYS} == {"out", "json", "resume", "report", "csv"}


def test_values_mean_what_they_do_on_the_command_line(desk):
    keys = """alpha = 0.99\nthreshold = [-5, 1e3]\ncolumn = {ead = "-x=y"}\ncorrelation = "30%"
        max-samples = 20_000\nworst_pd = true\nsettle = false\nratings = "r.csv"\nbatch_size = 8"""
    line = (
        "--alpha 0.99 --threshold -5 --threshold 1000.0 --column ead=-x=y --correlation 30% --samples 10000"
    )
    line += " --max-samples 20000 --worst-pd --no-settle --batch-size 8 --ratings"
    paths = [str(desk.file.with_name(name)) for name in ("r.csv", "book")]
    given = run.command.make_context("", line.split() + paths).params
    outputs = ("out", "csv", "report", "resume", "as_json")
    assert desk.options(DEFAULTS + JOB + keys) == [{key: given[key] for key in given if key not in outputs}]


def test_a_job_overrides_the_defaults(desk):
    a, b = desk.options(f"{DEFAULTS}df = 5\n{JOB}precision = 0.01\ndf = false\n{SECOND}correlation = -0.1")
    assert (a["samples"], a["precision"], a["df"]) == (None, "0.01", None)
    assert (b["samples"], b["df"], b["correlation"]) == ("10000", 5, "-0.1")
    (a,) = desk.options(f"[defaults]\nprecision = '1%'\n{JOB}portfolio = 'book'\nsamples = 500")
    assert (a["samples"], a["precision"]) == ("500", None)


def test_the_sample_names_books_that_exist():
    entries = read_batch(BOOKS.with_name("runs") / "monthly.toml")
    assert all(os.path.exists(entry.options["book"]) for entry in entries)


def test_only_what_changed_is_redone(desk, plain_pages):
    text, page = DEFAULTS + JOB + SECOND, desk.out / "a.html"
    assert desk.statuses(text) == ["done", "done"]
    stamp, content = (desk.out / "a.h5").stat().st_mtime_ns, page.read_text()
    page.unlink()
    assert desk.statuses(text + "threads = 1") == ["skipped", "skipped"]
    assert (desk.out / "a.h5").stat().st_mtime_ns == stamp and page.read_text() == content
    page.write_text(content + " of an earlier run")
    os.utime(page, (0, 0))
    assert desk.statuses(text + "by = 'sector'") == ["skipped", "done"] and page.read_text() == content
    assert desk.statuses(text + "by = 'sector'") == ["skipped", "skipped"]
    assert desk.statuses(text + "by = 'sector'\nforce = true") == ["skipped", "done"]
    desk.book.write_text(desk.book.read_text().replace("0.01", "0.02", 1))
    assert desk.statuses(text) == ["done", "done"]
    (desk.out / "a.h5").write_bytes((desk.out / "a.h5").read_bytes().replace(b"Corporate", b"Corporatd"))
    assert desk.statuses(text) == ["done", "skipped"]
    assert desk.statuses(text, "--force") == ["done", "done"]


def test_a_folder_of_the_first_release_is_carried_on_and_each_row_is_dated(desk, plain_pages):
    desk.out.mkdir()
    stored = load_run(shutil.copy(BOOKS.with_name("tests") / "formats/stored/run-1.h5", desk.out / "a.h5"))
    header = "name,status,alpha,var,var_se,var_low,var_high,es,es_se,es_low,es_high,expected_loss,exposure,"
    header += "obligors,method,samples,seed,file,report,warnings,error"
    (desk.out / "summary.csv").write_text(header)
    keys = "samples = 3000\nthreshold = 90\nbregman = 'geometric'\nby = 'bucket'"
    started = datetime.now(UTC).replace(microsecond=0)
    result = desk.batch(f"{JOB}portfolio = '{BOOKS / 'concentrated'}'\n{keys}")
    assert f"Wrote in {desk.out}: a.html, summary.csv, index.html\n1 skipped" in result.stdout
    (row,) = desk.rows()
    assert ",".join(row) == f"{header},computed,checked,label,stress"
    assert row["computed"] == stored.origin.created
    assert datetime.fromisoformat(row["checked"]) >= started
    assert f"computed {stored.origin.created[:10]}" in (desk.out / "index.html").read_text(encoding="utf-8")


def test_a_change_of_any_part_of_the_model_is_a_changed_job(desk, plain_pages):
    folder = desk.book.parent
    desk.book.write_text("id,ead,lgd,rating,coupon,maturity,parent\na,9,0.5,A,0,2,P\nb,7,0.5,B,0,2,P\n")
    (folder / "correlation.csv").unlink()
    (folder / "matrix.csv").write_text(",A,B,D\nA,90,9,1\nB,10,85,5\n")
    (folder / "curves.csv").write_text("rating,1\nA,0%\nB,25%\n")
    text = f"{DEFAULTS}{JOB}samples = 2000\ntransitions = 'book/matrix.csv'\ncurves = 'book/curves.csv'\n"
    assert desk.statuses(text) + desk.statuses(text) == ["done", "skipped"]
    for name, before, after in (("matrix.csv", "90,9", "80,19"), ("curves.csv", "25%", "100%")):
        (folder / name).write_text((folder / name).read_text().replace(before, after))
        assert desk.statuses(text) == ["done"]
    expected = 9 * (0.01 * 0.5 + 0.19 * 0.5) + 7 * (0.05 * 0 - 0.1 * 0.5)
    assert float(desk.rows()[0]["expected_loss"]) == pytest.approx(expected)
    for line in (
        *("downturn_lgd = true", "linked-by = 'parent'", "no_pooling = true", "by = ['id', 'rating']"),
        *("stress = {all = '1%'}", "scale_pd = 1.5", "scale_lgd = 1.1", "label = 2025-12-31"),
    ):
        text += f"{line}\n"
        assert desk.statuses(text) == ["done"], line
    assert desk.statuses(text + "xlsx = true") == ["skipped"] and (desk.out / "a.xlsx").exists()
    assert desk.rows()[0]["label"] == "2025-12-31" and "worst 1%" in desk.rows()[0]["stress"]


def test_a_failed_job_shows_no_older_result(desk, plain_pages):
    assert desk.batch(DEFAULTS + JOB).exit_code == 0
    desk.book.write_text(desk.book.read_text().replace("0.01", "often", 1))
    assert desk.batch(DEFAULTS + JOB).exit_code == 1
    (row,) = desk.rows()
    assert [key for key in row if row[key]] == ["name", "status", "error", "checked"]
    assert "often" in row["error"]
    assert "a.html" not in (desk.out / "index.html").read_text(encoding="utf-8")


def test_an_unexpected_exception_fails_only_its_job(desk, plain_pages, monkeypatch):
    monkeypatch.setattr(
        batch_jobs, "load_job", lambda options: load_job(options) if options["seed"] else 1 / 0
    )
    assert desk.statuses(DEFAULTS + JOB + SECOND + "seed = 1\nsamples = 200") == ["failed", "done"]
    failed, done = desk.rows()
    assert "ZeroDivisionError" in failed["error"]
    assert done["warnings"] == " ".join(load_run(desk.out / "b.h5").warnings) != ""


def test_a_cluster_that_fails_is_tried_once_and_only_if_there_is_work(desk, plain_pages, monkeypatch):
    def refuse(threads, scheduler):
        tried.append(scheduler)
        raise CreditaisError("No answer.")

    tried = []
    desk.batch(DEFAULTS + JOB)
    monkeypatch.setattr(batch_jobs, "open_executor", refuse)
    text = f"{DEFAULTS}scheduler = 'file.invalid:1'\n{JOB}{SECOND}[[job]]\nname = 'c'"
    assert desk.statuses(text, "--scheduler", "flag.invalid:1") == ["skipped", "failed", "failed"]
    assert tried == ["flag.invalid:1"]


@pytest.mark.parametrize(
    ("name", "status"), [("a.h5", 1), ("a.html", 1), ("index.html", 2), ("summary.csv", 2)]
)
def test_a_foreign_file_is_replaced_only_by_force(name, status, desk, plain_pages):
    desk.out.mkdir()
    (desk.out / name).write_text("mine")
    result = desk.batch(DEFAULTS + JOB)
    assert result.exit_code == status and "--force" in result.stderr
    assert (desk.out / name).read_text() == "mine"
    assert desk.statuses(DEFAULTS + JOB, "--force") == ["done"]


def test_an_input_is_never_replaced(desk):
    desk.out.mkdir()
    shutil.copy(desk.book, desk.out / "summary.csv")
    result = desk.batch(f"{JOB}portfolio = 'out/summary.csv'", "--force")
    assert result.exit_code == 2 and "already an input" in result.stderr


def test_jobs_share_compiled_kernels(desk, plain_pages):
    text = f"{DEFAULTS}method = 'crude'\n{JOB}"
    desk.batch(text)
    kernels = len(compiled.simulate_page.executables)
    desk.book.write_text("\n".join(desk.book.read_text().splitlines()[:-7]))
    assert desk.statuses(text + SECOND + "alpha = 0.99\nsamples = 30000") == ["done", "done"]
    assert len(compiled.simulate_page.executables) == kernels > 0


def test_a_killed_batch_kept_others_out_and_resumes(desk, plain_pages, tmp_path):
    text = DEFAULTS + JOB + "samples = 60000"
    desk.file.write_text(text)
    with stalled("saved", tmp_path, "batch", desk.file, "--out", desk.out) as (process, _):
        second = desk.batch(DEFAULTS + SECOND, "--force")
        assert second.exit_code == 2 and "Another batch is writing" in second.stderr
        process.send_signal(SIGKILL)
    other = shutil.copytree(desk.out, tmp_path / "other")
    assert "Resuming with" in desk.batch(text).stderr
    resumed = load_run(desk.out / "a.h5")
    assert np.array_equal(resumed.losses, simulate(resumed.book, samples=60_000, seed=resumed.seed).losses)
    desk.out = other
    changed = desk.batch(DEFAULTS + JOB)
    assert changed.exit_code == 0 and "does not fit this job" in changed.stderr


def test_a_terminated_batch_leaves_a_true_summary(desk, plain_pages, tmp_path):
    desk.batch(DEFAULTS + JOB + SECOND)
    text = DEFAULTS + JOB + SECOND + "samples = 60000"
    desk.file.write_text(text)
    stop(SIGTERM, "unsaved", tmp_path, "batch", desk.file, "--out", desk.out)
    assert [(row["status"], bool(row["var"])) for row in desk.rows()] == [
        ("skipped", True),
        ("failed", False),
    ]
    result = desk.batch(text)
    assert result.exit_code == 0 and "Resuming with" in result.stderr


def test_python_runs_a_batch(desk, plain_pages):
    desk.file.write_text(DEFAULTS + JOB + SECOND + "by = 'colour'")
    done, failed = run_batch(desk.file, desk.out)
    assert (done.status, failed.status) == ("done", "failed") and "colour" in failed.error
    assert load_run(desk.out / done.file).measures[:1] == done.run["measures"][:1]
