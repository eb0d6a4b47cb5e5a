"""Any column of a book, found by its header or role, as groups or as numbers."""

from collections.abc import Iterable, Sequence

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats, Ints
from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.portfolio.roles import BookVocabulary
from creditais.tables.cells import TEXT, fold, listed, natural_order, quoted
from creditais.tables.columns import as_text, factorize
from creditais.tables.fields import Fields
from creditais.tables.headers import find_column, read_label
from creditais.tables.table import Table

EMPTY_GROUP, JOINT = "(empty)", " / "


def by_name(columns: str | Sequence[str]) -> str:
    """One name for the columns to group by."""
    return JOINT.join(_listed_columns(columns))


def groups(book: Portfolio, columns: str | Sequence[str]) -> tuple[list[str], Ints]:
    first, *others = _listed_columns(columns)
    names, group = _groups(book, first)
    for further, index in (_groups(book, column) for column in others):
        pairs, group = np.unique(group * len(further) + index, return_inverse=True)
        names = [
            names[pair // len(further)] + JOINT + further[pair % len(further)] for pair in pairs.tolist()
        ]
    return names, group


def _listed_columns(columns: object) -> list[str]:
    names = [columns] if isinstance(columns, str) or not isinstance(columns, Iterable) else list(columns)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"{setting('by')} is {columns!r:.60}. Give the name of a column, or a list of names."
        )
    return list(dict.fromkeys(map(str, names)))


def _groups(book: Portfolio, column: str) -> tuple[list[str], Ints]:
    found = _resolve(book, column)
    if found is None:
        choices = listed(dict.fromkeys([*book.columns, *_model_columns(book)]), 30)
        raise InputError(f"{book.source} has no column {quoted(column)}. Choose one of {choices}.")
    name, kept = found
    if not kept and name == "id":
        return book.ids.tolist(), book.obligor
    if not kept and name == "sector" and book.factors.sector is not None:
        return list(book.factors.names), book.factors.sector[book.obligor]
    if not kept:
        values, index = np.unique(model_values(book, name), return_inverse=True)
        return as_text(values).tolist(), index
    distinct, index = factorize(book.columns[name])
    order = _text_order(distinct)
    return [text or EMPTY_GROUP for text in distinct[order].tolist()], np.argsort(order)[index]


def numbers(book: Portfolio, column: str) -> Floats | None:
    if not isinstance(column, str):
        raise InputError(f"column is {column!r:.60}. Give the name of a column.")
    found = _resolve(book, column)
    if found is None:
        return None
    name, kept = found
    cells = book.columns[name] if kept else model_values(book, name)
    table = Table(f"{book.source} (counting loans from 1)", [name], [cells], np.arange(1, len(cells) + 1))
    fields = Fields(table, ".")
    values = fields.numbers(0, read_label(name).shift if kept else 0)
    fields.finish()
    return values


def _resolve(book: Portfolio, typed: str) -> tuple[str, bool] | None:
    """The column's name, and whether it is among the kept columns rather than part of the model."""
    model = _model_columns(book)
    known = [(name, name, False) for name in model if name != "rho" or "rho" not in map(fold, book.columns)]
    known += [(header, header, True) for header in book.columns]
    known += [(header, role, False) for role, header in book.roles.items() if role in model]
    known += [(role, header, True) for role, header in book.roles.items() if header in book.columns]
    if fold(typed) == "sector" and "sector" not in book.roles:  # a kept column outranks the lone factor
        known.sort(key=lambda entry: not entry[2])
    if found := find_column([label for label, _, _ in known], typed):
        rivals = {known[k][1] for k in found}
        if len(rivals) > 1 and all(known[k][2] for k in found):
            raise InputError(
                f"{quoted(typed)} could be any of {listed(sorted(rivals))} in {book.source}. Rename one."
            )
        return known[found[0]][1:]
    vocabulary, headers = BookVocabulary(), list(book.columns)
    role = (vocabulary.role_of(typed) or [""])[0]
    if not book.roles and role in model:
        return role, False
    usual = vocabulary.candidates(headers, fold(typed))
    return (headers[usual[0]], True) if len(usual) == 1 else None


def _model_columns(book: Portfolio) -> list[str]:
    general = [f"loading:{name}" for name in book.factors.names]
    factors = general if book.factors.sector is None else ["sector", "loading"]
    recovery = ["recovery"] if "recovery" in book.roles else []
    return ["id", "ead", "pd", "lgd", *recovery, "lgd_sd", "rho", *factors]


def model_values(book: Portfolio, name: str) -> Array:
    """A column of the model, with one entry per loan."""
    factors = book.factors
    if name in ("ead", "lgd", "lgd_sd", "recovery"):
        return np.round(1 - book.lgd, 15) if name == "recovery" else np.asarray(getattr(book, name))
    values: Array = factors.loadings
    if name in ("id", "pd"):
        values = book.ids if name == "id" else book.pd
    elif name == "sector":
        values = np.array(factors.names, dtype=TEXT)[factors.sector]
    elif name == "rho":
        values = factors.systematic_variance().round(15)
    elif name != "loading":
        values = values[:, factors.names.index(name.removeprefix("loading:"))]
    return values[book.obligor]


def _text_order(distinct: Array) -> Ints:
    try:
        with np.errstate(all="ignore"):
            return np.argsort(distinct.astype(np.float64), kind="stable")
    except ValueError:
        return np.array(natural_order(distinct.tolist()))
