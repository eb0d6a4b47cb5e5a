"""The label and the stress of a book, in the words that go with every output about it."""

from typing import Any

from creditais.measures import format_level
from creditais.portfolio import Portfolio, stress_of


def stress_text(stress: dict[str, Any] | None) -> str:
    """The JSON's ``stress`` in words."""
    if stress is None:
        return ""
    parts = [f"{row['factor']} in its worst {format_level(row['level'])}" for row in stress["stresses"]]
    if len(parts) > 1:
        parts = [f"{' and '.join(parts)} (together a chance of {100 * stress['probability']:.3g}%)"]
    scales = {"PD": stress["scale_pd"], "LGD": stress["scale_lgd"]}
    parts += [f"every {name} times {scale:g}" for name, scale in scales.items() if scale != 1]
    return ", ".join(parts)


def stress_in(*books: Portfolio) -> str:
    """Of one book, or of an old and a new one."""
    return _of_each([stress_text(stress_of(book)) for book in books])


def label_in(*books: Portfolio) -> str:
    """Of one book, or of an old and a new one."""
    return _of_each([book.label or "" for book in books])


def marks_of(*books: Portfolio) -> dict[str, str]:
    """The ``label`` and the ``stress``, as far as there are any."""
    marks = {"label": label_in(*books), "stress": stress_in(*books)}
    return {key: text for key, text in marks.items() if text}


def _of_each(texts: list[str]) -> str:
    if len(set(texts)) <= 1:
        return "".join(texts[:1])
    return "; ".join(f"{age} book: {text}" for age, text in zip(("old", "new"), texts, strict=True) if text)
