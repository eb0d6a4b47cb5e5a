import errno
import json
import os
import stat
import tempfile

import pytest

from creditais.errors import CreditaisError, InputError
from creditais.store.files import check_writable, remove_leftovers, replacing, to_json, write_csv, write_text
from creditais.store.locks import locked


def test_a_failed_write_leaves_the_older_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    write_text(path, "older")
    with pytest.raises(CreditaisError, match="No space left"), replacing(path) as temporary:
        temporary.write_text("new")
        raise OSError(errno.ENOSPC, "")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "older"


@pytest.mark.parametrize("name", ["a[1]*.h5", "é" * 125])
def test_only_a_files_own_leftovers_are_removed(name, tmp_path):
    with replacing(tmp_path / f"{name}x") as other, replacing(tmp_path / name) as own:
        own.touch(), other.touch()
        remove_leftovers(tmp_path / name)
        assert list(tmp_path.iterdir()) == [other]
        own.touch()


def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    (tmp_path / "archive").mkdir()
    target, link = tmp_path / "archive/a.txt", tmp_path / "latest.txt"
    link.symlink_to("archive/a.txt")
    write_text(link, "older")
    target.chmod(0o640)
    with replacing(link) as temporary:
        temporary.write_text("new")
        assert temporary.stat().st_mode & 0o077 == 0
    assert link.is_symlink() and target.read_text() == "new" and stat.S_IMODE(target.stat().st_mode) == 0o640


def test_the_folder_is_synced_after_the_renaming(tmp_path, monkeypatch):
    path, synced = tmp_path / "a.txt", []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, path.exists())))
    write_text(path, "new")
    assert synced == [(path.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


def test_places_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    places = {"": "is a folder", "file": "force=True", "file/below": "Cannot write", "loop": "in a circle"}
    for path, message in places.items():
        with pytest.raises(InputError, match=message):
            check_writable(tmp_path / path, force=False)


def test_a_disk_that_is_full_at_the_start_is_not_bad_input(tmp_path, monkeypatch):
    def full(**options):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(CreditaisError, match="Free some disk space") as caught:
        check_writable(tmp_path / "a.h5", force=False)
    assert not isinstance(caught.value, InputError)


def test_csv_keeps_every_digit_and_runs_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["name", "x"], [["=1+1", -0.1 - 0.2], ["a,b", float("nan")]])
    assert (tmp_path / "a.csv").read_text("utf-8") == 'name,x\n\'=1+1,-0.30000000000000004\n"a,b",\n'


def test_a_csv_beyond_ascii_tells_excel_its_encoding(tmp_path):
    write_csv(tmp_path / "a.csv", ["name"], [["Łódź"]])
    assert (tmp_path / "a.csv").read_text("utf-8") == "\ufeffname\nŁódź\n"


def test_json_has_no_nan():
    assert json.loads(to_json({"a": [float("inf"), (float("nan"), 1)]})) == {"a": [None, [None, 1]]}


def test_a_lock_has_one_holder_and_leaves_nothing(tmp_path):
    with locked(tmp_path / "lock", "taken"):
        for _ in range(2):
            with pytest.raises(InputError, match="taken"), locked(tmp_path / "lock", "taken"):
                pass
    assert not list(tmp_path.iterdir())
