"""From loans to obligors: rows with one id default together, so they must agree on PD and factors."""

import re
from collections.abc import Callable

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats, Ints
from creditais.tables.cells import TEXT, counted, factorize, first_rows, quoted
from creditais.tables.fields import Fields

_SHORTENED = re.compile(r"\d[.,]\d+E\+\d\d")


class Obligors:
    """The obligors in order of first appearance. ``index`` is each loan's; ``first`` is their first loans."""

    def __init__(self, fields: Fields, column: int | None) -> None:
        self.fields, loans = fields, len(fields.table.rows)
        self.index: Ints = np.arange(loans)
        self.ids: Array
        if column is None:
            self.ids = (self.index + 1).astype(TEXT)
            fields.table.notes.append("There is no id column: each row is an obligor, numbered from 1.")
        else:
            remedy = f"Fill it in, or pass {setting('columns', {'id': ''})} to take each row as an obligor."
            self.ids, self.index = factorize(fields.names(column, remedy))
        self.first = first_rows(self.index)
        self.repeats = np.flatnonzero(self.first[self.index] != np.arange(loans))
        self.repeats = self.repeats[self.ids[self.index[self.repeats]] != ""]
        if column is not None and len(self.repeats):
            self._check_shared_ids(column)

    def agreed(self, values: Array, column: int | None, show: Callable[[int], str], remedy: str) -> Array:
        """Each obligor's value. Loans that differ from their obligor's first are recorded as problems."""
        if len(self.ids) == len(values):
            return values
        first = self.first[self.index]
        differs = np.abs(values[self.repeats] - values[first[self.repeats]]) > 0
        bad = np.zeros(len(values), bool)
        bad[self.repeats] = differs.any(axis=1) if differs.ndim > 1 else differs
        self.fields.reject(
            bad,
            column,
            lambda row: (
                f"obligor {quoted(self.ids[self.index[row]])} has {show(row)} here and {show(first[row])} "
                f"in row {self.fields.table.rows[first[row]]}. {remedy}"
            ),
        )
        per_obligor: Array = values[self.first]
        return per_obligor

    def pd(self, values: Floats, column: int, worst: bool) -> Floats:
        if not worst:
            remedy = f"Make them agree, or pass {setting('worst_pd', True)} to take the highest."
            return self.agreed(values, column, lambda row: f"PD {values[row]:.15g}", remedy)
        highest = np.zeros(len(self.ids))
        np.fmax.at(highest, self.index, values)
        if raised := len(np.unique(self.index[values < highest[self.index]])):
            self.fields.table.notes.append(
                f"Took the highest PD for {counted(raised, 'obligor')} whose loans differ."
            )
        return highest

    def _check_shared_ids(self, column: int) -> None:
        shared = np.unique(self.index[self.repeats])
        shortened = np.zeros(len(self.index), bool)
        shortened[self.first[shared]] = [
            bool(_SHORTENED.fullmatch(name)) for name in self.ids[shared].tolist()
        ]
        complaint = (
            "is a long id that a spreadsheet has rounded, and several rows share it. Export ids as text."
        )
        self.fields.reject_values(shortened, column, complaint)
        self.fields.table.notes.append(
            f"Rows with the same {quoted(self.fields.table.header[column])} default together: "
            f"{counted(len(self.index), 'loan')} belong to {counted(len(self.ids), 'obligor')}."
        )
