"""A run that goes to a file, survives interruption, and is not repeated once it is there."""

import hashlib
import json
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from creditais.analysis import Job, Run, library_versions
from creditais.compute.executors import Executor, Progress
from creditais.errors import InputError
from creditais.formats.common import book_tree, request_tree, settings_tree
from creditais.formats.runs import load_run
from creditais.store.checkpoint import Checkpoint, claim
from creditais.store.files import check_writable


def run_to_file(
    job: Job,
    out: Path,
    executor: Executor,
    *,
    force: bool,
    resume: bool,
    any_seed: bool,
    progress: Progress | None = None,
) -> Run:
    """Run the job and store it. With ``any_seed``, resuming takes over the earlier seed."""
    check_writable(out, force or resume)
    way_on = f"To go on, repeat the command with --resume --out {shlex.quote(str(out))}"
    with claim(out, _note, way_on) as checkpoint:
        if resume and checkpoint.exists():
            job = _resumed(job, checkpoint, out, any_seed, force)
        elif resume and (run := _already_there(job, out, any_seed, force)) is not None:
            _note(f"{out} is already finished.")
            return run
        else:
            check_writable(out, force)
            if resume:
                _note(f"There is no interrupted run for {out}. Starting afresh.")
            elif checkpoint.exists():
                _note(f"Starting afresh. Without --resume the checkpoint in {checkpoint.folder} is dropped.")
            checkpoint.begin(_record(job, force))
        run = job.run(executor, checkpoint, progress)
        run.save(out)
    return run


def bring_up_to_date(
    job: Job,
    out: Path,
    executor: Callable[[], Executor],
    *,
    redo: bool,
    any_seed: bool,
    progress: Progress | None = None,
) -> tuple[Run, bool]:
    """Make ``out`` hold this job with the least work: keep it, resume it or replace it.

    Also says whether it was kept. The executor is asked for only if there is work.
    """
    with claim(out, _note, "To go on, repeat the command.") as checkpoint:
        if not redo and (run := finished_run(job, out, any_seed)) is not None:
            return run, True
        try:
            job = _resumed(job, checkpoint, out, any_seed, force=True)
        except InputError:
            if checkpoint.exists():
                _note(f"Starting afresh: the checkpoint in {checkpoint.folder} does not fit this job.")
            checkpoint.begin(_record(job, force=True))
        run = job.run(executor(), checkpoint, progress)
        run.save(out)
    return run, False


def finished_run(job: Job, out: Path, any_seed: bool) -> Run | None:
    """The run stored at ``out``, if it is whole and did this very job."""
    try:
        run = load_run(out)
    except InputError:
        return None
    return run if identity(job_of(run)) == identity(_with_seed(job, run.seed) if any_seed else job) else None


def job_of(run: Run) -> Job:
    return Job(run.book, run.request, run.settings, None if run.shares is None else run.shares.by)


def identity(job: Job) -> dict[str, Any]:
    """What must agree for two jobs to be one, as JSON would return it."""
    content = {key: value for key, value in book_tree(job.book).items() if key not in ("source", "notes")}
    digest = hashlib.sha256()
    _feed(digest, content)
    settings = settings_tree(job.settings)
    tuning = settings.pop("tuning")
    document = {"book": digest.hexdigest(), **request_tree(job.request), **settings, **tuning, "by": job.by}
    plain: dict[str, Any] = json.loads(json.dumps(document, default=np.ndarray.tolist))
    return plain


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, dict):
        for item in value.values():
            _feed(digest, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind not in "TU":
        digest.update(np.ascontiguousarray(value))
    else:
        digest.update(json.dumps(value.tolist() if isinstance(value, np.ndarray) else value).encode())


def _record(job: Job, force: bool) -> dict[str, Any]:
    """What a checkpoint remembers. Another release of a library may draw other scenarios."""
    return {**identity(job), "versions": library_versions(), "force": force}


def _resumed(job: Job, checkpoint: Checkpoint, out: Path, any_seed: bool, force: bool) -> Job:
    """The job of the interrupted run, if that is this one."""
    earlier = checkpoint.identity() or {}
    if not (isinstance(earlier.get("seed"), int) and isinstance(earlier.get("versions"), dict)):
        raise InputError(f"The checkpoint in {checkpoint.folder} is damaged. Start afresh without --resume.")
    job = _with_seed(job, earlier["seed"]) if any_seed else job
    _refuse_changes(earlier | earlier["versions"], identity(job) | library_versions(), out)
    # A kill between storing the run and dropping its checkpoint leaves both.
    check_writable(out, force or bool(earlier.get("force")) or finished_run(job, out, False) is not None)
    return job


def _already_there(job: Job, out: Path, any_seed: bool, force: bool) -> Run | None:
    """The finished run. Anything else at ``out`` is an error, unless it may be replaced."""
    if force or not out.exists():
        return finished_run(job, out, any_seed)
    run = load_run(out)
    _refuse_changes(identity(job_of(run)), identity(_with_seed(job, run.seed) if any_seed else job), out)
    return run


def _with_seed(job: Job, seed: int) -> Job:
    return replace(job, settings=replace(job.settings, seed=seed))


def _refuse_changes(earlier: dict[str, Any], now: dict[str, Any], out: Path) -> None:
    changes = [_change(key, earlier.get(key), now[key]) for key in now if earlier.get(key) != now[key]]
    if changes:
        raise InputError(
            f"Cannot resume {out}: {'; '.join(changes)}. "
            "Repeat the earlier command, or start afresh without --resume."
        )


def _change(key: str, earlier: Any, now: Any) -> str:
    if key == "book":
        return "the book has changed, or the options for reading it"
    return f"{key.replace('_', '-')} was {_shown(earlier)} and is now {_shown(now)}"


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _note(message: str) -> None:
    print(f"Note: {message}", file=sys.stderr)
