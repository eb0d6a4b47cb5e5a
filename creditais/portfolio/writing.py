"""A book as a CSV file that reads back the same."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from creditais.arrays import Array
from creditais.portfolio.book import Portfolio
from creditais.portfolio.roles import BookVocabulary
from creditais.store.files import write_csv
from creditais.tables.cells import GUARDED, TEXT


def write_portfolio(book: Portfolio, path: str | os.PathLike[str]) -> None:
    """Write the loans, with the book's other columns. The correlations and ``df`` are not part of the file.

    A kept column that would compete for a role, such as ``Exposure`` beside ``ead``, gets ``other`` before
    its header.
    """
    columns = _model_columns(book)
    vocabulary = BookVocabulary()
    if vocabulary.candidates(list(book.columns), "id"):
        columns = {"obligor_id" if role == "id" else role: values for role, values in columns.items()}
    for header, values in book.columns.items():
        role, rank = vocabulary.role_of(header) or ("", 0)
        harmless = role in ("", "rating", "recovery") or (role == "id" and rank > 0)
        if (
            header == book.roles.get("rating")
            and role != "rating"
            and not vocabulary.candidates(list(book.columns), "rating")
        ):
            header = "rating"
        elif not harmless and not (role == "sector" and book.factors.sector is None):
            header = f"other {header}"
        while header in columns:
            header += " again"
        columns[header] = values
    write_columns(Path(path), columns)


def write_columns(path: Path, columns: dict[str, Array]) -> None:
    write_csv(path, _guarded(np.array(list(columns), dtype=TEXT)), _rows(list(columns.values())))


def _model_columns(book: Portfolio) -> dict[str, Array]:
    factors, obligor = book.factors, book.obligor
    columns = {"id": book.ids[obligor], "ead": book.ead, "lgd": book.lgd}
    if book.lgd_sd.any():
        columns["lgd_sd"] = book.lgd_sd
    columns["pd"] = book.pd[obligor]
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
        cells[row] = "'" * bool(GUARDED.match(cells[row])) + cells[row]
    return cells
