"""What a report is about: one or more runs or studies, each with a name."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from creditais.analysis import Run, Study
from creditais.errors import InputError

Result = Run | Study
Results = Result | Iterable[Result]
Names = str | Sequence[str] | None


class Subject(NamedTuple):
    name: str
    result: Result
    prefix: str  # keeps the names of its figures apart from those of the other subjects

    @property
    def measures(self) -> list[dict[str, Any]]:
        """A run's figures, or those that were asked of a study, from its long reference run."""
        if isinstance(self.result, Run):
            return self.result.measures
        asked = (None, *self.result.request.thresholds)
        return [row for row in self.result.reference if row.get("threshold") in asked]


def subjects_of(results: Results, names: Names) -> list[Subject]:
    chosen = _checked(results)
    if names is None:
        names = _default_names(chosen)
    titles = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(titles) != len(chosen):
        raise InputError(
            f"The names {titles!r} do not match the number of runs and studies, which is {len(chosen)}. "
            "Give one name for each, or none."
        )
    return [
        Subject(title, result, f"{number}-" * (len(chosen) > 1))
        for number, (title, result) in enumerate(zip(_distinct(titles), chosen, strict=True), 1)
    ]


def _checked(results: Any) -> list[Result]:
    several = isinstance(results, Iterable) and not isinstance(results, str | bytes)
    chosen = list(results) if several else [results]
    if not chosen:
        raise InputError("The list of results is empty. Give at least one run or study.")
    for result in chosen:
        if not isinstance(result, Run | Study):
            raise InputError(
                f"{result!r:.80} is neither a run nor a study. "
                "Give what simulate, study, load_run or load_study returns."
            )
    return chosen


def _default_names(results: list[Result]) -> list[str]:
    """The names of the books, and the method too where a book comes twice."""
    books = [_book_name(result.book.source) for result in results]
    kinds = [result.method if isinstance(result, Run) else "study" for result in results]
    counts = Counter(books)
    return [book if counts[book] == 1 else f"{book}, {kind}" for book, kind in zip(books, kinds, strict=True)]


def _book_name(source: str) -> str:
    path = PurePath(source)
    return (path.parent.name if path.name.lower().startswith("portfolio.") else path.name) or source


def _distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]
