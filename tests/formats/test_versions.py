"""Files that earlier code has stored. Each JSON file is what the command printed when it wrote its twin.

Never write them again to make a test pass: a change of the layout needs a new version, with new files.
"""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import creditais
from creditais.store.files import to_json
from tests import books
from tests.store.processes import invoke

STORED = Path(__file__).with_name("stored")
CURRENT = ["run-2", "run-pooled-2", "study-2", "comparison-2"]


def load(name, folder=STORED):
    return getattr(creditais, "load_" + name.partition("-")[0])(folder / f"{name}.h5")


def printed(name):
    return json.loads((STORED / f"{name}.json").read_text())


def layout(path):
    """Every name in a file, and the kind of its values."""
    with h5py.File(path) as file:
        names = ["/"]
        file.visit(names.append)
        found = {f"{name}@{key}": type(x) for name in names for key, x in file[name].attrs.items()}
        return found | {name: getattr(file[name], "dtype", None) for name in names}


def assert_holds(found, stored):
    """All that was printed then is printed now. Figures that are worked out again may differ by rounding."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"file"}:
            assert_holds(found[key], stored[key])
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(stored, rel=1e-12, abs=0) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("name", CURRENT)
def test_what_is_written_has_the_layout_of_the_fixtures(tmp_path, name):
    load(name).save(tmp_path / "a.h5")
    assert layout(tmp_path / "a.h5") == layout(STORED / f"{name}.h5")


@pytest.mark.parametrize("name", ["run-1", "study-1", *CURRENT])
def test_a_stored_file_reports_as_it_did_and_so_does_its_copy(tmp_path, name):
    result = load(name)
    assert_holds(json.loads(to_json(result.summary())), printed(name))
    result.save(tmp_path / f"{name}.h5")
    assert to_json(load(name, tmp_path).summary()) == to_json(result.summary())


def test_a_run_of_format_1_opens_whole():
    stored = printed("run-1")
    shown = json.loads(invoke("show", STORED / "run-1.h5", "--json").stdout)
    for key in ("method", "samples", "seed", "obligors", "measures", "contributions", "warnings", "notes"):
        assert shown[key] == stored[key]
    run = load("run-1")
    assert run.es(0.999).value == pytest.approx(stored["measures"][2]["value"], rel=1e-12)
    assert np.array_equal(run.book.ead, books.book("concentrated").ead) and len(run.learning.path) > 1


def test_contributions_to_a_run_of_format_1_are_simulated_afresh_and_fit_its_totals():
    stored, run = printed("run-1"), load("run-1")
    rows = {row["group"]: row for row in run.contributions("bucket").rows()}
    for old in stored["contributions"]:
        new = rows[old["group"]]
        assert abs(new["es"] - old["es"]) < 4 * np.hypot(new["es_se"], old["es_se"]) and new["es_se"] < 3
    for total in stored["measures"][:3]:
        assert sum(row[total["name"]] for row in rows.values()) == pytest.approx(total["value"])
    assert "fresh simulation" in run.notes[-1]


def test_a_run_of_format_2_keeps_its_whole_model():
    folder, run = books.FOLDER / "migration", load("run-2")
    book, given = run.book, creditais.read_portfolio(folder, transitions=folder / "transitions.csv")
    assert book.migration.ratings == given.migration.ratings and book.downturn_lgd
    np.testing.assert_allclose(book.migration.matrix, given.migration.matrix)
    assert book.pd == pytest.approx(1.5 * given.pd) and book.link[:3].tolist() == [0, 0, 2]
    assert book.expected_loss == pytest.approx(printed("run-2")["measures"][0]["value"], rel=1e-12)
    assert run.es(0.99).value == pytest.approx(printed("run-2")["measures"][2]["value"], rel=1e-12)


def test_one_page_for_files_of_both_formats(tmp_path):
    files = (STORED / f"{name}.h5" for name in ("study-1", "run-1", "comparison-2"))
    invoke("report", *files, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("ais", "Obligors that joined", "run-1", "study-1"))
