"""A book as a CSV file that reads back the same."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from creditais.arguments import path_of
from creditais.arrays import Array
from creditais.portfolio.book import Portfolio
from creditais.portfolio.roles import BookVocabulary
from creditais.store.files import write_csv
from creditais.tables.cells import GUARDED, TEXT


def write_portfolio(book: Portfolio, path: str | os.PathLike[str]) -> None:
    """Write the loans, with the book's other columns. The options of the model are not part of the file."""
    write_columns(path_of(path), columns_of_book(book))


def columns_of_book(book: Portfolio) -> dict[str, Array]:
    return _model_columns(book) | {
        written: book.columns[header] for header, written in kept_headers(book).items()
    }


def kept_headers(book: Portfolio) -> dict[str, str]:
    """The header under which each kept column is written.

    One that would compete for a role, such as ``Exposure`` beside ``ead``, gets ``other`` before it.
    """
    vocabulary, taken, headers = BookVocabulary(), set(_model_columns(book)), {}
    for header in book.columns:
        (role, rank), written = vocabulary.role_of(header) or ("", 0), header
        harmless = (
            role in ("", "recovery")
            or (role == "id" and rank > 0)
            or (role == "sector" and book.factors.sector is None)
            or (role == "rating" and book.migration is None)
        )
        has_rival = book.migration is None and vocabulary.candidates(list(book.columns), "rating")
        if header == book.roles.get("rating") and not has_rival:
            written = header if role == "rating" else "rating"
        elif not harmless:
            written = f"other {header}"
        while written in taken:
            written += " again"
        taken.add(written)
        headers[header] = written
    return headers


def write_columns(path: Path, columns: dict[str, Array]) -> None:
    write_csv(path, _guarded(np.array(list(columns), dtype=TEXT)), _rows(list(columns.values())))


def _model_columns(book: Portfolio) -> dict[str, Array]:
    factors, obligor = book.factors, book.obligor
    has_rival = BookVocabulary().candidates(list(book.columns), "id")
    columns = {"obligor_id" if has_rival else "id": book.ids[obligor], "ead": book.ead, "lgd": book.lgd}
    if book.lgd_sd.any():
        columns["lgd_sd"] = book.lgd_sd
    columns["pd"] = book.pd[obligor]
    if book.migration is not None:
        values = zip(book.migration.ratings[::-1], book.migration.values.T[::-1], strict=True)
        columns |= {f"value:{rating}": column for rating, column in values}
    if factors.sector is None:
        return columns | {
            f"loading:{name}": factors.loadings[obligor, k] for k, name in enumerate(factors.names)
        }
    sector = np.array(factors.names, dtype=TEXT)[factors.sector[obligor]]
    return columns | {"sector": sector, "loading": factors.loadings[obligor]}


def _rows(columns: list[Array]) -> Iterator[tuple[object, ...]]:
    step = max(2**18 // len(columns), 1)
    for start in range(0, len(columns[0]), step):
        parts = [column[start : start + step] for column in columns]
        yield from zip(*(_guarded(p) if p.dtype.kind == "T" else p.tolist() for p in parts), strict=True)


def _guarded(text: Array) -> list[str]:
    """Text that already looks guarded against formulas gets another apostrophe, which reading takes off."""
    cells: list[str] = text.tolist()
    for row in np.flatnonzero(np.strings.startswith(text, "'")):
        if GUARDED.match(cells[row]):
            cells[row] = "'" + cells[row]
    return cells
