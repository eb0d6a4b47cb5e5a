"""Loans that are in default already: flagged by a column that the user names, or else warned of."""

import re
from collections.abc import Mapping

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.portfolio.reading.rows import named_column
from creditais.tables.cells import amount, counted, fold, quoted
from creditais.tables.columns import distinct_texts
from creditais.tables.fields import Fields
from creditais.tables.filters import rows_with
from creditais.tables.headers import column_name, find_column, read_label
from creditais.tables.table import Table

_IN_DEFAULT = "(in ?)?default(ed)?|non[- ]?performing|npl|npe|charged[- ]?off|written[- ]?off"
_YES = re.compile(rf"-?1([.,]0+)?|true|t|yes|y|x|d|ja|j|wahr|oui|vrai|s[ií]|{_IN_DEFAULT}")
_NO = re.compile(
    r"|-|0([.,]0+)?|false|f|no|n|nein|falsch|non|faux|performing|current|(no[nt]?)[- ]default(ed)?"
)
_FLAG = re.compile(
    r"(is|in|has|flag|loan|obligor|borrower)?(in)?(default(ed)?|def|dflt|npl|npe|nonperforming|ausfall)"
    r"(flag|flg|ind|indicator|status|yn|marker|kennzeichen)?"
)
# Headers of other columns that may show a default, each with the values that do.
_STATES = {
    re.compile(r"\w*(status|state)"): re.compile(_IN_DEFAULT),
    re.compile(r"(ifrs9?)?stage"): re.compile("(stage ?)?3"),
}


def flagged_rows(fields: Fields, roles: dict[str, int], typed: str) -> Array:
    """The loans that ``COLUMN`` flags, or those that have the value in ``COLUMN=VALUE``."""
    table = fields.table
    name, equals, value = (typed, "", "") if find_column(table.header, typed) else typed.partition("=")
    column = named_column(table, roles, name, "defaulted")
    if equals:
        flagged = rows_with(table, column, [value.strip()], fields.mark)
    else:
        texts, index = distinct_texts(table.columns[column])
        flagged = _are(texts, _YES)[index]
        complaint = (
            "is no flag such as 1, 0, yes or no. Correct it, or name the value that means default, as in "
            f"{setting('defaulted', name + '=VALUE')}."
        )
        fields.reject_values(~flagged & ~_are(texts, _NO)[index], column, complaint)
    loans = counted(int(flagged.sum()), "loan")
    table.notes.append(f"Took {loans} as defaulted, with a PD of 1, by {quoted(typed)}.")
    return flagged


def warn_of_flags(table: Table, roles: Mapping[str, int], pd: Floats, loss: Floats) -> None:
    """``pd`` and the ``loss`` in default are those of each loan."""
    for column in sorted(set(range(len(table.header))) - set(roles.values())):
        stem = read_label(table.header[column]).stem
        states = (values for header, values in _STATES.items() if header.fullmatch(stem))
        if not (sign := _YES if _FLAG.fullmatch(stem) else next(states, None)):
            continue
        texts, index = distinct_texts(table.columns[column])
        marked = _are(texts, sign)
        are_flags = (marked | _are(texts, _NO)).all()
        if (missed := marked[index] & (pd < 1)).any():
            value = "" if are_flags and sign is _YES else "=" + texts[index[missed.argmax()]]
            missed &= not value or index == index[missed.argmax()]
            before, after = (amount(np.nansum(x * loss)) for x in (pd, np.where(missed, 1, pd)))
            table.warnings.append(
                f"Column {quoted(table.header[column])} seems to mark {counted(int(missed.sum()), 'loan')} "
                f"as defaulted, first in row {table.rows[missed.argmax()]}, but the PD there is below 1. "
                f"{setting('defaulted', column_name(table.header, column) + value)} makes it 1, which takes "
                f"the expected loss from {before} to {after}."
            )


def _are(texts: Array, pattern: re.Pattern[str]) -> Array:
    return np.array([bool(pattern.fullmatch(fold(text))) for text in texts.tolist()])
