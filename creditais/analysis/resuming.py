"""A run that goes to a file, survives interruption, and is not repeated once it is there."""

import hashlib
import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from creditais.analysis.run import Run, library_versions
from creditais.analysis.run_file import load_run
from creditais.analysis.simulation import Job
from creditais.analysis.trees import book_tree
from creditais.errors import InputError
from creditais.sampling import Executor, Progress
from creditais.store.checkpoint import claim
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
    with claim(out) as checkpoint:
        earlier = checkpoint.identity() if resume else None
        if earlier is not None:
            job = _with_seed(job, earlier["seed"]) if any_seed else job
            _refuse_changes(earlier, identity(job) | {"versions": library_versions()}, out)
        elif resume and out.exists() and (not force or finished_run(job, out, any_seed)):
            run = load_run(out)
            _refuse_changes(
                identity(job_of(run)), identity(_with_seed(job, run.seed) if any_seed else job), out
            )
            return run
        else:
            check_writable(out, force)
            checkpoint.begin(identity(job) | {"versions": library_versions()})
        run = job.run(executor, checkpoint, progress)
        run.save(out)
    return run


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
    settings = asdict(job.settings)
    tuning = settings.pop("tuning")
    document = {"book": digest.hexdigest(), **asdict(job.request), **settings, **tuning, "by": job.by}
    plain: dict[str, Any] = json.loads(json.dumps(document))
    return plain


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, dict):
        for item in value.values():
            _feed(digest, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind not in "TU":
        digest.update(np.ascontiguousarray(value))
    else:
        digest.update(json.dumps(value.tolist() if isinstance(value, np.ndarray) else value).encode())


def _with_seed(job: Job, seed: int) -> Job:
    return replace(job, settings=replace(job.settings, seed=seed))


def _refuse_changes(earlier: dict[str, Any], now: dict[str, Any], out: Path) -> None:
    changes = [
        "the book has changed" if key == "book" else f"{key} was {earlier.get(key)} and is now {value}"
        for key, value in now.items()
        if earlier.get(key) != value
    ]
    if changes:
        raise InputError(
            f"Cannot resume {out}: {'; '.join(changes)}. "
            "Repeat the earlier command, or start afresh without --resume."
        )
