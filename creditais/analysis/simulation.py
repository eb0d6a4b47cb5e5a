"""From a book to a run."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from creditais.analysis.run import Origin, Run, share_out
from creditais.compute.choice import executor_for
from creditais.compute.executors import Executor, Progress
from creditais.errors import InputError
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
    by: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.book, Portfolio):
            raise InputError(f"The book is a {type(self.book).__name__}. Make one with read_portfolio first.")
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
        if self.by is not None:
            share_out(run, problem, self.by, executor)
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
    by: str | None = None,
    tuning: Tuning | None = None,
    threads: int | None = None,
    client: Any = None,
    pooling: bool = True,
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
        by: A column to share out the risk by; the result is in ``shares``.
        tuning: Overrides for the Robbins–Monro learner.
        threads, client: How many threads compute, by default enough for all cores; or a Dask client.
        pooling: Let ``auto`` draw the small names as one sum, as far as the precision allows.
    """
    request = Request(alpha, thresholds, ubsr, bregman, normalisation, settle)
    settings = checked_settings(method, seed, samples, precision, max_samples, tuning, pooling)
    return Job(book, request, settings, by).run(executor_for(threads, client))
