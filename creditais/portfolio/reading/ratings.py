"""Default probabilities by rating."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.portfolio.roles import BOOK_ROLES, BookVocabulary
from creditais.tables.cells import factorize, first_rows, fold, listed
from creditais.tables.fields import Fields, table_mark
from creditais.tables.grid import Fit
from creditais.tables.headers import Vocabulary, read_label
from creditais.tables.table import Dialect, Source, read_table


class Scale(NamedTuple):
    source: str
    pd: dict[str, float]

    def look_up(self, ratings: Array) -> Floats:
        """Each rating's PD, or NaN. Case counts only where the scale gives two spellings different PDs."""
        folded: dict[str, float] = {}
        for rating, pd in self.pd.items():
            folded[fold(rating)] = pd if folded.get(fold(rating), pd) == pd else np.nan
        distinct, index = factorize(ratings)
        return np.array([self.pd.get(name, folded.get(fold(name), np.nan)) for name in distinct])[index]


def read_scale(source: Source, dialect: Dialect, percent: bool, notes: list[str]) -> Scale:
    """A table with the columns ``rating`` and ``pd``, or a mapping from ratings to PDs."""
    if hasattr(source, "items") and all(np.isscalar(value) for _, value in source.items()):
        source = {"rating": [key for key, _ in source.items()], "pd": [value for _, value in source.items()]}
    words = Vocabulary({role: BOOK_ROLES[role] for role in ("rating", "pd")})
    whole = BookVocabulary()

    def judge(cells: Sequence[str]) -> Fit:
        fit = words.fit(cells, ("rating",), ("pd",))
        return fit._replace(complete=fit.complete and not whole.candidates(cells, "ead"))

    table = read_table(source, judge, replace(dialect, sheet=None), "the rating table")
    roles = words.assign(table.header, table.name, optional=("rating", "pd"))
    if len(roles) < 2:
        raise InputError(
            f"{table.name} must have one rating column and one pd column. It has {listed(table.header)}."
        )
    fields = Fields(table, table_mark(table, [roles["pd"]]) or dialect.decimal)
    shift = read_label(table.header[roles["pd"]]).shift or 2 * percent
    names = fields.names(roles["rating"], "Name the rating.")
    pd = fields.between(fields.numbers(roles["pd"], shift), roles["pd"], 0, None if shift else "ratings")
    index = factorize(names)[1]
    first = first_rows(index)[index]
    fields.reject_values(np.abs(pd - pd[first]) > 0, roles["rating"], "has another PD further up. Keep one.")
    fields.finish()
    notes += table.notes
    if shift:
        notes.append(f"Read the PDs of {table.name} in {'percent' if shift == 2 else 'basis points'}.")
    return Scale(table.name, dict(zip(names.tolist(), pd.tolist(), strict=True)))
