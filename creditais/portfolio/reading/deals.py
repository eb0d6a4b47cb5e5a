"""New loans for a book. What the book says of an obligor need not be repeated."""

from dataclasses import replace
from typing import Any

import numpy as np

from creditais.arrays import Floats, firsts
from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.portfolio.joining import renamed
from creditais.portfolio.lookup import model_values
from creditais.portfolio.reading.correlation import positive_semidefinite, read_matrix
from creditais.portfolio.reading.options import percent_names
from creditais.portfolio.reading.reader import read_portfolio
from creditais.portfolio.roles import BookVocabulary, book_choices
from creditais.tables.cells import Share, fold, listed
from creditais.tables.columns import as_text, is_empty
from creditais.tables.sources import read_table
from creditais.tables.table import Dialect, Remarks, Source, Table, Wanted

_OF_THE_BOOK_ALONE = ("sheet", "where", "defaulted", "linked_by")


def read_deals(source: Source, book: Portfolio, correlation: Source = None, **options: Any) -> Portfolio:
    """With the options that the book was read with. ``correlation`` is needed for factors that it lacks."""
    options = {key: value for key, value in options.items() if key not in _OF_THE_BOOK_ALONE}
    words = BookVocabulary(book_choices(options.get("columns")))
    dialect = Dialect(None, options.get("decimal"), options.get("encoding"), options.get("header", True))
    table = read_table(source, Wanted(lambda row: words.fit(row, ("ead",)), "the deals"), dialect)
    roles = words.assign(table.header, table.name, optional=["rating", "sector"])
    if "id" in roles and "id" in book.roles:
        _fill_in(table, roles, book)
    deals = read_portfolio(
        table, 0 if "sector" in roles else None, **options
    )  # its correlations follow below
    known = set(map(fold, book.factors.names))
    new = [name for name in deals.factors.names if fold(name) not in known]
    if not new:
        return _with_matrix(deals, book, new, book.factors.correlation)
    if deals.factors.sector is not None and "sector" not in deals.roles:
        return deals
    names = [*book.factors.names, *new]
    if correlation is None and (book.factors.sector is not None or deals.factors.sector is not None):
        raise InputError(
            f"{deals.source} has the sectors {listed(new)}, which {book.source} lacks. Correct them, or "
            "read the book with correlations that include them."
        )
    percent = "correlation" in percent_names(options.get("percent", ()))
    matrix = read_matrix(0 if correlation is None else correlation, names, dialect, percent, Remarks(), False)
    matrix = positive_semidefinite(matrix, options.get("repair_correlation", False), [])
    if unknown := [name for name, place in zip(names, matrix.order(names), strict=True) if place < 0]:
        raise InputError(
            f"{deals.source} has the factors {listed(unknown)}, which {matrix.source} lacks. Correct them, "
            "or add them there."
        )
    return _with_matrix(deals, book, new, matrix.values[np.ix_(matrix.order(names), matrix.order(names))])


def _with_matrix(deals: Portfolio, book: Portfolio, new: list[str], matrix: Floats) -> Portfolio:
    return replace(deals, factors=renamed(deals.factors, [*book.factors.names, *new], matrix, True))


def _fill_in(table: Table, roles: dict[str, int], book: Portfolio) -> None:
    """Give the rows of known obligors their PD, rating, sector and loading, where they have none."""
    loans = dict(zip(book.ids.tolist(), firsts(book.obligor).tolist(), strict=True))
    loan = np.array([loans.get(name, -1) for name in as_text(table.columns[roles["id"]]).tolist()])
    facts = {role: model_values(book, role) for role in ("pd", "rho")}
    if book.factors.sector is not None:
        facts |= {
            role: model_values(book, role)
            for role in ("loading", "sector")
            if role == "loading" or role in book.roles
        }
    if book.migration is not None:
        facts["rating"] = np.array(book.migration.ratings)[book.migration.rating[book.obligor]]
    for role, values in facts.items():
        if role not in roles and role not in ("loading", "rho") and (loan >= 0).any():
            roles[role] = len(table.header)
            table.header.append(role)
            table.columns.append(np.full(len(loan), "", object))
        if role in roles and (gaps := is_empty(table.columns[roles[role]]) & (loan >= 0)).any():
            column = table.columns[roles[role]]
            cells = (column if isinstance(column, np.ndarray) else as_text(column)).astype(object)
            for row, value in zip(np.flatnonzero(gaps), values[loan[gaps]].tolist(), strict=True):
                cells[row] = Share(value) if isinstance(value, float) else value
            table.columns[roles[role]] = cells
