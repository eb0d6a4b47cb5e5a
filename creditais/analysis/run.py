"""A finished run: a weighted sample that knows its book, and how it was made."""

import platform
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, cached_property
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from creditais import __version__
from creditais.analysis.contributions import Contributions
from creditais.analysis.euler import euler_shares
from creditais.analysis.replay import NotRegenerated
from creditais.arrays import Floats
from creditais.compute.choice import executor_for
from creditais.compute.executors import Executor
from creditais.measures import Request, WeightedSample, measure_rows, measure_warnings
from creditais.measures.sample import share_estimates
from creditais.portfolio import Portfolio, asrf_loss
from creditais.sampling import (
    Learning,
    Plan,
    Problem,
    Settings,
    Stream,
    drive,
    sample_options,
    unseen_warnings,
)


@cache
def library_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "jax", "jaxlib", "h5py")}
    return {"creditais": __version__, "python": platform.python_version(), **libraries}


@dataclass(frozen=True)
class Origin:
    """When, how fast and with what a result was made."""

    seconds: float
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    versions: dict[str, str] = field(default_factory=library_versions)


class Run(WeightedSample):
    """The result of `simulate`. It has every measure of a `WeightedSample`, at any level.

    Attributes:
        book: The portfolio.
        method, seed, samples: How it was sampled. ``samples`` counts pilots and learning too.
        measures: The figures that were asked for, as the rows of the JSON output.
        warnings: Why some of those figures should not be trusted. Empty for a healthy run.
        learning: The path of the mean shift, its average and its restarts; None for crude sampling.
        shares: The contributions that are stored with the run, if any.
    """

    def __init__(
        self,
        book: Portfolio,
        request: Request,
        settings: Settings,
        plan: Plan,
        scenarios: tuple[Floats, Floats],
        origin: Origin,
    ) -> None:
        super().__init__(*scenarios, replicates=plan.proposal.replicates, **sample_options(book, request))
        self.book, self.request, self.settings, self.plan, self.origin = book, request, settings, plan, origin
        self.method, self.seed, self.samples = settings.method, settings.seed, plan.spent + self.losses.size
        self.learning: Learning | None = plan.learning
        self.shares: Contributions | None = None

    def __repr__(self) -> str:
        return f"<Run of {self.book.source}: {self.method}, {self.samples:,} scenarios, seed {self.seed}>"

    @cached_property
    def measures(self) -> list[dict[str, Any]]:
        return measure_rows(self, self.request, simulated=self.samples)

    @property
    def warnings(self) -> list[str]:
        return self.own_warnings + ([] if self.shares is None else self.shares.warnings)

    @cached_property
    def own_warnings(self) -> list[str]:
        """All but those of the contributions."""
        request, pooling = self.request, self.plan.pooling
        found = [
            *self.plan.warnings,
            *measure_warnings(self, request),
            *unseen_warnings(self.book, self, request),
        ]
        return found + ([] if pooling is None else pooling.warnings(self, request))

    @property
    def notes(self) -> list[str]:
        return [*self.book.notes, *([] if self.shares is None else self.shares.notes)]

    @cached_property
    def pooling(self) -> dict[str, Any]:
        """The pooled ``obligors``, their gross ``exposure``, and the relative ``error`` from that."""
        pooling, book = self.plan.pooling, self.book
        if pooling is None:
            return {"obligors": 0, "exposure": 0.0, "error": 0.0}
        exposure, error = (
            np.abs(book.ead) @ pooling.pooled[book.obligor],
            pooling.relative_error(self, self.request),
        )
        return {"obligors": int(pooling.pooled.sum()), "exposure": float(exposure), "error": error}

    @cached_property
    def asrf(self) -> list[dict[str, Any]]:
        """At each level, the Basel single-factor loss and what the VaR adds to it."""
        levels = {row["alpha"]: row["value"] for row in self.measures if row["name"] == "var"}
        losses = {alpha: asrf_loss(self.book, alpha) for alpha in levels}
        return [{"alpha": a, "loss": loss, "var_less_asrf": levels[a] - loss} for a, loss in losses.items()]

    def with_measures(self, **measures: Any) -> "Run":
        """The same scenarios with other ``measures`` and ``warnings``, named as for `simulate`."""
        request = replace(self.request, **measures)
        if request == self.request:
            return self
        run = Run(self.book, request, self.settings, self.plan, (self.losses, self.weights), self.origin)
        share_estimates(self, run)
        if all(getattr(request, x) == getattr(self.request, x) for x in ("alpha", "normalisation", "settle")):
            run.shares = self.shares
        return run

    def contributions(self, by: str, *, threads: int | None = None, client: Any = None) -> Contributions:
        """Share out the expected loss, VaR and ES by a column, and keep the result as ``shares``."""
        return share_out(self, Problem(self.book, self.request), by, executor_for(threads, client))

    def summary(self) -> dict[str, Any]:
        """The JSON document of `creditais run`, without its file."""
        return {
            "method": self.method,
            "samples": self.samples,
            "seed": self.seed,
            "obligors": self.book.obligors,
            "exposure": self.book.exposure,
            "measures": self.measures,
            "asrf": self.asrf,
            "by": None if self.shares is None else self.shares.by,
            "contributions": [] if self.shares is None else self.shares.rows(),
            "warnings": self.warnings,
            "notes": self.notes,
            "pooling": self.pooling,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HDF5 file. A file of that name is replaced, once the new one is whole."""
        from creditais.formats.runs import save_run

        save_run(self, Path(path))


def share_out(run: Run, problem: Problem, by: str, executor: Executor) -> Contributions:
    """From the run's own scenarios, or from fresh ones where those cannot be regenerated."""

    def shares(plan: Plan, sample: WeightedSample) -> Contributions:
        source = plan.source(problem, Stream(run.seed))
        return euler_shares(run, sample, source, plan.first, by, run.request.alpha, executor)

    with threadpool_limits(1):
        try:
            run.shares = shares(run.plan, run)
        except NotRegenerated:
            run.shares = replace(shares(*drive(problem, run.settings, executor)), afresh=True)
    return run.shares
