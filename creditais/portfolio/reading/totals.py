"""Rows of a book that are no loans: totals and subtotals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.tables.cells import as_text, is_empty, listed
from creditais.tables.numerals import parse_column
from creditais.tables.table import Table

_WORDS = ("total", "sum", "gesamt", "somme", "ergebnis")
_LABEL = re.compile(r"\b((sub)?total[es]?|sum(me|a)?|gesamt\w*|somme|ergebnis)\b", re.IGNORECASE)


def without_totals(
    table: Table, roles: Mapping[str, int], numeric: Sequence[int], mark: str | None, totals: str | None
) -> Table:
    """Refuse a table with totals rows, unless ``totals`` says to ``drop`` or ``keep`` them."""
    found = [] if totals == "keep" else _find_totals(table, roles, numeric, mark)
    if not found:
        return table
    rows = f"row{'s' * (len(found) > 1)} {listed(table.rows[found].tolist())}"
    if totals is None:
        raise InputError(
            f"{table.name}, {rows}: this looks like a total of other rows, which would count them twice. "
            f"Pass {setting('totals', 'drop')} to leave it out, or {setting('totals', 'keep')} if it is a "
            f"loan."
        )
    table.notes.append(f"Left out the totals in {rows}.")
    if len(found) == len(table.rows):
        raise InputError(f"{table.name} has only totals and no loans.")
    return table.take(np.delete(np.arange(len(table.rows)), found))


def _has_total_label(column: Array) -> Array:
    """The rows whose text has a word such as ``Total``."""
    labelled = np.zeros(len(column), bool)
    for start in range(0, len(column) if column.dtype.kind in "TO" else 0, 2**16):
        cells = as_text(column[start : start + 2**16]).tolist()
        joined = " ".join(cells).lower().replace("consum", "")
        if any(word in joined for word in _WORDS):
            hits = {cell for cell in set(cells) if _LABEL.search(cell)}
            labelled[start : start + 2**16] = [cell in hits for cell in cells]
    return labelled


def _find_totals(
    table: Table, roles: Mapping[str, int], numeric: Sequence[int], mark: str | None
) -> list[int]:
    """Rows with two of three signs: a label, a gap where a loan has a value, and an exposure that is a sum.

    One sign is not enough: Total is also a company, and the third of the loans 1, 1 and 2 is a loan.
    """
    labelled = np.zeros(len(table.rows), bool)
    for k in set(range(len(table.header))).difference(numeric):
        labelled |= _has_total_label(table.columns[k])
    keys = ("id", "sector", "pd", "rating")
    empty = {role: is_empty(table.columns[roles[role]]) for role in keys if role in roles}
    gap = (
        empty.get("id", False)
        | empty.get("sector", False)
        | (empty.get("pd", True) & empty.get("rating", True))
    )
    ends = np.zeros(len(table.rows), bool)
    ends[[0, -1]] = True
    suspects = np.flatnonzero(labelled | (gap & ends)).tolist()
    if not suspects:
        return []
    ead = np.nan_to_num(parse_column(table.columns[roles["ead"]], mark)[0]).clip(-1e100, 1e100)
    found = _confirmed(suspects, ead, labelled & gap)
    if labelled[-1] and suspects[-1] not in found:
        table.notes.append(
            f"Took row {table.rows[-1]} as a loan: it is named like a total, but is no sum of the others."
        )
    return found


def _confirmed(suspects: list[int], ead: Floats, certain: Array) -> list[int]:
    """The suspects that are certain, or the sum of all other loans, or of those since the last total."""
    running = np.concatenate([[0.0], np.cumsum(ead)])
    found: list[int] = []
    dropped = 0.0
    for row in suspects:
        start = found[-1] + 1 if found else 0
        sums = [running[row] - running[start]] * (row - start > 1)
        sums += [running[-1] - dropped - ead[row]] * (len(ead) > 2)
        if certain[row] or any(total and abs(ead[row] - total) <= 1e-3 * abs(total) for total in sums):
            found.append(row)
            dropped += ead[row]
    return found
