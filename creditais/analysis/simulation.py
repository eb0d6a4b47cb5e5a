"""From a book to a run."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from creditais.analysis.run import Origin, Run, share_out
from creditais.analysis.what_if import Stresses, checked_book, what_if
from creditais.compute.choice import executor_for
from creditais.compute.executors import Executor, Progress
from creditais.compute.progress import progress_bar
from creditais.measures import Request
from creditais.measures.sample import share_estimates
from creditais.portfolio import Portfolio
from creditais.sampling import DEFAULT_REQUEST, Journal, Problem, Settings, Tuning, checked_settings, drive


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides a run's figures."""

    book: Portfolio
    request: Request
    settings: Settings
    by: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        checked_book(self.book)
        if self.by is not None:
            self.book.groups(self.by)

    def run(
        self, executor: Executor, journal: Journal | None = None, progress: Progress | None = None
    ) -> Run:
        started, problem = time.perf_counter(), Problem(self.book, self.request)
        with threadpool_limits(1):  # the cores are busy with our own threads
            plan, sample = drive(problem, self.settings, executor, journal, progress)
        origin = Origin(time.perf_counter() - started)
        run = Run(self.book, self.request, self.settings, plan, (sample.losses, sample.weights), origin)
        share_estimates(sample, run)
        run.problem = problem
        if self.by is not None:
            share_out(run, self.by, executor)
        return run


def simulate(
    book: Portfolio,
    alpha: float | str | Iterable[float | str] = DEFAULT_REQUEST.alpha,
    *,
    thresholds: float | Iterable[float] = (),
    ubsr: str | Iterable[str] = DEFAULT_REQUEST.ubsr,
    bregman: str | Iterable[str] = (),
    normalisation: str = "right",
    settle: bool = False,
    samples: int | None = None,
    precision: float | str | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: int | None = None,
    by: str | Sequence[str] | None = None,
    tuning: Tuning | None = None,
    threads: int | None = None,
    client: Any = None,
    pooling: bool = True,
    stress: Stresses = (),
    scale_pd: float | None = None,
    scale_lgd: float | None = None,
    label: str | None = None,
    progress: bool | Progress | None = False,
) -> Run:
    """Simulate a book, aiming at the measures named. Look at the result's ``warnings`` before using it.

    Args:
        alpha, thresholds, ubsr, bregman: The levels of VaR and ES, the losses whose tail probability is
            wanted, the shortfall risks, and the Bregman superquantiles at each level.
        normalisation, settle: As for `WeightedSample`.
        samples: Every scenario to simulate, pilots and learning included.
        precision: Instead of ``samples``, the relative 95% half-width of each VaR and ES. By default 0.005.
        max_samples: Where a run that cannot reach its precision ends. By default 50 million.
        method: ``auto``, ``ais`` or ``crude``.
        seed: Decides the result, whatever the threads or the cluster. By default a fresh one is drawn.
        by: A column, or several, to share out the risk by; the result is in ``shares``.
        tuning: Overrides for the Robbins–Monro learner.
        threads, client: How many threads compute, by default enough for all cores; or a Dask client.
        pooling: Let ``auto`` draw the small names as one sum, as far as the precision allows.
        stress: Give all figures on the condition that these factors are bad, as in ``["energy:1%"]``.
        scale_pd, scale_lgd: Multiply every PD or LGD, up to 1.
        label: Such as the as-of date. It is shown wherever the run is.
        progress: True shows a bar. A function is called with the scenarios done and those now expected.
    """
    request = Request(alpha, thresholds, ubsr, bregman, normalisation, settle)
    settings = checked_settings(method, seed, samples, precision, max_samples, tuning, pooling)
    job = Job(what_if(book, stress, scale_pd, scale_lgd, label), request, settings, by)
    with progress_bar("scenarios", progress) as report:
        return job.run(executor_for(threads, client), progress=report)
