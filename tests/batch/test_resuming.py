"""Real processes are killed, interrupted and starved of disk space. Each then resumes to the unbroken run."""

import json
import re
import shutil
from signal import SIGHUP, SIGINT, SIGKILL, SIGTERM

import numpy as np
import pytest

from creditais import load_run
from creditais.sampling import driver
from tests.store.processes import BOOKS, STALLING, finish, invoke, python, stalled, stop, wait_for

BOOK = BOOKS / "loans-2000"
SIZED = ("--samples", 60_000)
SEEDED = (*SIZED, "--seed", 1)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "run.h5"


@pytest.fixture
def simulated(monkeypatch):
    """The sizes of the tasks that this process computes."""
    sizes, original = [], driver.weighted_losses

    def counting(source, span):
        sizes.append(span[1] - span[0])
        return original(source, span)

    monkeypatch.setattr(driver, "weighted_losses", counting)
    return sizes


@pytest.fixture(scope="module")
def killed_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    stop(SIGKILL, "saved", folder, "run", BOOK, *SEEDED, "--out", folder / "run.h5")
    return folder


@pytest.fixture
def parts(killed_once, out):
    """The three parts of a killed run at ``out``."""
    shutil.copytree(killed_once, out.parent)
    return sorted(partial(out).glob("from-*.bin"))


def partial(out):
    return out.with_name("run.h5.partial")


def run(out, *options, book=BOOK):
    return invoke("run", book, *options, "--out", out, "--json")


def resume(out, options, simulated):
    """Resume, compare with an unbroken run, and return the result and the number of scenarios spared."""
    simulated.clear()
    result = run(out, *options, "--resume")
    assert result.exit_code == 0, result.stderr
    assert list(out.parent.iterdir()) == [out]
    resumed, work, other = load_run(out), sum(simulated), out.parent.with_name("unbroken.h5")
    simulated.clear()
    expected = run(other, *options, "--seed", resumed.seed)
    unbroken = load_run(other)
    assert np.array_equal(resumed.losses, unbroken.losses)
    assert np.array_equal(resumed.weights, unbroken.weights)
    assert json.loads(result.stdout) == json.loads(expected.stdout) | {"file": str(out)}
    noted = re.search(r"Resuming with ([\d,]+) saved", result.stderr)
    assert noted is None or int(noted[1].replace(",", "")) == sum(simulated) - work
    return result, sum(simulated) - work


@pytest.mark.parametrize(
    ("number", "moment", "options", "reuses"),
    [
        (SIGKILL, "unsaved", (*SIZED, "--method", "ais"), False),
        (SIGKILL, "saved", ("--precision", "0.01%", "--max-samples", 90_000, "--by", "sector"), True),
        (SIGKILL, "writing-part", (*SEEDED, "--method", "ais"), True),
        (SIGKILL, "writing-result", SIZED, True),
        (SIGKILL, "tidying", (*SEEDED, "--stress", "Energy:1%", "--downturn-lgd", "--label", "Q4"), True),
        (SIGHUP, "planning", SIZED, False),
        (SIGINT, "unsaved", ("--precision", "0.3%", "--method", "ais", "--seed", 2), True),
        (SIGTERM, "writing-result", SEEDED, True),
        (SIGINT, "collecting", (*SIZED, "--method", "ais"), True),
    ],
    ids=lambda value: getattr(value, "name", value if isinstance(value, str) else ""),
)
def test_a_stopped_run_resumes_to_the_unbroken_one(number, moment, options, reuses, out, tmp_path, simulated):
    stopped = stop(number, moment, tmp_path, "run", BOOK, *options, "--out", out)
    assert out.exists() == (moment == "tidying")
    assert (f"--resume --out {out}" in stopped.stderr) == (number != SIGKILL)
    seed = json.loads((partial(out) / "identity.json").read_text())["seed"]
    result, spared = resume(out, options, simulated)
    assert json.loads(result.stdout)["seed"] == seed
    assert (spared > 0) == reuses


def test_ctrl_c_during_the_imports(out, tmp_path):
    result = stop(SIGINT, "importing", tmp_path, "run", BOOK, "--samples", 10**7, "--out", out)
    assert "Interrupted" in result.stderr and not out.exists()


def test_a_resumed_run_is_stopped_again_by_two_ctrl_cs(parts, out, tmp_path, simulated):
    with stalled("saved", tmp_path, "run", BOOK, *SEEDED, "--out", out, "--resume") as (process, _):
        process.send_signal(SIGINT)
        process.send_signal(SIGINT)
        assert finish(process).returncode == 130
    assert len(list(partial(out).glob("from-*.bin"))) == 2 * len(parts)
    assert resume(out, SEEDED, simulated)[1] > 0


def test_a_long_run_checkpoints_by_itself_and_spares_the_older_result(out):
    out.parent.mkdir()
    out.write_bytes(b"older")
    options = "--samples", 50_000_000, "--threads", 1, "--force"
    with python("-m", "creditais", "run", BOOK, *options, "--out", out) as process:
        wait_for(lambda: list(partial(out).glob("from-*.bin")), process)
    assert out.read_bytes() == b"older"


def test_changes_are_refused_and_leave_the_checkpoint_usable(parts, out, tmp_path, simulated):
    changed = shutil.copytree(BOOK, tmp_path / "changed")
    (changed / "portfolio.csv").write_text((BOOK / "portfolio.csv").read_text().replace("0.00", "0.01", 1))
    refusals = {
        "the book has changed": run(out, *SEEDED, "--resume", book=changed),
        "options for reading it": run(out, *SEEDED, "--resume", "--df", 5),
        "the book has changed, or": run(out, *SEEDED, "--resume", "--stress", "Energy:1%"),
        "pooling was True and is now False": run(out, *SEEDED, "--resume", "--no-pooling"),
        "seed was 1 and is now 2": run(out, *SIZED, "--seed", 2, "--resume"),
        "samples was 60000 and is now not set": run(out, "--resume"),
        "alpha was 0.999 and is now 0.99": run(out, *SEEDED, "--resume", "--alpha", 0.99),
        "method was auto and is now ais": run(out, *SEEDED, "--resume", "--method", "ais", "--force"),
    }
    for message, result in refusals.items():
        assert result.exit_code == 2 and message in result.stderr
    assert resume(out, (*SEEDED, "--threads", 3), simulated)[1] > 0


@pytest.mark.parametrize("release", ["ours", "a library's"])
def test_a_checkpoint_of_another_release_starts_afresh_with_its_seed(release, parts, out, simulated):
    record = json.loads((partial(out) / "identity.json").read_text())
    if release == "ours":
        for key in ("format", "max_samples", "pooling", "label"):
            del record[key]
        record["book"] = "worked out in another way"
        (partial(out) / "lock").touch()
    else:
        record["versions"]["jax"] = "0.1"
    (partial(out) / "identity.json").write_text(json.dumps(record))
    assert "alpha was 0.999" in run(out, *SIZED, "--resume", "--alpha", 0.99).stderr
    result, spared = resume(out, SIZED, simulated)
    assert "Starting afresh with the same seed, 1." in result.stderr and "damaged" not in result.stderr
    assert (spared, load_run(out).seed) == (0, 1)


def test_a_moved_book_is_the_same_book(parts, out, tmp_path):
    moved = shutil.copytree(BOOK, tmp_path / "moved")
    assert "Resuming with" in run(out, *SEEDED, "--resume", book=moved).stderr


@pytest.mark.parametrize("damage", ["flipped", "cut", "empty", "missing", "misplaced"])
def test_a_damaged_part_is_simulated_again(damage, parts, out, simulated):
    first, second = parts[0].read_bytes(), parts[1].read_bytes()
    flipped = second[:999] + bytes([second[999] ^ 1]) + second[1000:]
    parts[1].unlink()
    if damage != "missing":
        parts[1].write_bytes({"flipped": flipped, "cut": second[:-16], "misplaced": first}.get(damage, b""))
    result, spared = resume(out, SEEDED, simulated)
    assert f"{parts[1]} is damaged" in result.stderr
    assert spared == int(parts[1].stem.removeprefix("from-"))


@pytest.mark.parametrize("text", ["{", "[]", "{}"])
def test_a_damaged_identity_is_refused(text, parts, out):
    (partial(out) / "identity.json").write_text(text)
    result = run(out, *SEEDED, "--resume")
    assert result.exit_code == 2 and "is damaged. Start afresh without --resume" in result.stderr


def test_without_resume_a_run_starts_afresh(parts, out):
    (partial(out) / "mine.txt").touch()
    result = run(out, *SEEDED)
    assert result.exit_code == 0 and "Note: Starting afresh" in result.stderr
    assert "Resuming" not in result.stderr
    assert [path.name for path in partial(out).iterdir()] == ["mine.txt"]


def test_resume_with_nothing_to_resume(out, simulated):
    assert "Note: There is no interrupted run" in run(out, *SIZED, "--resume").stderr
    result, spared = resume(out, SIZED, simulated)
    assert "already finished" in result.stderr and spared == sum(simulated) > 0
    assert run(out, "--samples", 5000, "--resume").exit_code == 2
    assert run(out, "--samples", 5000, "--resume", "--force").exit_code == 0


def test_resume_does_not_replace_a_file_that_came_meanwhile(parts, out):
    out.write_text("mine")
    result = run(out, *SEEDED, "--resume")
    assert result.exit_code == 2 and "--force" in result.stderr and out.read_text() == "mine"
    assert "Resuming with" in run(out, *SEEDED, "--resume", "--force").stderr


@pytest.mark.parametrize("moment", ["full-at-part", "full-at-result"])
def test_a_full_disk_is_one_error_and_spares_the_older_file(moment, out, tmp_path, simulated):
    run(out, "--samples", 10_000)
    older = out.read_bytes()
    with python(STALLING, moment, tmp_path, "run", BOOK, *SEEDED, "--out", out, "--force") as process:
        result = finish(process)
    assert (result.returncode, result.stdout) == (1, "")
    (error,) = [line for line in result.stderr.splitlines() if not line.startswith("Note:")]
    assert re.fullmatch(r"Error: Could not write .* Free some disk space .* --resume .*", error)
    assert out.read_bytes() == older and not list(out.parent.rglob("*.tmp"))
    assert resume(out, SEEDED, simulated)[1] > 0


def test_two_runs_with_one_out_cannot_mix(out, tmp_path):
    with stalled("saved", tmp_path, "run", BOOK, *SEEDED, "--out", out) as (process, release):
        for options in ((), ("--force",), ("--resume",)):
            second = run(out, *SIZED, "--seed", 2, *options)
            assert second.exit_code == 2 and "Another run is writing" in second.stderr
        release()
        assert finish(process).returncode == 0
    run(tmp_path / "alone.h5", *SEEDED)
    assert np.array_equal(load_run(out).losses, load_run(tmp_path / "alone.h5").losses)
    assert list(out.parent.iterdir()) == [out]
