import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import creditais
from creditais.cli.main import cli
from tests import books

HEDGED = books.FOLDER / "hedged"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments, status=0):
    result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def document(*arguments):
    return json.loads(call(*arguments, "--json").stdout, parse_constant=pytest.fail)


def measure(document, name, **keys):
    (row,) = (row for row in document["measures"] if row["name"] == name and keys.items() <= row.items())
    return row


def test_a_plain_run_prints_its_figures_and_names_a_new_file():
    text = call("run", books.FOLDER / "loans-2000").stdout
    (file,) = Path("runs").iterdir()
    run = creditais.load_run(file)
    for part in (
        str(file),
        f"seed {run.seed}",
        f"{run.var(0.999).value:,.0f}",
        "12,125,942",
        "Basel one-factor formula",
        "Economic capital",
    ):
        assert part in text
    assert "Shortfall risk (large losses count squared)" in text


def test_no_pooling_draws_every_obligor():
    command = "run", books.FOLDER / "granular", "--samples", 5000, "--seed", 1
    assert document(*command)["pooling"]["obligors"] > 0
    assert document(*command, "--no-pooling")["pooling"] == {"obligors": 0, "exposure": 0, "error": 0}


def test_the_json_has_the_promised_keys_and_equals_python():
    options = [
        "--alpha",
        "99%",
        "--alpha",
        0.999,
        "--threshold",
        297,
        "--bregman",
        "geometric",
        "--by",
        "bucket",
    ]
    result = document("run", HEDGED, *options, "--samples", "2e4", "--seed", 3, "--out", "a.h5")
    expected = {
        "method": "auto",
        "samples": 20_000,
        "seed": 3,
        "obligors": 540,
        "exposure": 1600,
        "file": "a.h5",
    }
    assert expected.items() <= result.items() and result["warnings"] == []
    assert all({"value", "se", "low", "high"} <= row.keys() for row in result["measures"])
    assert measure(result, "expected_loss")["value"] == pytest.approx(16.1)
    assert measure(result, "economic_capital", alpha=0.99)["value"] == pytest.approx(
        measure(result, "var", alpha=0.99)["value"] - 16.1
    )
    keys = "group alpha expected_loss var var_se es es_se exposure exposure_share es_share"
    assert list(result["contributions"][0]) == keys.split()
    assert result["measures"][-1]["name"] == "standard_deviation" and result["stress"] is None
    assert set(result["pooling"]) == {"obligors", "exposure", "error"}
    assert set(result["drivers"][0]) == {"factor", "alpha", "mean", "se"}
    assert set(result["concentration"][0]) == {"alpha", "asrf", "granular", "granular_se", "var"}
    run = creditais.simulate(books.book("hedged"), [0.99, 0.999], thresholds=297, samples=20_000, seed=3)
    assert measure(result, "es", alpha=0.999)["value"] == run.es(0.999).value
    assert document("show", "a.h5") == result


def test_the_basel_figure_is_near_the_var_of_a_fine_one_factor_book():
    Path("fine.csv").write_text("ead,lgd,pd,rho\n" + "1,0.5,0.01,0.2\n" * 5000)
    (row,) = document("run", "fine.csv", "--samples", 10_000, "--seed", 1)["asrf"]
    assert row["loss"] == pytest.approx(2500 * 0.145525, rel=1e-5)  # Φ((Φ⁻¹(0.01) + √0.2 Φ⁻¹(0.999)) / √0.8)
    assert abs(row["var_less_asrf"]) < 0.01 * row["loss"]


def test_plain_h5py_can_repeat_the_estimates():
    result = document("run", HEDGED, "--method", "ais", "--samples", 20_000, "--seed", 1, "--out", "a.h5")
    with h5py.File("a.h5") as file:
        assert file.attrs["format_version"] == 2 and file["settings"].attrs["seed"] == 1
        assert file["origin/versions"].attrs["numpy"] == np.__version__
        assert file["learning/path"].shape == file["learning/average"].shape
        loss, weight = file["samples/loss"][:], file["samples/weight"][:]
    var = next(y for y in np.unique(loss) if np.mean(weight * (loss > y)) <= 0.001)
    assert measure(result, "var")["value"] == var
    assert measure(result, "es")["value"] == pytest.approx(
        var + np.mean(weight * (loss - var).clip(0)) / 0.001
    )


def test_show_answers_other_levels_without_the_book_and_stores_them_on_request():
    shutil.copytree(HEDGED, "book")
    call("run", "book", "--samples", 50_000, "--seed", 1, "--out", "a.h5")
    shutil.rmtree("book")
    before = Path("a.h5").read_bytes()
    result = document("show", "a.h5", "--alpha", 0.9999, "--by", "bucket", "--out", "b.h5")
    es = measure(result, "es", alpha=0.9999)
    assert abs(es["value"] - books.level("hedged", 0.9999)["es"]) < 4 * es["se"] < 5
    assert sum(row["es"] for row in result["contributions"]) == pytest.approx(es["value"])
    assert Path("a.h5").read_bytes() == before and document("show", "b.h5") == result
    assert "Warning" in call("show", "a.h5", "--threshold", 1250).stderr


def test_names_stay_text_in_the_csv_and_on_the_terminal():
    names = ["=1+1", "+a", "-b", "@c", "[red]x", "007", "\x1b[2Jz"]
    Path("book.csv").write_text(
        "id,ead,lgd,pd,loading\n" + "".join(f"{name},1,1,0.05,0.5\n" for name in names)
    )
    text = call("run", "book.csv", "--by", "id", "--csv", "shares.csv", "--samples", 5000, "--seed", 1).stdout
    assert "[red]x" in text and "\x1b" not in text
    with Path("shares.csv").open(encoding="utf-8-sig") as file:
        assert {row["group"] for row in csv.DictReader(file)} == {"'=1+1", "'+a", "'-b", "'@c", *names[4:]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "taken.h5"], "--force"),
        (["--out", "taken.h5/below.h5"], "Cannot write"),
        (["--out", "."], "folder"),
        (["--out", "book/portfolio.csv", "--force"], "already an input"),
        (["--by", "bucket", "--csv", "taken.h5", "--out", "a.h5", "--resume"], "--force"),
        (["--csv", "shares.csv"], "--by"),
        (["--by", "colour"], "bucket"),
        (["--resume"], "--out"),
        (["--resume", "--out", "new/"], "the file of the interrupted run"),
        (["--samples", 1000, "--precision", "1%"], "not both"),
        (["--ubsr", "cube:3:1"], "power:2:0.005"),
        (["--stress", "Glod:1%"], "Did you mean 'Gold'? Its factors are 'Corporate', 'Gold', 'Index'."),
        (["--stress", "Gold:5"], "FACTOR:SHARE"),
        (["--scale-pd", "-1"], "multiplier of 0 or more"),
        (["--linked-by", "colour"], "bucket"),
        (["--curves", "taken.h5"], "needs --transitions"),
        (["--xlsx", "taken.h5"], "--force"),
    ],
)
def test_bad_usage_is_refused_before_any_scenario(monkeypatch, arguments, message):
    monkeypatch.setattr("creditais.analysis.simulation.drive", lambda *_: pytest.fail("It simulated."))
    Path("taken.h5").write_text("mine")
    shutil.copytree(HEDGED, "book")
    result = call("run", "book", *arguments, status=2)
    assert message in result.stderr and result.stdout == ""
    assert Path("taken.h5").read_text() == "mine"


def test_a_study_writes_its_table_json_csv_and_hdf5():
    text = call("study", HEDGED, "--replications", 5, "--samples", 3000, "--seed", 1, "--out", "s.h5").stdout
    rows = json.loads(Path("s.json").read_text())["rows"]
    assert {row["method"] for row in rows} == {"crude", "auto", "ais"} and "p(1 - p)/n" in text
    with Path("s.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["mean"]) for row in csv.DictReader(file)] == [row["mean"] for row in rows]
    assert [row["mean"] for row in creditais.load_study("s.h5").rows] == [row["mean"] for row in rows]
