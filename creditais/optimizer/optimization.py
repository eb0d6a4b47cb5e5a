"""From a book to the reweighted book with the least shortfall risk, and the figures of both."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from threadpoolctl import threadpool_limits

from creditais.analysis import Job, Run
from creditais.analysis.what_if import Stresses, what_if
from creditais.arguments import flag, setting
from creditais.compute.choice import executor_for
from creditais.compute.executors import Progress
from creditais.compute.progress import progress_bar
from creditais.errors import InputError
from creditais.measures import Request, Shortfall
from creditais.optimizer.descent import Descent, checked_iterations, descend
from creditais.optimizer.mandate import LOWER, UPPER, Bound, Bounds, Mandate
from creditais.optimizer.reweighting import BATCH, Reweighting
from creditais.portfolio import Portfolio, write_portfolio
from creditais.sampling import DEFAULT_REQUEST, Stream, checked_settings, shortfall_unit
from creditais.tables.cells import amount
from creditais.tables.frames import data_frame


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The result of `optimize`.

    Attributes:
        before, after: Runs of the old and the new book, on scenarios that the descent did not see.
        shortfall: The risk that was minimised, with its unit.
    """

    mandate: Mandate
    shortfall: Shortfall
    descent: Descent
    before: Run
    after: Run
    given: Portfolio  # before any stress

    def __repr__(self) -> str:
        before, after = (amount(run.ubsr(self.shortfall).value) for run in (self.before, self.after))
        title = self.before.book.title
        return f"<Optimum of {title} by {self.mandate.by}: shortfall risk {before} to {after}>"

    def _repr_html_(self) -> str:
        from creditais.report.pages.views import optimum_view

        return optimum_view(self)

    def to_frame(self) -> Any:
        """The `rows` as a pandas frame."""
        return data_frame(self.rows(), book=self.before.book.title)

    @property
    def book(self) -> Portfolio:
        """The new book, without the stresses under which it was found."""
        return replace(self.given, ead=self.after.book.ead, migration=self.after.book.migration)

    @property
    def multipliers(self) -> dict[str, float]:
        return dict(zip(self.mandate.names, self.descent.point.tolist(), strict=True))

    @property
    def improved(self) -> bool:
        """Whether the intervals of the shortfall risk are apart, a test that holds for dependent runs too."""
        return self.after.ubsr(self.shortfall).high < self.before.ubsr(self.shortfall).low

    @property
    def warnings(self) -> list[str]:
        remedy = f"Choose a {setting('ubsr')} that looks less far into the tail."
        messages = [*self.given.warnings, *self.descent.warnings(remedy), *self._verdict()]
        runs = {"Before": self.before, "After": self.after}
        return messages + [
            f"{when}: {x}" for when, run in runs.items() for x in run.warnings if x not in messages
        ]

    @property
    def notes(self) -> list[str]:
        if (self.before.book.ead >= 0).all():
            return []
        old, new = (run.book.ead.sum() for run in (self.before, self.after))
        return [
            "The gross exposure is kept, in which bought protection counts with its absolute size. "
            f"The net exposure goes from {old:z,.7g} to {new:z,.7g}."
        ]

    def rows(self) -> list[dict[str, Any]]:
        """Each group's multiplier, its bounds and its gross exposure."""
        mandate, point, sizes = self.mandate, self.descent.point, self.mandate.grouping.sizes
        columns = {"multiplier": point, "lower": mandate.lower, "upper": mandate.upper}
        columns |= {"exposure_before": sizes, "exposure_after": sizes * point}
        return [
            {"group": name, **dict(zip(columns, figures, strict=True))}
            for name, *figures in zip(mandate.names, *(c.tolist() for c in columns.values()), strict=True)
        ]

    def summary(self) -> dict[str, Any]:
        """The JSON document of `creditais optimize`, without its file and command."""
        income = self.mandate.income
        return {
            "by": self.mandate.by,
            "spec": self.shortfall.spec,
            "unit": self.shortfall.unit,
            "seed": self.before.seed,
            "obligors": self.book.obligors,
            "exposure": self.before.book.exposure,
            "income": None if income is None else float(income.sum()),
            "iterations": self.descent.iterations,
            "scenarios": self.descent.scenarios,
            "settled": self.descent.settled,
            "improved": self.improved,
            "multipliers": self.rows(),
            "before": {"samples": self.before.samples, "measures": self.before.measures},
            "after": {"samples": self.after.samples, "measures": self.after.measures},
            "warnings": self.warnings,
            "notes": [*self.before.book.notes, *self.notes],
            "stress": self.before.stress,
            "label": self.before.label,
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write the new book as CSV. The options of the model are not part of the file."""
        write_portfolio(self.book, path)

    def _verdict(self) -> list[str]:
        if not self.descent.iterations:
            return [self.mandate.no_freedom()]
        if self.improved:
            return []
        if self.after.ubsr(self.shortfall).low > self.before.ubsr(self.shortfall).high:
            allowed = ((self.mandate.lower <= 1) & (self.mandate.upper >= 1)).all()
            advice = "Keep the old book." if allowed else "The bounds rule the old book out; widen them."
            return [f"The new book has a higher shortfall risk than the old one. {advice}"]
        return [
            "The new book is not measurably better: the intervals of the shortfall risk overlap. The old "
            "book may be near the best that the constraints allow. Widen the bounds, or measure with more "
            f"{setting('samples')}."
        ]


def optimize(
    book: Portfolio,
    by: str | Sequence[str],
    ubsr: str = DEFAULT_REQUEST.ubsr[0],
    *,
    lower: Bound = LOWER,
    upper: Bound = UPPER,
    bounds: Bounds | None = None,
    ignore_margin: bool = False,
    iterations: int | None = None,
    alpha: float | str | Iterable[float | str] = DEFAULT_REQUEST.alpha,
    samples: int | None = None,
    precision: float | str | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | Progress | None = None,
    pooling: bool = True,
    stress: Stresses = (),
    scale_pd: float | None = None,
    scale_lgd: float | None = None,
    label: str | None = None,
) -> Optimum:
    """Scale each group's exposures so that the shortfall risk is least. Look at the result's ``warnings``.

    The gross exposure is kept, and so is the income Σ margin × ead if the book has a ``margin`` column.

    Args:
        by: The column whose groups each get one multiplier.
        ubsr: The shortfall risk to minimise.
        lower, upper: The limits of every multiplier.
        bounds: Other limits for some groups, as in ``{"Energy": (0.8, 1.2)}``.
        ignore_margin: Let the income change.
        iterations: The number of steps. By default the descent goes on until it has settled.
        alpha, samples, precision, max_samples: As for `simulate`, for the runs before and after.
        seed, threads, pooling, stress, scale_pd, scale_lgd, label: As for `simulate`.
        progress: True shows a bar. A function is called with the steps done and those now expected.
    """
    settings = checked_settings("auto", seed, samples, precision, max_samples, pooling=pooling)
    steps, given = checked_iterations(iterations), book
    book = what_if(given, stress, scale_pd, scale_lgd, label)
    if not isinstance(bounds, Mapping | None):
        raise InputError(f"bounds is {bounds!r:.60}. Give a mapping from groups to pairs of multipliers.")
    job, executor = Job(book, Request(alpha, ubsr=ubsr), settings), executor_for(threads)
    if len(job.request.ubsr) != 1:
        raise InputError(f"{setting('ubsr')} is {ubsr!r}. Give the one shortfall risk to minimise.")
    shortfall = Shortfall.parse(job.request.ubsr[0], shortfall_unit(book))
    mandate = Mandate.of(book, by, (lower, upper), bounds or {}, not flag(ignore_margin, "ignore_margin"))
    descent = Descent(mandate.start)
    if not mandate.region.is_point(mandate.start):
        widths = mandate.region.upper - mandate.region.lower
        objective = Reweighting(
            mandate.grouping, widths, shortfall, Stream(settings.seed), executor, settings.pooling
        )
        with threadpool_limits(1), progress_bar("steps", progress) as report:
            descent = descend(objective, mandate.region, mandate.start, steps, BATCH, report)
    new_job = replace(job, book=mandate.grouping.scaled(descent.point))
    return Optimum(mandate, shortfall, descent, job.run(executor), new_job.run(executor), given)
