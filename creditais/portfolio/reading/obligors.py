"""From loans to obligors: rows with one id default together, so they must agree on PD and factors."""

import re
from collections.abc import Callable

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats, Ints
from creditais.portfolio.links import links_of
from creditais.portfolio.roles import BookVocabulary
from creditais.tables.cells import TEXT, amount, counted, quoted
from creditais.tables.columns import distinct_texts, first_rows, is_empty, matching
from creditais.tables.fields import Fields

_SHORTENED = re.compile(r"^\d([.,]\d+)?[Ee]\+\d\d$")
_NO_GROUP = ("-", "0", "n/a", "na", "nan", "no", "none", "null", "unknown")
_FIFTEEN_DIGITS = 1e15  # a spreadsheet keeps no more of a number


class Obligors:
    """The obligors in order of first appearance. ``index`` is each loan's; ``first`` is their first loans."""

    def __init__(self, fields: Fields, column: int | None) -> None:
        self.fields, self.column, loans = fields, column, len(fields.table.rows)
        if column is None:
            self.ids, self.index = np.arange(1, loans + 1).astype(TEXT), np.arange(loans)
            fields.table.notes.append("There is no id column: each row is an obligor, numbered from 1.")
        else:
            self.ids, self.index = fields.names(column, "Fill it in.")
            self._advise_on_empty_ids(column)
        self.first: Ints = self.index
        self.repeats: Ints = np.arange(0)
        if column is not None and len(self.ids) < loans:
            self.first, is_repeat = first_rows(self.index), (self.ids != "")[self.index]
            is_repeat[self.first] = False
            self.repeats = np.flatnonzero(is_repeat)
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
            ).rstrip(),
        )
        per_obligor: Array = values[self.first]
        return per_obligor

    def pd(self, values: Floats, column: int, worst: bool, loss: Floats) -> Floats:
        """Each obligor's PD from those of its loans. ``loss`` is each loan's in default."""
        if len(self.ids) == len(values):
            return values
        highest = self.highest(values)
        raised = values < highest[self.index]
        if not raised.any():
            return highest
        before, after = (amount(np.nansum(pd * loss)) for pd in (values, highest[self.index]))
        change = f"takes the expected loss from {before} to {after}"
        if worst:
            obligors = counted(len(np.unique(self.index[raised])), "obligor")
            self.fields.table.notes.append(
                f"Took the highest PD for {obligors} whose loans differ, which {change}."
            )
            return highest
        self.fields.advise(
            f"An obligor has one PD. {setting('worst_pd', True)} gives it the highest, and {change}. To keep "
            f"{before}, take each loan as an obligor, linked to the others of its borrower: {self._by_loan()}"
        )
        return self.agreed(values, column, lambda row: f"PD {values[row]:.15g}", "")

    def links(self, column: int) -> Ints | None:
        """By a column's values. An empty cell links nothing, and follows the obligor's other loans."""
        table, (names, index) = self.fields.table, self.fields.names(column, None)
        group = np.where((names == "")[index], np.nan, index)
        named = self.highest(group)
        remedy = "An obligor belongs to one group. Correct one, or give it an id of its own."
        filled = np.where(np.isnan(group), named[self.index], group)
        self.agreed(filled, column, lambda row: quoted(names[int(filled[row])]), remedy)
        link = links_of(np.nan_to_num(named, nan=-1).astype(np.int64))
        sizes = np.bincount(np.arange(len(named)) if link is None else link)
        largest, sizes = named[sizes.argmax()], sizes[sizes > 1]
        table.notes.append(
            f"Linked {counted(int(sizes.sum()), 'obligor')} in {counted(len(sizes), 'group')} by "
            f"{quoted(table.header[column])}: the members of one share their own noise."
        )
        if len(sizes) and (name := names[int(largest)]).lower() in _NO_GROUP:
            table.warnings.append(
                f"Linked the {sizes.max():,} obligors with {quoted(name)} in column "
                f"{quoted(table.header[column])}. If that means no group, leave those cells empty."
            )
        return link

    def highest(self, values: Floats) -> Floats:
        """The largest value among each obligor's loans, and NaN if none has one."""
        highest = np.full(len(self.ids), np.nan)
        np.fmax.at(highest, self.index, values)
        return highest

    def _by_loan(self) -> str:
        """The settings that make each loan an obligor, under its own id if the table has one."""
        table = self.fields.table
        others = (k for k in BookVocabulary().candidates(table.header, "id") if k != self.column)
        unique = (k for k in others if len(distinct_texts(table.columns[k])[0]) == len(table.rows))
        loan_id, borrower = next((table.header[k] for k in unique), ""), table.header[self.column or 0]
        return f"{setting('columns', {'id': loan_id})} {setting('linked_by', borrower)}"

    def _advise_on_empty_ids(self, column: int) -> None:
        """Without ids, loans that default together would no longer do so: that is no remedy for them."""
        empty = int(is_empty(self.fields.table.columns[column]).sum())
        if empty and len(self.ids) - 1 == len(self.index) - empty:
            self.fields.advise(
                f"No id is there twice, so {setting('columns', {'id': ''})} loses only the names: it takes "
                "each row as an obligor."
            )

    def _check_shared_ids(self, column: int) -> None:
        cells = self.fields.table.columns[column]
        rounded = matching(self.ids, _SHORTENED, ["e+"])
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "O":
            rounded |= [isinstance(x, float) and x >= _FIFTEEN_DIGITS for x in cells[self.first].tolist()]
        shared = np.zeros(len(self.index), bool)
        shared[self.first[self.index[self.repeats]]] = True
        complaint = (
            "is a long id that a spreadsheet has rounded, and several rows share it. Export ids as text."
        )
        self.fields.reject_values(shared & rounded[self.index], column, complaint)
        if len(self.repeats):
            self.fields.table.notes.append(
                f"Rows with the same {quoted(self.fields.table.header[column])} default together: "
                f"{counted(len(self.index), 'loan')} belong to {counted(len(self.ids), 'obligor')}."
            )
