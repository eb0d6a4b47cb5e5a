"""Independent replications of several methods, to measure their variance and their coverage."""

import threading
import time
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from creditais.analysis.replications import Replications, study_rows
from creditais.analysis.run import Origin
from creditais.analysis.what_if import Stresses, what_if
from creditais.arguments import path_of, setting, texts_of, whole
from creditais.arrays import Floats
from creditais.compute.choice import executor_for
from creditais.compute.executors import Executor, Progress, Threads
from creditais.compute.progress import progress_bar
from creditais.errors import InputError
from creditais.measures import Request, WeightedSample, measure_rows, measure_warnings
from creditais.measures.rows import Row
from creditais.portfolio import Portfolio, stress_of
from creditais.sampling.driver import carry_out, drive
from creditais.sampling.methods import make_plan
from creditais.sampling.problem import Problem
from creditais.sampling.settings import DEFAULT_REQUEST, METHODS, Settings, Tuning, checked_settings
from creditais.sampling.streams import Stream
from creditais.tables.cells import counted
from creditais.tables.frames import data_frame

STUDY_METHODS = (*METHODS, "literal")
DEFAULT_SAMPLES, DEFAULT_REPLICATIONS = 10_000, 100
_STUDIED = ("tail_probability", "var", "es", "ubsr", "bregman")
_FIGURES = ("value", "se", "low", "high")
_CURVE_POINTS = 40
_LONGEST_REFERENCE = 10_000_000
_REHEARSAL = 1000  # scenarios: enough for each method to reach its kernel
# Up to so many steps, a learner's batch is mostly Python. Two such learners at once finish no sooner than one
# after the other, and each would seem twice as slow as it is. So they take turns.
_FEW_STEPS, _LEARNERS_TURN = 5000, threading.Lock()


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The result of `study`. ``reference`` lists the measures, with their values from one long run."""

    book: Portfolio
    request: Request
    settings: Settings
    origin: Origin
    reference: list[dict[str, Any]]
    grid: Floats
    methods: dict[str, Replications]

    def __repr__(self) -> str:
        runs = counted(len(self.methods["crude"].seconds), "replication")
        return f"<Study of {self.book.title}: {runs} of {', '.join(self.methods)}, seed {self.settings.seed}>"

    def _repr_html_(self) -> str:
        from creditais.report.pages.views import study_view

        return study_view(self)

    def to_frame(self) -> Any:
        """The `rows` as a pandas frame."""
        return data_frame(self.rows, book=self.book.title)

    @property
    def warnings(self) -> list[str]:
        """Those of the book, and how many runs had one."""
        return [*self.book.warnings] + [
            f"{int(runs.warned.sum()):,} of the {len(runs.warned):,} {method} runs warned that a figure or "
            "its interval is not to be trusted."
            for method, runs in self.methods.items()
            if runs.warned.any()
        ]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """For each measure and method: mean, standard deviation, variance ratio and coverage."""
        return study_rows(self.reference, self.methods)

    def summary(self) -> dict[str, Any]:
        """The JSON document of `creditais study`, without its file."""
        methods = {
            name: {key: float(np.mean(getattr(runs, key))) for key in ("seconds", "samples", "warned")}
            for name, runs in self.methods.items()
        }
        return {
            "replications": len(self.methods["crude"].seconds),
            "samples": self.settings.samples,
            "precision": self.settings.precision,
            "seed": self.settings.seed,
            "obligors": self.book.obligors,
            "exposure": self.book.exposure,
            "methods": methods,
            "reference": self.reference,
            "rows": self.rows,
            "warnings": self.warnings,
            "stress": stress_of(self.book),
            "label": self.book.label,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HDF5 file. A file of that name is replaced, once the new one is whole."""
        from creditais.formats.studies import save_study

        save_study(self, path_of(path))


def study(
    book: Portfolio,
    alpha: float | str | Iterable[float | str] = DEFAULT_REQUEST.alpha,
    *,
    thresholds: float | Iterable[float] = (),
    ubsr: str | Iterable[str] = DEFAULT_REQUEST.ubsr,
    methods: str | Iterable[str] = ("auto", "ais"),
    replications: int = DEFAULT_REPLICATIONS,
    samples: int | None = None,
    precision: float | str | None = None,
    seed: int | None = None,
    tuning: Tuning | None = None,
    threads: int | None = None,
    client: Any = None,
    pooling: bool = True,
    stress: Stresses = (),
    scale_pd: float | None = None,
    scale_lgd: float | None = None,
    label: str | None = None,
    progress: bool | Progress | None = False,
) -> Study:
    """Repeat each method, and crude sampling, with independent seeds. Other arguments are as for `simulate`.

    ``methods`` may also name ``literal``: ``ais`` with the raw gradient. ``samples`` is 10,000 by default.
    """
    samples = DEFAULT_SAMPLES if samples is None and precision is None else samples
    settings = checked_settings("auto", seed, samples, precision, tuning=tuning, pooling=pooling)
    problem = Problem(what_if(book, stress, scale_pd, scale_lgd, label), Request(alpha, thresholds, ubsr))
    with progress_bar("runs", progress) as report:
        return run_study(problem, settings, methods, replications, executor_for(threads, client), report)


def run_study(
    problem: Problem,
    settings: Settings,
    methods: str | Iterable[str],
    replications: int,
    executor: Executor,
    progress: Progress | None = None,
) -> Study:
    started, count = time.perf_counter(), whole(replications, "replications", 2, 1_000_000)
    names = list(dict.fromkeys(["crude", *texts_of(methods, "methods")]))
    if unknown := [name for name in names if name not in STUDY_METHODS]:
        raise InputError(
            f"Unknown method {unknown[0]!r} in {setting('methods')}. Choose from {', '.join(STUDY_METHODS)}."
        )
    tasks = [(name, number) for number in range(count) for name in names]
    results: dict[str, list[Any]] = {name: [] for name in names}
    with threadpool_limits(1):
        design, reference = _design(problem, settings, count, executor)
        with executor.sharing(design) as mapper:
            list(mapper(_rehearse, names))
            for done, ((name, _), result) in enumerate(zip(tasks, mapper(_replicate, tasks), strict=True), 1):
                results[name].append(result)
                if progress is not None:
                    progress(done, len(tasks))
    runs = {
        name: Replications(*(np.array(part, float) for part in zip(*results[name], strict=True)))
        for name in names
    }
    origin = Origin(time.perf_counter() - started)
    return Study(problem.book, problem.request, settings, origin, reference, design.grid, runs)


@dataclass(frozen=True, eq=False)
class _Design:
    problem: Problem
    settings: Settings
    measured: Request  # what was asked for, and the probability of passing each reference VaR
    grid: Floats
    crude_samples: int


def _design(
    problem: Problem, settings: Settings, count: int, executor: Executor
) -> tuple[_Design, list[Row]]:
    """Run the long reference."""
    crude_samples = settings.samples or 100_000
    seed, longer = Stream(settings.seed).child_seed(), min(max(count // 2, 10), 40)
    if settings.precision is None:
        reference = Settings("auto", seed, min(max(longer * crude_samples, 100_000), _LONGEST_REFERENCE))
    else:
        reference = Settings("auto", seed, None, settings.precision / longer**0.5, _LONGEST_REFERENCE)
    long = drive(problem, replace(reference, pooling=settings.pooling), executor).sample
    levels = [long.var(alpha).value for alpha in problem.request.alpha]
    thresholds = sorted({*problem.request.thresholds, *filter(np.isfinite, levels)})
    measured = replace(problem.request, thresholds=tuple(thresholds))
    deepest = max([long.var(1 - (1 - max(problem.request.alpha, default=0.999)) / 30).value, *thresholds])
    grid = np.linspace(problem.book.expected_loss, min(deepest, long.losses.max()), _CURVE_POINTS)
    return _Design(problem, settings, measured, grid, crude_samples), _studied_rows(long, measured)


def _studied_rows(sample: WeightedSample, request: Request) -> list[Row]:
    rows = [row for row in measure_rows(sample, request) if row["name"] in _STUDIED]
    rows.sort(key=lambda row: row["name"] != "tail_probability")
    return [{key: value for key, value in row.items() if key != "variance_ratio"} for row in rows]


def _settings_of(design: _Design, name: str, number: int) -> Settings:
    seed = Stream(design.settings.seed).child_seed(STUDY_METHODS.index(name), number)
    settings = replace(design.settings, method="ais" if name == "literal" else name, seed=seed)
    if name == "literal":
        settings = replace(settings, tuning=replace(settings.tuning, raw_gradient=True))
    if name == "crude":  # a precision would take it millions of scenarios
        settings = replace(settings, samples=design.crude_samples, precision=None)
    return settings


def _rehearse(design: _Design, name: str) -> None:
    """Compile the method's kernel, so that no run's time includes that."""
    settings = replace(_settings_of(design, name, 0), samples=_REHEARSAL, precision=None)
    drive(design.problem, settings, Threads(1))


def _replicate(design: _Design, task: tuple[str, int]) -> tuple[Any, ...]:
    problem, settings = design.problem, _settings_of(design, *task)
    takes_turns = settings.method == "ais" and len(problem.simulator().steps) <= _FEW_STEPS
    with _LEARNERS_TURN if takes_turns else nullcontext():
        started = time.perf_counter()
        plan = make_plan(problem, settings)
    ((plan, sample),) = carry_out(plan, [problem], settings, Threads(1))
    seconds = time.perf_counter() - started
    estimates = [[row[key] for key in _FIGURES] for row in _studied_rows(sample, design.measured)]
    warned = bool(plan.warnings or measure_warnings(sample, problem.request))
    return estimates, sample.tail_curve(design.grid).value, seconds, plan.spent + sample.losses.size, warned
