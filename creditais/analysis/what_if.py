"""A user's what-if questions, checked and put to a book."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from creditais.arguments import setting, texts_of
from creditais.errors import InputError
from creditais.portfolio import Portfolio
from creditais.portfolio.scaling import scaled
from creditais.simulator.stress import conditioned
from creditais.tables.cells import fold, listed, quoted
from creditais.tables.numerals import parse_number

Stresses = str | Iterable[str] | Mapping[str, float | str] | None

_SMALLEST_SHARE = 1e-9  # six standard deviations, which leaves room for a tail within the samplers' reach
_IMPOSSIBLE = 1e-30  # a probability


def checked_book(book: Any, name: str = "book") -> Portfolio:
    if not isinstance(book, Portfolio):
        raise InputError(f"The {name} is a {type(book).__name__}. Make one with read_portfolio first.")
    return book


def what_if(
    book: Portfolio, stress: Stresses = (), scale_pd: Any = None, scale_lgd: Any = None, label: Any = None
) -> Portfolio:
    """The book scaled, stressed and labelled. A stress that it has already still holds."""
    if not isinstance(label, str | date | None):
        raise InputError(f"{setting('label')} is {label!r:.60}. Give a text.")
    changed, levels = scaled(checked_book(book), scale_pd, scale_lgd), stress_levels(book)
    for name, share in parse_stresses(stress):
        factor = _factor(book, name)
        levels[factor] = min(share, levels.get(factor, 1))
    if changed is not book or levels != stress_levels(book):
        changed = stressed(changed, levels)
    return replace(changed, label=str(label)) if label else changed


def stress_levels(book: Portfolio) -> dict[str, float]:
    stress = book.stress
    return {} if stress is None else dict(zip(stress.factors, stress.levels.tolist(), strict=True))


def stressed(book: Portfolio, levels: Mapping[str, float]) -> Portfolio:
    if not levels:
        return book
    book = conditioned(book, levels)
    if book.stress is not None and not book.stress.probability > _IMPOSSIBLE:
        raise InputError(
            f"The stresses of {listed(levels)} cannot occur together: by the factors' correlations, their "
            f"joint probability is 0 or below {_IMPOSSIBLE:g}. Drop one, or make them milder."
        )
    return book


def parse_stresses(stress: Stresses) -> list[tuple[str, float]]:
    if isinstance(stress, Mapping):
        stress = [f"{name}:{share}" for name, share in stress.items()]
    pairs = []
    for text in texts_of(stress, "stress"):
        name, _, typed = (part.strip() for part in text.rpartition(":"))
        share = parse_number(typed, "," if "," in typed else ".")
        if not (name and _SMALLEST_SHARE <= share < 1):
            raise InputError(
                f"{setting('stress')} is {text!r}. Write FACTOR:SHARE with a share below 1 and of at least "
                f"{_SMALLEST_SHARE:g}, such as energy:1% or energy:0.01."
            )
        pairs.append((name, share))
    return pairs


def _factor(book: Portfolio, name: str) -> str:
    names = book.factors.names
    by_key = {fold(known): known for known in names}
    if fold(name) in by_key:
        return by_key[fold(name)]
    close = difflib.get_close_matches(fold(name), by_key, 1)
    hint = f" Did you mean {quoted(by_key[close[0]])}?" if close else ""
    raise InputError(
        f"{setting('stress')} names the factor {quoted(name)}, which {book.source} does not have.{hint} "
        f"Its factors are {listed(names, 200)}."
    )
