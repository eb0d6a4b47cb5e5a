"""A run that goes to a file, survives interruption, and is not repeated once it is there.

The caller has reserved that file with `store.outputs.Outputs`.
"""

import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from creditais.analysis import Job, Run, library_versions
from creditais.batch.identity import changes, identity
from creditais.compute.executors import Executor, Progress
from creditais.errors import InputError
from creditais.formats.runs import load_run
from creditais.report.terminal.printing import print_messages
from creditais.store.checkpoint import Checkpoint, checkpointing
from creditais.store.files import check_writable
from creditais.store.seal import seal_notes

# Raise this when a seed gives other scenarios than before, or when `identity` is worked out in another way.
# A record without a number has format 1.
CHECKPOINT_FORMAT = 3


def run_to_file(
    job: Job,
    out: Path,
    executor: Executor,
    *,
    force: bool,
    resume: bool,
    any_seed: bool,
    progress: Progress | None = None,
) -> tuple[Run, bool]:
    """Run the job and store it, and say whether it was there already.

    With ``any_seed``, resuming takes over the earlier seed.
    """
    way_on = f"To go on, repeat the command with --resume --out {shlex.quote(str(out))}"
    with checkpointing(out, _note, way_on) as checkpoint:
        if resume and checkpoint.exists():
            job = _resumed(job, checkpoint, out, any_seed, force)
        elif resume and (run := _already_there(job, out, any_seed, force)) is not None:
            print_messages("Note", [f"{out} is already finished.", *seal_notes(out)])
            return run, True
        else:
            if resume:
                _note(f"There is no interrupted run for {out}. Starting afresh.")
            elif checkpoint.exists():
                _note(f"Starting afresh. Without --resume the checkpoint in {checkpoint.folder} is dropped.")
            checkpoint.begin(_record(job, force))
        run = job.run(executor, checkpoint, progress)
        run.save(out)
    return run, False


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
    with checkpointing(out, _note, "To go on, repeat the command.") as checkpoint:
        if not redo and (run := finished_run(job, out, any_seed)) is not None:
            print_messages("Note", seal_notes(out))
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


def looks_finished(out: Path) -> bool:
    """Whether resuming has nothing left to simulate, if ``out`` holds this job."""
    return out.exists() and not Checkpoint(out, _note).exists()


def finished_run(job: Job, out: Path, any_seed: bool) -> Run | None:
    """The run stored at ``out``, if it is whole and did this very job."""
    try:
        run = load_run(out)
    except InputError:
        return None
    return run if identity(run) == identity(_with_seed(job, run.seed) if any_seed else job) else None


def _record(job: Job, force: bool) -> dict[str, Any]:
    """What a checkpoint remembers. Another release of a library may draw other scenarios."""
    return {"format": CHECKPOINT_FORMAT, **identity(job), "versions": library_versions(), "force": force}


def _resumed(job: Job, checkpoint: Checkpoint, out: Path, any_seed: bool, force: bool) -> Job:
    """The job of the interrupted run, if that is this one. Scenarios of other versions are dropped."""
    earlier = checkpoint.identity() or {}
    if not (isinstance(earlier.get("seed"), int) and isinstance(earlier.get("versions"), dict)):
        raise InputError(f"The checkpoint in {checkpoint.folder} is damaged. Start afresh without --resume.")
    job, force = _with_seed(job, earlier["seed"]) if any_seed else job, force or bool(earlier.get("force"))
    upgrades = changes(earlier["versions"], library_versions())
    if earlier.get("format") != CHECKPOINT_FORMAT:
        upgrades = ["another release of creditais wrote it"]
        earlier.pop("book", None)  # its digest is not comparable
    _refuse_changes(earlier, identity(job), out)
    # A kill between storing the run and dropping its checkpoint leaves both.
    check_writable(out, force or finished_run(job, out, False) is not None)
    if upgrades:
        _note(
            f"The checkpoint in {checkpoint.folder} cannot be continued: {'; '.join(upgrades)}. "
            f"Starting afresh with the same seed, {job.settings.seed}."
        )
        checkpoint.begin(_record(job, force))
    return job


def _already_there(job: Job, out: Path, any_seed: bool, force: bool) -> Run | None:
    """The finished run. Anything else at ``out`` is an error, unless it may be replaced."""
    if force or not out.exists():
        return finished_run(job, out, any_seed)
    run = load_run(out)
    _refuse_changes(identity(run), identity(_with_seed(job, run.seed) if any_seed else job), out)
    return run


def _with_seed(job: Job, seed: int) -> Job:
    return replace(job, settings=replace(job.settings, seed=seed))


def _refuse_changes(earlier: dict[str, Any], now: dict[str, Any], out: Path) -> None:
    if found := changes(earlier, now):
        raise InputError(
            f"Cannot resume {out}: {'; '.join(found)}. "
            "Repeat the earlier command, or start afresh without --resume."
        )


def _note(message: str) -> None:
    print_messages("Note", [message])
