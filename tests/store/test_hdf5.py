import shutil
import signal

import h5py
import numpy as np
import pytest

import creditais
from creditais.analysis import Job
from creditais.batch.resuming import finished_run
from creditais.formats.versions import kind_of, stored_tree, write_stored
from creditais.store.files import to_json
from creditais.store.hdf5 import texts, write_tree
from creditais.store.interrupts import held_back
from creditais.store.streams import ForgivingFile
from tests.store.processes import BOOKS, invoke

STORED = BOOKS.with_name("tests") / "formats/stored"


@pytest.fixture(scope="module")
def run():
    return creditais.simulate(creditais.read_portfolio(BOOKS / "hedged"), samples=10_000, seed=1)


@pytest.fixture
def file(run, tmp_path):
    run.save(tmp_path / "run.h5")
    return tmp_path / "run.h5"


def assert_refused(file, message):
    result = invoke("show", file)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("\n") == 1 and message in result.stderr and str(file) in result.stderr
    assert kind_of(file) is None


def test_a_tree_comes_back(tmp_path):
    tree = {"n": 3, "none": None, "inner": {"text": texts(["é", ""]), "empty": np.empty((0, 2))}}
    write_stored(tmp_path / "a.h5", "test", tree)
    with stored_tree(tmp_path / "a.h5", "test") as back:
        assert (back["n"], "none" in back) == (3, False)
    assert (back["inner"]["text"].tolist(), back["inner"]["empty"].shape) == (["é", ""], (0, 2))


def test_the_library_gets_no_stray_bytes_from_past_the_end(tmp_path):
    with ForgivingFile(tmp_path / "a.h5", "w+") as stream:
        stream.write(b"ab")
        stream.seek(0)
        stream.readinto(buffer := bytearray(b"stray"))
    assert buffer == b"ab\0\0\0"


def test_plain_h5py_reads_a_run(run, file):
    with h5py.File(file) as stored:
        assert stored.attrs["format_version"] == 2
        assert np.array_equal(stored["samples/loss"], run.losses)


def test_a_folder_is_no_place_for_a_run(run, tmp_path):
    with pytest.raises(creditais.InputError, match="Give the name of a file"):
        run.save(tmp_path)


def test_a_stored_run_is_known_as_the_same_job(run, file):
    assert finished_run(Job(run.book, run.request, run.settings), file, any_seed=False) is not None


@pytest.mark.parametrize("end", [0, 7, 2000, 100_000, -100, -1])
def test_a_truncated_file(end, file):
    file.write_bytes(file.read_bytes()[:end])
    assert_refused(file, "cut short")


def test_a_flipped_bit_anywhere(file):
    whole, generator = file.read_bytes(), np.random.default_rng(1)
    in_text = whole.index(b"Corporate")
    for place in [0, in_text, len(whole) - 1, *generator.integers(len(whole) - 48, size=100)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << int(generator.integers(8))
        file.write_bytes(damaged)
        assert_refused(file, "checksum")


def test_foreign_files(file):
    with h5py.File(file, "w") as other:
        other["samples/loss"] = [1.0]
    assert_refused(file, "creditais did not write it")
    file.write_text("loss\n1\n")
    assert_refused(file, "of another kind")
    file.unlink()
    assert_refused(file, "There is no file")


def test_a_future_version(file):
    with h5py.File(file, "r+") as stored:
        stored.attrs["format_version"] = 99
    assert_refused(file, "format version 99")


def test_a_file_edited_on_purpose_is_read_unless_it_lacks_a_part(run, file):
    with h5py.File(file, "r+") as stored:
        stored.attrs["approved by"] = "the committee"
    assert creditais.load_run(file).var(0.999) == run.var(0.999)
    with h5py.File(file, "r+") as stored:
        del stored["samples/weight"]
    with pytest.raises(creditais.InputError, match="not a whole creditais file"):
        creditais.load_run(file)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_h5py_has_open(mode, run, file):
    with h5py.File(file, mode):
        assert np.array_equal(creditais.load_run(file).losses, run.losses)


@pytest.mark.parametrize("kind", ["run", "study"])
def test_what_a_user_adds_anywhere_is_passed_over_with_a_note(kind, tmp_path):
    load, file = getattr(creditais, f"load_{kind}"), shutil.copy(STORED / f"{kind}-1.h5", tmp_path)
    before = load(file).summary()
    assert "checksum" not in str(load(file).book.notes)
    with h5py.File(file, "r+") as stored:
        names = ["/"]
        stored.visit(names.append)
        for name in names:
            stored[name].attrs.update({"approved by": "me", "pages": [1, 2], "draft": h5py.Empty("f")})
        stored["remark"], stored["elsewhere"] = "fine", h5py.ExternalLink("other.h5", "/")
    after = load(file)
    assert to_json(after.summary() | {"notes": []}) == to_json(before | {"notes": []})
    assert "has no checksum" in after.book.notes[-1]
    if kind == "run":
        assert invoke("show", file).stderr == f"Note: {after.book.notes[-1]}\n"


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_the_host_programs_handler_gets_its_signal_after_the_write(sent):
    events = []
    earlier = signal.signal(sent, lambda number, frame: events.append("handled"))
    try:
        with held_back():
            signal.raise_signal(sent)
            events.append("written")
    finally:
        signal.signal(sent, earlier)
    assert events == ["written", "handled"]


def test_a_long_column_of_text_is_stored_whole(tmp_path):
    names = [f"Müller {number}" for number in range(300_000)]
    write_tree(tmp_path / "t.h5", {"names": texts([*names, "a\0b\n"]), "none": texts([])})
    with h5py.File(tmp_path / "t.h5") as file:
        assert file["names"].asstr()[()].tolist() == [*names, "a\ufffdb\n"]
        assert file["none"].shape == (0,)
