import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import creditais
from tests import books
from tests.store.processes import invoke

STORED = Path(__file__).with_name("stored")


def layout(path):
    """Every name in a file, and the kind of its values."""
    with h5py.File(path) as file:
        names = ["/"]
        file.visit(names.append)
        found = {f"{name}@{key}": type(x) for name in names for key, x in file[name].attrs.items()}
        return found | {name: getattr(file[name], "dtype", None) for name in names}


def test_what_is_written_has_the_layout_of_the_fixtures(tmp_path):
    for load, name in ((creditais.load_run, "run-1.h5"), (creditais.load_study, "study-1.h5")):
        load(STORED / name).save(tmp_path / name)
        assert layout(tmp_path / name) == layout(STORED / name)


def test_a_run_of_format_1_opens_whole():
    stored = json.loads((STORED / "run-1.json").read_text())
    shown = json.loads(invoke("show", STORED / "run-1.h5", "--json").stdout)
    for key in ("method", "samples", "seed", "obligors", "measures", "contributions", "warnings", "notes"):
        assert shown[key] == stored[key]
    run = creditais.load_run(STORED / "run-1.h5")
    assert run.es(0.999).value == pytest.approx(stored["measures"][2]["value"], rel=1e-12)
    assert np.array_equal(run.book.ead, books.book("concentrated").ead) and len(run.learning.path) > 1
    again = {row["group"]: row["es"] for row in run.contributions("bucket").rows()}
    assert again == pytest.approx({row["group"]: row["es"] for row in stored["contributions"]}, rel=1e-4)


def test_a_study_of_format_1_opens_whole(tmp_path):
    stored, study = (
        json.loads((STORED / "study-1.json").read_text()),
        creditais.load_study(STORED / "study-1.h5"),
    )
    assert [row["mean"] for row in study.rows] == pytest.approx([row["mean"] for row in stored["rows"]])
    invoke("report", STORED / "study-1.h5", STORED / "run-1.h5", "--out", tmp_path / "page.html")
    assert "ais" in (tmp_path / "page.html").read_text(encoding="utf-8")
