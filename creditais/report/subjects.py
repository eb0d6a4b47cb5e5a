"""What a report is about: one or more runs, studies or comparisons, each with a name."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import date
from numbers import Real
from pathlib import PurePath
from typing import Any, NamedTuple

from creditais.analysis import Comparison, Run, Study
from creditais.arguments import values_of
from creditais.errors import InputError
from creditais.portfolio import Portfolio

Result = Run | Study | Comparison
Results = Result | Iterable[Result]
Names = str | Sequence[str] | None


class Subject(NamedTuple):
    name: str
    result: Result
    prefix: str  # keeps the names of its figures apart from those of the other subjects

    @property
    def has_tail(self) -> bool:
        return not isinstance(self.result, Comparison)

    @property
    def measures(self) -> list[dict[str, Any]]:
        """A run's figures, or those that were asked of a study, from its long reference run."""
        if not isinstance(self.result, Study):
            return self.result.measures
        asked = (None, *self.result.request.thresholds)
        return [row for row in self.result.reference if row.get("threshold") in asked]


def books_of(result: Result) -> tuple[Portfolio, ...]:
    return result.books if isinstance(result, Comparison) else (result.book,)


def subjects_of(results: Results, names: Names) -> list[Subject]:
    chosen = _checked(results)
    titles = _default_names(chosen) if names is None else _given_names(names)
    if len(titles) != len(chosen):
        raise InputError(
            f"The names {titles!r} do not match the number of runs and studies, which is {len(chosen)}. "
            "Give one name for each, or none."
        )
    return [
        Subject(title, result, f"{number}-" if len(chosen) > 1 else "")
        for number, (title, result) in enumerate(zip(_distinct(titles), chosen, strict=True), 1)
    ]


def _checked(results: Any) -> list[Result]:
    chosen = values_of(results)
    if not chosen:
        raise InputError("The list of results is empty. Give at least one run or study.")
    for result in chosen:
        if not isinstance(result, Result):
            raise InputError(
                f"{result!r:.80} among the results is neither a run nor a study nor a comparison. "
                "Give what simulate, study or compare returns, or read a file with load_run."
            )
    return chosen


def _given_names(names: Any) -> list[str]:
    """A year, a date or a path serves as a name too."""
    given = values_of(names)
    if not all(isinstance(name, str | Real | date | PurePath) for name in given):
        raise InputError(f"names is {names!r:.60}. Give a text for each result.")
    return [str(name) for name in given]


def _default_names(results: list[Result]) -> list[str]:
    """The names of the books, and the label or the method too where a book comes twice."""
    books = [_default_name(result) for result in results]
    kinds = [x.book.label or ("study" if isinstance(x, Study) else x.settings.method) for x in results]
    counts = Counter(books)
    return [book if counts[book] == 1 else f"{book}, {kind}" for book, kind in zip(books, kinds, strict=True)]


def _default_name(result: Result) -> str:
    name = _book_name(result.book.source)
    if isinstance(result, Comparison):
        old = _book_name(result.old.source)
        is_added = result.book.source.startswith(f"{result.old.source} with ")
        name = f"{old} with new deals" if is_added else f"From {old} to {name}"
    return f"{name}, stressed" if any(book.is_stressed for book in books_of(result)) else name


def _book_name(source: str) -> str:
    path = PurePath(source)
    return (path.parent.name if path.name.lower().startswith("portfolio.") else path.name) or source


def _distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]
