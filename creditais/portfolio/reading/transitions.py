"""A rating transition matrix, as agencies publish it.

It may be in percent or in fractions, with or without a row for default, with rows that miss their sum by
rounding, with a column for withdrawn ratings, and with captions and standard deviations among its rows.
"""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.errors import InputError
from creditais.portfolio.reading.side_tables import side_table
from creditais.tables.cells import fold, listed, listed_rows, quoted
from creditais.tables.columns import as_text, first_texts
from creditais.tables.fields import Fields
from creditais.tables.headers import its_columns, read_label
from creditais.tables.limits import check_limit
from creditais.tables.numerals import split_numeral
from creditais.tables.table import Dialect, Fit, Remarks, Source, Table, Wanted

MAX_RATINGS = 500
_DEFAULT = ("default", "defaults", "defaulted", "def", "dsd", "sdd", "d")  # a scale may have D beside Default
_PARTIAL_DEFAULT = ("sd", "rd")  # selective and restricted, which agencies count as default
_LOWEST_GRADES = (("ccc", "cc", "c"), ("caa", "ca", "c"))  # often merged, as in CCC/C and Caa-C
_WITHDRAWN = ("nr", "wr", "wd", "withdrawn", "notrated", "unrated")
_BESIDE = ("total", "sum", "count", "n", "issuers", "obligors", "number")
_DASHES = ("-", "–", "—", "--")  # agencies print them for 0
_ROUNDING = 0.005  # of a row's sum: ten entries that were each rounded to 0.1%


class Transitions(NamedTuple):
    """``probabilities[i, j]`` is that of moving from ``rows[i]`` to ``columns[j]``. Each row sums to 1.

    The columns keep the file's order, except that default is the last. Default is not among the rows.
    """

    source: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    probabilities: Floats

    def default_probabilities(self) -> dict[str, float]:
        return dict(zip(self.rows, self.probabilities[:, -1].tolist(), strict=True)) | {self.columns[-1]: 1.0}

    def places(self, ratings: Iterable[str]) -> Ints:
        """Each rating's place among the columns, or −1. Default and merged grades have several names."""
        return _places(self.columns, ratings)

    def square(self) -> Floats:
        """A row for each column. A rating without a row of its own is never left."""
        matrix = np.eye(len(self.columns))
        matrix[self.places(self.rows)] = self.probabilities
        return matrix

    def default_chances(self, ratings: Iterable[str]) -> Floats:
        chances: Floats = np.r_[self.square()[:, -1], np.nan][self.places(ratings)]
        return chances


def read_transitions(source: Source, dialect: Dialect, remarks: Remarks) -> Transitions:
    """A checked matrix from a file, ``FILE:SHEET`` or a frame. Its assumptions are added to ``remarks``."""
    wanted = Wanted(_fit, "the transition matrix", heads_matrix=heads_matrix)
    table = side_table(source, "transitions", wanted, dialect)
    matrix = transitions_of(table, dialect.decimal)
    remarks.add(table.remarks)
    return matrix


def heads_matrix(cells: Sequence[str]) -> bool:
    """The header names default after some rating. The row of default names it first."""
    return any(read_label(cell).stem in _DEFAULT for cell in list(filter(None, cells))[1:])


def default_column(table: Table) -> int | None:
    """The column of default, if the table is a matrix: one whose rows are named like its columns."""
    stems = [read_label(text).stem for text in table.header]
    found = next((stems.index(name) for name in _DEFAULT if name in stems), None)
    return None if _label_column(table) is None else found


def transitions_of(table: Table, decimal: str | None) -> Transitions:
    check_limit(table.name, max(len(table.rows), len(table.header)), MAX_RATINGS, "ratings", "Merge some.")
    label, default = _label_column(table), default_column(table)
    if label is None or default is None:
        raise InputError(
            f"{table.name} is no transition matrix. {its_columns(table.header)} Name the ratings in the "
            "first row and the first column, with a row for each rating today, and call the column of "
            "default D."
        )
    table = table.take(np.array([not _is(x, _WITHDRAWN + _BESIDE) for x in as_text(table.columns[label])]))
    table = _without_captions(table, label)
    named = set(map(_key, first_texts(table.columns[label])))
    others = [k for k in table.used_columns() if k not in (label, default) and not _is_aside(table, k, named)]
    withdrawn = [k for k in others if _is(table.header[k], _WITHDRAWN)]
    ends = [*(k for k in others if k not in withdrawn), default]
    fields = Fields.of(table, ends + withdrawn, decimal)
    columns = [table.header[k] for k in ends]
    rows, stays = _row_ratings(fields, label, columns)
    entries = _entries(fields, ends + withdrawn, label)
    live = stays != len(ends) - 1
    complaint = "is default, but its row leads elsewhere. Remove the row, or call the true default Default."
    fields.reject_values(~live & (entries[:, : len(ends) - 1].sum(axis=1) > 0), label, complaint)
    fields.reject_values(entries[:, : len(ends)].sum(axis=1) == 0, label, "has only withdrawals. Remove it.")
    fields.finish()
    rows, entries = [rows[k] for k in np.flatnonzero(live)], entries[live]
    known = entries[:, : len(ends)]
    probabilities = known / known.sum(axis=1, keepdims=True)  # this spreads rounding and withdrawals alike
    if entries[:, len(ends) :].any():
        changes = zip(rows, entries[:, len(ends) - 1], probabilities[:, -1], strict=True)
        table.notes.append(
            f"Spread the withdrawn ratings, {listed(table.header[k] for k in withdrawn)}, over each row of "
            f"{table.name} in proportion. The PDs before and after: "
            + ", ".join(f"{rating} {100 * old:.4g}% to {100 * new:.4g}%" for rating, old, new in changes)
            + "."
        )
    return Transitions(table.name, tuple(rows), tuple(columns), probabilities)


def _fit(cells: Sequence[str]) -> Fit:
    return Fit(heads_matrix(cells), int(heads_matrix(cells)))


def _is(text: str, names: Sequence[str]) -> bool:
    return read_label(text).stem in names


def _without_captions(table: Table, label: int) -> Table:
    """Leave out headings, footnotes, and the bracketed standard deviations that S&P prints under each row."""
    skipped = np.zeros(len(table.rows), bool)
    for row, cells in enumerate(zip(*(as_text(column).tolist() for column in table.columns), strict=True)):
        numbers = [cell for cell in cells if split_numeral(cell)]
        if cells[label]:
            skipped[row] = not numbers and _places(table.header, [cells[label]])[0] < 0
        else:  # a spreadsheet takes (7.1) for -7.1
            skipped[row] = all(cell[0] in "(-" or not cell.strip("0.,") for cell in numbers)
    if skipped.any():
        rows = listed_rows(table.rows[skipped].tolist())
        table.notes.append(f"Skipped {rows} of {table.name}, without a rating and its probabilities.")
    return table.take(~skipped)


def _is_aside(table: Table, column: int, ratings: set[str]) -> bool:
    """Whether a column is an index, a count, a total or remarks."""
    header, cells = table.header[column], first_texts(table.columns[column])
    is_text = bool(cells) and not any(split_numeral(cell) or cell in _DASHES for cell in cells)
    return _key(header) not in ratings and (not header or _is(header, _BESIDE) or is_text)


def _key(rating: str) -> str:
    return fold(rating).removesuffix("(%)").strip()


def _places(columns: Sequence[str], ratings: Iterable[str]) -> Ints:
    places = dict.fromkeys(_DEFAULT + _PARTIAL_DEFAULT, len(columns) - 1)
    places |= {grade: k for k, name in enumerate(columns) for grade in _merged_grades(name)}
    places |= {_key(name): k for k, name in enumerate(columns)}
    return np.array([places.get(_key(name), -1) for name in ratings], np.int64)


def _merged_grades(rating: str) -> Sequence[str]:
    """Those that a name such as CCC/C stands for."""
    first, *others = re.split(" ?(?:[-/_]|to) ?", _key(rating))
    for grades in _LOWEST_GRADES:
        if others and first in grades and others[-1] in grades:
            return grades[grades.index(first) : grades.index(others[-1]) + 1]
    return ()


def _label_column(table: Table) -> int | None:
    """The column in which at least half the cells are among the headers."""
    names = set(map(_key, table.header))
    for k, start in enumerate(map(first_texts, table.columns)):
        if start and 2 * sum(_key(text) in names for text in start) >= len(start):
            return k
    return None


def _row_ratings(fields: Fields, label: int, columns: list[str]) -> tuple[list[str], Ints]:
    """Each row's rating, and that rating's position among the columns."""
    keys = list(map(_key, columns))
    if twice := [name for k, name in enumerate(columns) if keys[k] in keys[:k]]:
        raise InputError(f"{fields.table.name} has two columns for {quoted(twice[0])}. Keep one.")
    rows = as_text(fields.table.columns[label]).tolist()
    stays = _places(columns, rows)
    complaint = f"is not among the columns, {listed(columns, 10)}. Spell it as the header does."
    fields.reject_values(stays < 0, label, complaint)
    again = np.array([place >= 0 and place in stays[:k] for k, place in enumerate(stays)], bool)
    fields.reject_values(again, label, "has a row further up. Keep one matrix, for one horizon.")
    return rows, stays


def _entries(fields: Fields, columns: list[int], label: int) -> Floats:
    """The entries as fractions. The rows' sums show whether they are in percent."""
    table = fields.table

    def read(shift: int) -> Floats:
        needed = (~np.isin(as_text(table.columns[k]).tolist(), _DASHES) for k in columns)
        entries = [fields.numbers(k, shift, None, rows) for k, rows in zip(columns, needed, strict=True)]
        for column, values in zip(columns, entries, strict=True):
            fields.reject_values(
                (values < 0) | (values > 101), column, "is no probability. Give a fraction or percent."
            )
        fields.finish()
        return np.nan_to_num(np.column_stack(entries))

    entries = read(0)
    if in_percent := np.median(entries.sum(axis=1)) > 10:  # halfway from 1 to 100, as a ratio
        entries = read(2)
        table.notes.append(f"Read the transition matrix in {table.name} in percent, as its rows' sums show.")
    sums, scale = entries.sum(axis=1), 100 if in_percent else 1
    fields.reject(
        np.abs(sums - 1) > _ROUNDING,
        label,
        lambda row: (
            f"the probabilities of {quoted(fields.cell(label, row))} add up to {scale * sums[row]:.6g}, not "
            f"{scale}. Each row must hold all moves from one rating, with withdrawals in a column NR."
        ),
    )
    fields.finish()
    return entries
