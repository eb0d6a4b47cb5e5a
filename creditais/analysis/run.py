"""A finished run: a weighted sample that knows its book, and how it was made."""

import platform
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, cached_property
from importlib.metadata import version
from os import PathLike
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from creditais import __version__
from creditais.analysis.contributions import Contributions
from creditais.analysis.euler import contributions_of, euler_shares
from creditais.analysis.replay import NotRegenerated, Replay
from creditais.analysis.systematic import Systematic
from creditais.analysis.tail import drivers_of, es_parts_of
from creditais.arguments import path_of
from creditais.arrays import Floats
from creditais.compute.choice import executor_for
from creditais.compute.executors import Executor
from creditais.measures import Estimate, Request, WeightedSample, format_level, measure_rows, measure_warnings
from creditais.measures.sample import share_estimates
from creditais.portfolio import Portfolio, asrf_loss, by_name, stress_of
from creditais.sampling import (
    Learning,
    Plan,
    Problem,
    Settings,
    Source,
    Stream,
    drive,
    sample_options,
    unseen_warnings,
)
from creditais.tables.cells import amount, counted
from creditais.tables.frames import data_frame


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
        pooling, drivers, concentration, es_parts, stress, label: As in the JSON output.
        losses, weights: The scenarios. They are aimed at the tail, so the losses mean nothing by themselves.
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
        parts = [f"{self.method}, {self.samples:,} scenarios, seed {self.seed}"]
        for alpha in sorted(self.request.alpha)[-1:]:
            level = format_level(alpha)
            parts += [f"VaR {level} {amount(self.var(alpha).value)}", f"ES {amount(self.es(alpha).value)}"]
        parts += [counted(len(self.warnings), "warning")] * bool(self.warnings)
        return f"<Run of {self.book.title}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        from creditais.report.pages.views import run_view

        return run_view(self)

    def to_frame(self) -> Any:
        """The `measures` as a pandas frame."""
        return data_frame(self.measures, book=self.book.title)

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.book, self.request)

    @property
    def label(self) -> str | None:
        return self.book.label

    @property
    def stress(self) -> dict[str, Any] | None:
        return stress_of(self.book)

    @cached_property
    def measures(self) -> list[dict[str, Any]]:
        rows = measure_rows(self, self.request, simulated=self.samples)
        return [*rows, {"name": "standard_deviation", **asdict(self.deviation)}]

    def standard_deviation(self) -> Estimate:
        """Of the loss."""
        return self.deviation

    @cached_property
    def deviation(self) -> Estimate:
        return self._systematic.standard_deviation()

    @cached_property
    def concentration(self) -> list[dict[str, Any]]:
        """At each level: the Basel single-factor loss, the VaR with infinitely small names, and the VaR."""
        rows = []
        for alpha, asrf in ((row["alpha"], row["loss"]) for row in self.asrf):
            granular = self._systematic.granular_var(alpha)
            figures = {"granular": granular.value, "granular_se": granular.se, "var": self.var(alpha).value}
            rows.append({"alpha": alpha, "asrf": asrf, **figures})
        return rows

    @cached_property
    def drivers(self) -> list[dict[str, Any]]:
        """At each level, each factor's mean over the tail, in standard deviations. Negative is bad."""
        return drivers_of(self, self._source, self.plan.first, self.request.alpha)

    @cached_property
    def es_parts(self) -> list[dict[str, Any]]:
        """With migration: at each level, the parts of the ES from ``default`` and from ``migration``."""
        return es_parts_of(self, self._source, self.plan.first, self.request.alpha)

    @property
    def _source(self) -> Source:
        return self.plan.source(self.problem, Stream(self.seed))

    @cached_property
    def _systematic(self) -> Systematic:
        return Systematic(self.problem, self.plan.simulator(self.problem), self.seed, self.samples)

    @property
    def warnings(self) -> list[str]:
        return self.own_warnings + ([] if self.shares is None else self.shares.warnings)

    @cached_property
    def own_warnings(self) -> list[str]:
        """All but those of the contributions."""
        request, pooling = self.request, self.plan.pooling
        found = [
            *self.book.warnings,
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
        exposure = np.abs(book.ead) @ pooling.pooled[book.obligor]
        error = pooling.relative_error(self, self.request)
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
        kept = ["deviation"]
        if all(getattr(request, x) == getattr(self.request, x) for x in ("alpha", "normalisation", "settle")):
            kept += ["shares", "drivers", "concentration", "es_parts"]
        elif "drivers" in vars(self) and not self._redraws_its_factors():
            run.drivers = []
        vars(run).update({name: vars(self)[name] for name in kept if name in vars(self)})
        return run

    def _redraws_its_factors(self) -> bool:
        """Another release or another machine may have drawn them in another way."""
        again = drivers_of(self, self._source, self.plan.first, self.request.alpha) if self.drivers else []
        means = ([row["mean"] for row in rows] for rows in (self.drivers, again))
        return bool(again) and np.allclose(next(means), next(means), atol=1e-6, equal_nan=True)

    def contributions(
        self, by: str | Sequence[str], *, threads: int | None = None, client: Any = None
    ) -> Contributions:
        """Share out the expected loss, VaR and ES by one or more columns, and keep that as ``shares``."""
        return share_out(self, by, executor_for(threads, client))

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
            "drivers": self.drivers,
            "concentration": self.concentration,
            "es_parts": self.es_parts,
            "stress": self.stress,
            "label": self.label,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write one HDF5 file. A file of that name is replaced, once the new one is whole."""
        from creditais.formats.runs import save_run

        save_run(self, path_of(path))

    def to_excel(self, path: str | PathLike[str]) -> None:
        """Write a workbook of figures, contributions, drivers and assumptions, over any such file."""
        from creditais.report.workbooks import write_run_workbook

        write_run_workbook(self, path_of(path))


def share_out(run: Run, by: str | Sequence[str], executor: Executor) -> Contributions:
    """From the run's own scenarios, or from fresh ones where those cannot be regenerated."""
    book, (names, group), levels = run.book, run.book.groups(by), run.request.alpha

    def shares(plan: Plan, sample: WeightedSample) -> Contributions:
        replay = Replay.of(plan.source(run.problem, Stream(run.settings.seed)), plan.first, group, len(names))
        expected, exposure = map(replay.sharer.summed, (book.expected_losses(), np.abs(book.ead)))
        found = euler_shares(run, sample, replay, levels, executor)
        shared = contributions_of(by_name(by), names, levels, expected, found)
        return replace(shared, exposure=exposure, books=(book,))

    with threadpool_limits(1):
        try:
            run.shares = shares(run.plan, run)
        except NotRegenerated:
            run.shares = replace(shares(*drive(run.problem, run.settings, executor)), afresh=True)
    return run.shares
