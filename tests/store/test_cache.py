import os

import pytest

from creditais.store import cache
from creditais.store.cache import recall, remember
from tests.store.processes import finish, python

# Prints how often it compiled, and the sum of its losses.
COUNTING_RUN = """
import jax, numpy as np
from creditais import Portfolio, simulate
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
book = Portfolio.from_arrays(ead=np.arange(1.0, 50), lgd=0.5, lgd_sd=0.2, pd=0.02, loading=0.4)
losses = simulate(book, samples=2000, method="crude", seed=1).losses
print(sum("backend_compile" in name for name in events), losses.sum())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CREDITAIS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_each_key_recalls_its_own_content(folder):
    remember("one", b"1")
    remember("two", b"2")
    assert [recall(key) for key in ("one", "two", "three")] == [b"1", b"2", None]
    assert folder.stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_use_is_neither_read_nor_written(folder):
    remember("one", b"1")
    folder.chmod(0o770)
    remember("two", b"2")
    assert recall("one") is None and len(list(folder.iterdir())) == 1


def test_a_folder_of_another_user_is_not_read(folder, monkeypatch):
    remember("one", b"1")
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert recall("one") is None


@pytest.mark.parametrize("damage", [lambda x: x[:-1], lambda x: x[:-1] + b"?", lambda x: b""])
def test_a_damaged_entry_is_missed_and_then_replaced(folder, damage):
    remember("one", b"content")
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert recall("one") is None
    remember("one", b"content")
    assert recall("one") == b"content"


def test_the_entries_unused_for_longest_make_room_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 2)
    remember("used", b"1")
    remember("unused", b"2")
    (folder / "notes.bin").write_text("mine")
    for path in folder.iterdir():
        os.utime(path, (1, 1))
    recall("used")
    remember("new", b"3")
    assert [recall(key) for key in ("used", "unused", "new")] == [b"1", None, b"3"]
    assert (folder / "notes.bin").read_text() == "mine"


def test_a_folder_that_cannot_be_made_is_no_error(folder):
    folder.write_text("a file")
    remember("one", b"1")
    assert recall("one") is None and folder.read_text() == "a file"


@pytest.mark.parametrize(
    ("variables", "made"),
    [
        ({}, [".cache/creditais"]),
        ({"XDG_CACHE_HOME": "{}/x"}, ["x/creditais"]),
        ({"CREDITAIS_CACHE": ""}, []),
    ],
)
def test_the_environment_chooses_the_folder(variables, made, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CREDITAIS_CACHE")
    for name, value in {"HOME": "{}", "XDG_CACHE_HOME": "", **variables}.items():
        monkeypatch.setenv(name, value.format(tmp_path))
    remember("one", b"1")
    assert [str(path.parent.relative_to(tmp_path)) for path in tmp_path.rglob("*.bin")] == made


def test_a_second_process_compiles_nothing_and_draws_the_same_losses(folder):
    def run():
        with python("-c", COUNTING_RUN) as process:
            result = finish(process)
        assert result.stderr == ""
        return result.stdout.split()

    (compiled, losses), second = run(), run()
    assert int(compiled) > 0 and second == ["0", losses]
