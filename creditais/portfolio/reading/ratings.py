"""Default probabilities by rating, from a table of them or from a transition matrix."""

from collections.abc import Sequence
from typing import NamedTuple

from creditais.errors import InputError
from creditais.portfolio.reading.options import Options
from creditais.portfolio.reading.percent import read_rates
from creditais.portfolio.reading.side_tables import pairs_as_table, side_table, values_by_name
from creditais.portfolio.reading.transitions import default_column, heads_matrix, transitions_of
from creditais.portfolio.roles import BOOK_ROLES, BookVocabulary
from creditais.tables.cells import listed
from creditais.tables.columns import first_texts
from creditais.tables.fields import Fields
from creditais.tables.headers import Vocabulary, column_name, its_columns, read_label
from creditais.tables.numerals import split_numeral
from creditais.tables.table import Fit, Remarks, Table, Wanted

_ROLES = {role: BOOK_ROLES[role] for role in ("rating", "pd")}


class Scale(NamedTuple):
    source: str
    pd: dict[str, float]


def read_scale(options: Options, percent: bool, remarks: Remarks) -> Scale:
    words = Vocabulary(_ROLES, options.chosen, "ratings:")
    source = pairs_as_table(options.ratings, "rating", "pd")
    wanted = Wanted(lambda cells: _fit(cells, words), "the rating table", heads_matrix=heads_matrix)
    table = side_table(source, "ratings", wanted, options.dialect, "pd")
    roles = words.assign(table.header, table.name, optional=list(_ROLES))
    default = default_column(table)
    if default is not None and roles.get("pd", default) == default:
        pd = transitions_of(table, options.dialect.decimal).default_probabilities()
        table.notes.append(f"Took the PDs from the default column of the transition matrix in {table.name}.")
    else:
        pd = _listed_pds(table, _completed(table, roles, words), options.dialect.decimal, percent)
        table.notes.extend(f"Took column {x!r} of {table.name} as the {k}." for k, x in words.chosen.items())
    remarks.add(table.remarks)
    return Scale(table.name, pd)


def _fit(cells: Sequence[str], words: Vocabulary) -> Fit:
    """A sheet with exposures is the book. Where the user has named the PDs, the ratings need no header."""
    needed = [("pd",)] if "pd" in words.chosen else [("rating",), ("pd",)]
    fit, is_matrix = words.fit(cells, *needed), heads_matrix(cells)
    is_book = bool(BookVocabulary().candidates(cells, "ead"))
    return Fit((fit.complete or is_matrix) and not is_book, fit.matches + is_matrix, not fit.complete)


def _completed(table: Table, roles: dict[str, int], words: Vocabulary) -> dict[str, int]:
    """Both roles. Without a header that says so, the ratings are the only column of text."""
    starts = {k: first_texts(table.columns[k]) for k in table.used_columns()}
    numeric = [k for k, start in starts.items() if any(map(split_numeral, start))]
    if "pd" not in roles or (roles["pd"] not in numeric and "pd" not in words.chosen and numeric):
        choices = [column_name(table.header, k) for k in numeric if k != roles.get("rating")]
        out_of = f", out of {listed(choices, 8)}" if choices else ""
        raise InputError(
            f"{table.name} does not show which column has the PDs. {its_columns(table.header)} Pick the one "
            f"for your horizon with {words.choice('pd')}{out_of}."
        )
    if "rating" in roles:
        return roles
    others = [k for k in starts if k != roles["pd"]]
    texts = [k for k in others if k not in numeric] or others
    if len(texts) != 1:
        raise words.missing(table.name, "rating", table.header)
    return roles | {"rating": texts[0]}


def _listed_pds(table: Table, roles: dict[str, int], decimal: str | None, percent: bool) -> dict[str, float]:
    fields = Fields.of(table, [roles["pd"]], decimal)
    shift = read_label(table.header[roles["pd"]]).shift or 2 * percent
    if shift:
        table.notes.append(f"Read the PDs of {table.name} in {'percent' if shift == 2 else 'basis points'}.")
    return values_by_name(fields, roles["rating"], read_rates(fields, roles["pd"], shift, "ratings"), "PD")
