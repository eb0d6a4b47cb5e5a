"""The factors' correlation matrix: read, checked, put in the book's order and, on request, repaired."""

import math
import os
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.portfolio.book import MAX_FACTORS
from creditais.portfolio.reading.percent import percent_advice
from creditais.portfolio.reading.side_tables import side_table
from creditais.tables.cells import counted, fold, listed, natural_order, quoted
from creditais.tables.columns import as_text
from creditais.tables.fields import Fields
from creditais.tables.frames import is_frame
from creditais.tables.limits import check_limit
from creditais.tables.numerals import parse_number, split_numeral
from creditais.tables.sources import is_path
from creditais.tables.table import Dialect, Fit, Remarks, Source, Table, Wanted

_ROUNDING = 1e-9
_QUICK_REPAIR = 200  # factors: up to here a repair takes a second or so, and a refusal can show its effect


class Matrix(NamedTuple):
    source: str
    names: list[str]
    values: Floats

    def order(self, wanted: Sequence[str]) -> list[int]:
        """The position of each wanted factor, or −1."""
        positions = {fold(name): k for k, name in enumerate(self.names)}
        return [positions.get(fold(name), -1) for name in wanted]


def as_number(source: Source) -> float | None:
    """The one correlation for every pair, if that is what ``source`` is."""
    if isinstance(source, str) and not os.path.exists(source):
        number = parse_number(source.strip(), "," if "," in source else ".")
        return None if math.isnan(number) else number
    return float(source) if isinstance(source, Real) else None


def read_matrix(
    source: Source, names: list[str], dialect: Dialect, percent: bool, remarks: Remarks, ordered: bool
) -> Matrix:
    """A symmetric matrix with a unit diagonal. ``ordered``: the user has set the order of ``names``."""
    if isinstance(source, Matrix):
        return source
    number = as_number(source)
    if number is not None:
        if not -1 <= number <= 1:
            raise InputError(
                f"{setting('correlation', source)} is not between -1 and 1. Write it as 0.3 or 30%."
            )
        values = np.where(np.eye(len(names), dtype=bool), 1.0, number)
        return Matrix(f"{setting('correlation')} {number:g} between {len(names)} factors", names, values)
    if not is_path(source) and not is_frame(source):
        source = _labelled(source, names, ordered)
        remarks.notes.append(
            f"Took the rows of the correlation matrix, which have no names, as {listed(source, 5)}."
        )
    wanted = set(map(fold, names))

    def judge(cells: Sequence[str]) -> Fit:
        found = len(wanted.intersection(map(fold, cells)))
        return Fit(found == len(wanted), found if found > 1 or len(wanted) == 1 else 0)

    kind = Wanted(judge, "the correlation matrix", heads_matrix=lambda cells: True)
    table = side_table(source, "correlation", kind, dialect)
    table = _square(table.select(table.used_columns()))
    fields = Fields.of(table, range(len(table.header)), dialect.decimal)
    matrix = Matrix(table.name, table.header, _entries(fields, percent))
    remarks.add(table.remarks)
    return matrix


def positive_semidefinite(matrix: Matrix, repair: bool, notes: list[str]) -> Matrix:
    smallest = float(np.linalg.eigvalsh(matrix.values)[0])
    if smallest >= -_ROUNDING:
        return matrix
    if not repair:
        is_quick = len(matrix.names) <= _QUICK_REPAIR
        effect = f" {_largest_change(matrix, nearest_correlation(matrix.values))}" if is_quick else ""
        raise InputError(
            f"The correlations of {matrix.source} are not positive semi-definite: the smallest eigenvalue is "
            f"{smallest:.4g}. Correct them, or pass {setting('repair_correlation', True)} to use the nearest "
            f"valid matrix.{effect}"
        )
    nearest = nearest_correlation(matrix.values)
    notes.append(
        f"Repaired the correlations of {matrix.source}, whose smallest eigenvalue was {smallest:.4g}. "
        + _largest_change(matrix, nearest)
    )
    return matrix._replace(values=nearest)


def _largest_change(matrix: Matrix, nearest: Floats) -> str:
    change = np.abs(nearest - matrix.values)
    i, j = divmod(int(change.argmax()), len(change))
    return (
        f"The largest change is {change[i, j]:.4g}: {quoted(matrix.names[i])} with "
        f"{quoted(matrix.names[j])}, from {matrix.values[i, j]:.4g} to {nearest[i, j]:.4g}."
    )


def nearest_correlation(values: Floats) -> Floats:
    """The nearest correlation matrix in the Frobenius norm, by alternating projections (Higham, 2002)."""
    unit, correction = values, np.zeros_like(values)
    for _ in range(500):
        shifted = unit - correction
        eigenvalues, vectors = np.linalg.eigh(shifted)
        positive = (vectors * np.maximum(eigenvalues, 0)) @ vectors.T
        correction, unit = positive - shifted, positive.copy()
        np.fill_diagonal(unit, 1.0)
        if np.abs(np.diag(positive) - 1).max() < 1e-8:
            break
    scale = np.sqrt(np.diag(positive))  # scaling keeps it positive, where setting the diagonal may not
    nearest: Floats = np.clip((positive + positive.T) / 2 / np.outer(scale, scale), -1, 1)
    np.fill_diagonal(nearest, 1.0)
    return nearest


def _labelled(source: Source, names: list[str], ordered: bool) -> dict[str, Floats]:
    """Names for a bare matrix, where there is only one sensible way to give them."""
    try:
        values = np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The correlation must be a path, a number, a square matrix or a frame.") from None
    size = len(values) if values.ndim else 0
    if values.shape != (size, size) or not size:
        raise InputError(f"The correlation matrix has the shape {values.shape}. It must be square.")
    counting = [str(k) for k in range(size)]
    if not ordered and set(names) <= set(counting):
        names, ordered = counting, True
    if size != len(names):
        raise InputError(
            f"The correlation matrix has {counted(size, 'row')} and no names, but the book has "
            f"{counted(len(names), 'factor')}: {listed(names)}. Give a frame with the factors' names."
        )
    uniform = len(np.unique(values[~np.eye(size, dtype=bool)])) <= 1
    if not (ordered or uniform or natural_order(names) == list(range(size))):
        raise InputError(
            "The correlation matrix has no names, and the sectors do not first appear in alphabetical order, "
            "so its order is unclear. Give a frame with their names, or number the sectors from 0."
        )
    return dict(zip(names, values.T, strict=True))


def _square(table: Table) -> Table:
    """The columns that have a row of the same name, with the rows in the order of those columns."""
    size = max(len(table.header) - 2, len(table.rows))
    check_limit(table.name, size, MAX_FACTORS, "factors", "Merge similar ones.")
    labels, table = _split_labels(table)
    rows, columns = list(map(fold, labels)), list(map(fold, table.header))
    if stray := [k for k, key in enumerate(rows) if not key or key not in columns]:
        raise InputError(
            f"{table.name}, row {table.rows[stray[0]]}: {quoted(labels[stray[0]])} is not among the names "
            f"in the header, {listed(table.header, 8)}. The first row and the first column must name the "
            "same factors."
        )
    for name, key in zip(labels, rows, strict=True):
        if rows.count(key) > 1 or columns.count(key) > 1:
            raise InputError(f"{table.name} has more than one row or column for {quoted(name)}. Keep one.")
    if others := [name for name, key in zip(table.header, columns, strict=True) if name and key not in rows]:
        table.notes.append(f"Ignored the columns of {table.name} that have no row: {listed(others, 5)}.")
    kept = [k for k, key in enumerate(columns) if key in rows]
    return table.select(kept).take(np.array([rows.index(columns[k]) for k in kept]))


def _split_labels(table: Table) -> tuple[list[str], Table]:
    """The rows' names and the other columns. Without such names the rows follow the header's order."""
    first = as_text(table.columns[0]).tolist()
    numeric = all(cell in ("", "inf") or split_numeral(cell) for cell in first)
    if numeric and len(table.header) == len(first) and all(table.header):
        return table.header, table
    names = set(map(fold, table.header)) - {""}
    starts = (as_text(column[:20]).tolist() for column in table.columns)
    named = int(np.argmax([len(names.intersection(map(fold, start))) for start in starts]))
    others = [k for k in range(len(table.header)) if k != named]
    return as_text(table.columns[named]).tolist(), table.select(others)


def _entries(fields: Fields, percent: bool) -> Floats:
    """The checked entries, with an empty cell taken from across the diagonal."""
    names = fields.table.header
    given = np.column_stack([fields.numbers(k, 2 * percent, if_empty=None) for k in range(len(names))])
    given = np.where(np.abs(np.abs(given) - 1) <= _ROUNDING, np.sign(given), given)
    if not percent and (np.abs(given) > 1).any():
        fields.advise(percent_advice(given, "the matrix", "correlation"))
    for k in range(len(names)):
        fields.between(given[:, k], k, -1, percent)
    fields.finish()
    values = np.where(np.isnan(given), given.T, given)
    np.fill_diagonal(values, np.nan_to_num(np.diag(values), nan=1.0))
    for k in range(len(names)):
        _check_column(fields, values, k)
    fields.finish()
    symmetric: Floats = (values + values.T) / 2
    return symmetric


def _check_column(fields: Fields, values: Floats, k: int) -> None:
    names, rows = fields.table.header, np.arange(len(values))
    complaint = "is on the diagonal, which must be 1. Is this a matrix of covariances?"
    fields.reject_values((rows == k) & (values[k, k] != 1), k, complaint)
    fields.reject(
        (rows > k) & np.isnan(values[:, k]),
        k,
        lambda row: f"the correlation with {quoted(names[row])} is missing from both triangles. Fill in one.",
    )
    fields.reject(
        (rows > k) & (np.abs(values[:, k] - values[k]) > _ROUNDING),
        k,
        lambda row: (
            f"the matrix is not symmetric: the correlation with {quoted(names[row])} is "
            f"{values[row, k]:.12g} here and {values[k, row]:.12g} in row {fields.table.rows[k]}. "
            "Make them equal, or leave one empty."
        ),
    )
