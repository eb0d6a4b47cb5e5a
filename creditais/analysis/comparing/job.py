"""From two books to their comparison."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from creditais.analysis.comparing import changes
from creditais.analysis.comparing.changes import Figure
from creditais.analysis.comparing.comparison import Comparison
from creditais.analysis.comparing.planning import plan_for, problems_of
from creditais.analysis.comparing.walk import CAUSES, Walk
from creditais.analysis.contributions import Contributions
from creditais.analysis.euler import contributions_of, euler_shares
from creditais.analysis.replay import Replay
from creditais.analysis.run import Origin, Run
from creditais.analysis.what_if import Stresses, checked_book, stress_levels, stressed, what_if
from creditais.arguments import blaming, setting
from creditais.arrays import Ints
from creditais.compute.choice import executor_for
from creditais.compute.executors import Executor, Progress
from creditais.compute.progress import progress_bar
from creditais.errors import InputError
from creditais.measures import Request, Shortfall, WeightedSample, format_level, measure_warnings
from creditais.measures.diagnostics import FEW
from creditais.measures.estimate import exact
from creditais.measures.rows import bregman_or_unknown
from creditais.measures.sample import estimator_of
from creditais.portfolio import Portfolio, by_name
from creditais.portfolio.joining import with_loans
from creditais.portfolio.reading.deals import read_deals
from creditais.sampling import Problem, Settings, Stream, Tuning, checked_settings, unseen_warnings
from creditais.sampling.driver import Result, carry_out
from creditais.sampling.streams import RESAMPLING
from creditais.tables.cells import counted, fold

Row = dict[str, Any]

DEFAULT_CHANGES = Request()


def compare(
    old: Portfolio | Run,
    new: Portfolio | Run | None = None,
    alpha: float | str | Iterable[float | str] = DEFAULT_CHANGES.alpha,
    *,
    add: Any = None,
    thresholds: float | Iterable[float] = (),
    ubsr: str | Iterable[str] = (),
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
) -> Comparison:
    """How the risk changes from one book to another, and why. Obligors are matched by their ids.

    Args:
        old, new: Books, or runs whose books are taken.
        add: Instead of ``new``, loans to add to ``old``: a book, or a table as for `read_portfolio`.

    The other arguments are as for `simulate`, and apply to both books.
    """
    request = Request(alpha, thresholds, ubsr, bregman, normalisation, settle)
    settings = checked_settings(method, seed, samples, precision, max_samples, tuning, pooling)
    first = checked_book(old.book if isinstance(old, Run) else old, "old book")
    with blaming("add"):
        deals = add if add is None or isinstance(add, Portfolio) else read_deals(add, first)
    second = new_book(first, new.book if isinstance(new, Run) else new, deals)
    books = [what_if(book, stress, scale_pd, scale_lgd, label) for book in (first, second)]
    with progress_bar("scenarios", progress) as report:
        return run_comparison(books, request, settings, by, executor_for(threads, client), report)


def new_book(old: Portfolio, new: Portfolio | None, deals: Portfolio | None) -> Portfolio:
    """The one that was given, if it can be matched with the old; or the old with the deals."""
    if (new is None) == (deals is None):
        raise InputError(f"Give either a new book or {setting('add')} with the loans to add, and not both.")
    if deals is not None:
        return stressed(with_loans(old, deals), stress_levels(old))
    new = checked_book(new, "new book")
    if nameless := [book.source for book in (old, new) if "id" not in book.roles]:
        raise InputError(
            f"{nameless[0]} has no id column, so its obligors cannot be matched with those of the other "
            f"book. Add one, or name it with {setting('columns', {'id': 'HEADER'})}."
        )
    return new


def run_comparison(
    books: Sequence[Portfolio],
    request: Request,
    settings: Settings,
    by: str | Sequence[str] | None,
    executor: Executor,
    progress: Progress | None = None,
) -> Comparison:
    started, (old, new) = time.perf_counter(), books
    names, groups = ([], []) if by is None else _common_groups(books, by)
    walk = Walk.between(old, new, groups)
    with threadpool_limits(1):
        problems = problems_of(walk, request, _common_stress(old, new, walk.books[0]))
        results = carry_out(plan_for(walk, problems, settings), problems, settings, executor, None, progress)
        plan, samples = results[0].plan, [result.sample for result in results]
        measures, steps = _rows(samples, walk.stages, request, settings.seed)
        shares = None
        if by is not None:
            sources = [plan.source(problems[k], Stream(settings.seed)) for k in (0, -1)]
            replays = [
                Replay.of(source, plan.first, group[rows], len(names))
                for source, group, rows in zip(sources, groups, walk.rows, strict=True)
            ]
            shares = _shares(by_name(by), names, replays, [samples[0], samples[-1]], measures, executor)
    warnings = _warnings(books, walk, problems, results) + ([] if shares is None else shares.warnings)
    pooled = 0 if plan.pooling is None else int(plan.pooling.pooled.sum())
    origin, size = Origin(time.perf_counter() - started), plan.spent + samples[0].losses.size
    return Comparison(old, new, request, settings, origin, size, pooled, measures, steps, shares, warnings)


def _common_groups(books: Sequence[Portfolio], by: str | Sequence[str]) -> tuple[list[str], list[Ints]]:
    """The groups of both books, and each book's loans among them. A change of case makes no new group."""
    (old, of_old), (new, of_new) = (book.groups(by) for book in books)
    staying = set(old) & set(new)
    former = {fold(name): name for name in old if name not in staying}
    new = [name if name in staying else former.get(fold(name), name) for name in new]
    places = {name: k for k, name in enumerate(dict.fromkeys([*old, *new]))}
    old_places, new_places = (np.array([places[name] for name in names]) for names in (old, new))
    return list(places), [old_places[of_old], new_places[of_new]]


def _common_stress(old: Portfolio, new: Portfolio, stage: Portfolio) -> dict[str, float]:
    ours, theirs = ({fold(name): x for name, x in stress_levels(book).items()} for book in (old, new))
    if ours != theirs:
        raise InputError(
            f"{old.source} and {new.source} are under different stresses, which is no change of the book. "
            f"Compare them under the same {setting('stress')}, or set the two runs side by side in a report."
        )
    names = {fold(name): name for name in stage.factors.names}
    return {names[key]: level for key, level in ours.items()}


def _rows(
    samples: list[WeightedSample], stages: list[int], request: Request, seed: int
) -> tuple[list[Row], list[Row]]:
    """Those of the measures and those of the steps."""
    measures, steps, replicates = [], list[Row](), samples[0].replicates
    for keys, figures in _figures(samples, request, Stream(seed, RESAMPLING).generator()):
        old, whole = figures[0].estimate.value, changes.change(figures[0], figures[-1], replicates)
        measures.append({**keys, "old": old, "new": old + whole.value, **asdict(whole)})
        for cause, (before, after) in zip(CAUSES, pairwise(stages), strict=True):
            step = changes.change(figures[before], figures[after], replicates)
            steps.append({"cause": cause, **keys, "value": step.value, "se": step.se})
    return measures, steps


def _figures(
    samples: list[WeightedSample], request: Request, generator: np.random.Generator
) -> Iterator[tuple[Row, list[Figure]]]:
    """For each measure, its keys and its figure at each stage."""
    means = [sample.expected_loss().value for sample in samples]
    yield {"name": "expected_loss"}, [changes.plain(exact(mean)) for mean in means]
    for alpha in request.alpha:
        of_var = changes.var_figures(samples, alpha, generator)
        yield {"name": "var", "alpha": alpha}, of_var
        yield {"name": "es", "alpha": alpha}, [changes.es_figure(sample, alpha) for sample in samples]
        yield {"name": "economic_capital", "alpha": alpha}, list(map(changes.less, of_var, means))
        for spec in request.bregman:
            estimates = (bregman_or_unknown(estimator_of(sample).quantile(alpha), spec) for sample in samples)
            yield {"name": "bregman", "alpha": alpha, "spec": spec}, list(map(changes.plain, estimates))
    for x in request.thresholds:
        figures = [changes.tail_figure(sample, x) for sample in samples]
        yield {"name": "tail_probability", "threshold": x}, figures
    for spec in request.ubsr:
        shortfall = Shortfall.parse(spec, samples[0].unit)
        figures = [changes.shortfall_figure(sample, shortfall) for sample in samples]
        yield {"name": "ubsr", "spec": spec}, figures


def _shares(
    by: str,
    names: list[str],
    replays: list[Replay],
    samples: list[WeightedSample],
    measures: list[Row],
    executor: Executor,
) -> Contributions:
    totals = {row["alpha"]: row["value"] for row in measures if row["name"] == "var"}
    old, new = (
        list(euler_shares(sample, sample, replay, tuple(totals), executor))
        for sample, replay in zip(samples, replays, strict=True)
    )
    before, after = (replay.sharer.summed(replay.sharer.book.expected_losses()) for replay in replays)
    found = map(changes.change_of_shares, old, new, totals.values())
    return contributions_of(by, names, tuple(totals), after - before, found)


def _warnings(
    books: Sequence[Portfolio], walk: Walk, problems: list[Problem], results: list[Result]
) -> list[str]:
    request, ends, pooling = problems[0].request, (0, -1), results[0].plan.pooling
    of_ends = [
        [
            *book.warnings,
            *results[k].plan.warnings,
            *measure_warnings(results[k].sample, request),
            *unseen_warnings(problems[k].book, results[k].sample, request),
            *([] if pooling is None else pooling.warnings(results[k].sample, request)),
        ]
        for book, k in zip(books, ends, strict=True)
    ]
    warnings = [text for text in of_ends[0] if text in of_ends[1]]
    for name, own in zip(("Old", "New"), of_ends, strict=True):
        warnings += [f"{name} book: {text}" for text in own if text not in warnings]
    if not walk.shared:
        warnings.append(
            "No id is in both books, so every obligor has left or joined. Are the ids of one kind?"
        )
    old, new = (results[k].sample for k in ends)
    return warnings if old is new else warnings + _too_few_differences(old, new, request)


def _too_few_differences(old: WeightedSample, new: WeightedSample, request: Request) -> list[str]:
    warnings = []
    for alpha in request.alpha:
        in_tail = (old.losses >= old.var(alpha).value) | (new.losses >= new.var(alpha).value)
        if (count := int((in_tail & (old.losses != new.losses)).sum())) < FEW:
            warnings.append(
                f"The books differ in only {counted(count, 'scenario')} of the tail at "
                f"{format_level(alpha)}, so the intervals of the changes may be too narrow. Use more "
                "scenarios."
            )
    return warnings
