"""Rows of a book that are no loans: totals and subtotals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from creditais.arrays import Array, Floats
from creditais.tables.columns import is_empty, matching
from creditais.tables.numerals import parse_column
from creditais.tables.table import Table

_WORDS = ("total", "sum", "gesamt", "somme", "ergebnis")
TOTAL_LABEL = re.compile(r"\b((sub)?total[es]?|sum(me|a)?|gesamt\w*|somme|ergebnis)\b", re.IGNORECASE)


def find_totals(
    table: Table, roles: Mapping[str, int], numeric: Sequence[int], mark: str | None
) -> list[int]:
    """Rows with two of three signs: a label, a gap where a loan has a value, and an exposure that is a sum.

    One sign is not enough: Total is also a company, and the third of the loans 1, 1 and 2 is a loan.
    """
    labelled = np.zeros(len(table.rows), bool)
    for k in set(range(len(table.header))).difference(numeric):
        labelled |= matching(table.columns[k], TOTAL_LABEL, _WORDS)
    keys = ("id", "sector", "pd", "rating")
    empty = {role: is_empty(table.columns[roles[role]]) for role in keys if role in roles}
    unrated = empty.get("pd", True) & empty.get("rating", True)
    gap = np.asarray(empty.get("id", False) | empty.get("sector", False) | unrated)
    # Amid the loans only a row without a name is suspect, and only while most rows have one.
    inner = empty.get("id", gap)
    unlabelled = inner.copy() if 2 * inner.sum() <= len(inner) else np.zeros(len(inner), bool)
    unlabelled[[0, -1]] = gap[[0, -1]]
    suspects = np.flatnonzero(labelled | unlabelled).tolist()
    if not suspects:
        return []
    ead = np.nan_to_num(parse_column(table.columns[roles["ead"]], mark)[0]).clip(-1e100, 1e100)
    bare = np.asarray(empty.get("id", False) & unrated)
    found = _confirmed(suspects, ead, labelled & gap, bare)
    if labelled[-1] and suspects[-1] not in found:
        table.notes.append(
            f"Took row {table.rows[-1]} as a loan: it is named like a total, but is no sum of the others."
        )
    return found


def _confirmed(suspects: list[int], ead: Floats, certain: Array, bare: Array) -> list[int]:
    """The suspects that are certain, or the sum of all other loans, or of those since the last total.

    Only a ``bare`` row, with neither name nor PD, can be the total of a single loan.
    """
    running = np.concatenate([[0.0], np.cumsum(ead)])
    found: list[int] = []
    dropped = 0.0
    for row in suspects:
        start = found[-1] + 1 if found else 0
        since_last = running[row] - running[start] if row - start > 1 or bare[row] else 0
        of_others = running[-1] - dropped - ead[row] if len(ead) > 2 else 0
        sums = since_last, of_others
        if certain[row] or any(total and abs(ead[row] - total) <= 1e-3 * abs(total) for total in sums):
            found.append(row)
            dropped += ead[row]
    return found
