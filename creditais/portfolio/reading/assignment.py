"""Which column of a book's table plays which role, and what to say when one is missing."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.portfolio.reading.options import Options
from creditais.portfolio.roles import RATES, TERMS, BookVocabulary, meanings, member_name
from creditais.tables.cells import listed, quoted
from creditais.tables.columns import first_texts
from creditais.tables.headers import Vocabulary, column_name, its_columns, read_label, the_column
from creditais.tables.heading import YEAR
from creditais.tables.numerals import split_numeral
from creditais.tables.table import Table

_QUALIFIED_RECOVERY = re.compile("(expected|exp|mean|average|avg|assumed|estimated)recovery(rate)?")
_MEANINGS = {
    "pd": "a default probability",
    "survival": "a survival probability, which is 1 - PD",
    "lgd": "an LGD, which is 1 - recovery",
    "recovery": "a recovery rate, which is 1 - LGD",
    "loading": "a loading, which is the square root of rho",
    "rho": "an asset correlation, which is the square of the loading",
}


class Assignment(NamedTuple):
    """The column of each role in use, and the factor or rating of each column of loadings or values."""

    roles: dict[str, int]
    factors: dict[int, str]
    values: dict[int, str]

    @property
    def numeric(self) -> list[int]:
        roles = (column for role, column in self.roles.items() if role in ("ead", *RATES, *TERMS))
        return [*roles, *self.factors, *self.values]


def assign(table: Table, options: Options) -> Assignment:
    """Columns that lose a role to another are kept like any other column."""
    header, vocabulary = table.header, BookVocabulary(options.chosen)
    factors = family_columns(table, options.chosen, "loading")
    by_name = vocabulary.chosen.values()  # a factor's column has another role only if it was given one
    free = ["" if k in factors and text not in by_name else text for k, text in enumerate(header)]
    optional = [] if options.needs_ratings else ["rating"]
    if factors:
        optional.append("sector")
    _check_has_header(table, vocabulary)
    roles = vocabulary.assign(free, table.name, optional)
    for winner, loser in (("recovery", "lgd"), ("rho", "loading"), ("loading", "rho")):
        if vocabulary.chosen.get(winner) and loser not in vocabulary.chosen:
            roles.pop(loser, None)
    if not {"lgd", "recovery"} & {*roles} and (options.lgd is None or "recovery" in options.percent):
        found = [k for k, text in enumerate(header) if _QUALIFIED_RECOVERY.fullmatch(read_label(text).stem)]
        roles |= {"recovery": found[0]} if len(found) == 1 and "recovery" not in vocabulary.chosen else {}
    _check_needed(table, roles, options, vocabulary)
    _check_one_weight(table, roles, bool(factors))
    values = {} if options.transitions is None else family_columns(table, options.chosen, "value")
    if options.curves is not None:
        roles |= _terms(table, options.chosen)
    for column in {*roles.values(), *factors, *values}:
        header[column] = header[column] or column_name(header, column)
    _settle_rivals(table, roles, vocabulary, bool(factors))
    _warn_of_meanings(table, roles, vocabulary)
    return Assignment(roles, factors, values)


def family_columns(table: Table, chosen: Mapping[str, str], family: str) -> dict[int, str]:
    """The NAME of each column that is called ``family:NAME``, or was given that role."""
    assigned = {name: typed for role, typed in chosen.items() if (name := member_name(role, family))}
    named = {k: member_name(text, family) for k, text in enumerate(table.header)}
    found = {k: name for k, name in named.items() if name and name not in assigned}
    taken: dict[int, str] = {}
    for name, typed in filter(all, assigned.items()):
        column = the_column(table.header, typed, table.name, setting("columns", {f"{family}:{name}": typed}))
        if taken.setdefault(column, name) != name:
            members = "factors" if family == "loading" else "ratings"
            raise InputError(
                f"{setting('columns')} gives {quoted(typed)} to two {members}. Give each its own."
            )
        what = "loadings on the factor" if family == "loading" else "values in the rating"
        table.notes.append(f"Took column {quoted(typed)} as the {what} {quoted(name)}.")
    return dict(sorted((found | taken).items()))


def _terms(table: Table, chosen: Mapping[str, str]) -> dict[str, int]:
    words = Vocabulary(TERMS, chosen)
    roles = words.assign(table.header, table.name)
    for role in TERMS:
        if role not in roles:
            otherwise = f", or leave out {setting('curves')}"
            if role == "maturity":
                otherwise += ". It must hold the years from today, not a date"
            raise words.missing(table.name, role, table.header, otherwise)
    return roles


def _check_has_header(table: Table, vocabulary: BookVocabulary) -> None:
    """A header with numbers above the columns of numbers is a loan, unless they are years or positions."""
    header, ead = table.header, vocabulary.chosen.get("ead")
    starts = (first_texts(column[:10]) for column in table.columns)
    above_numbers = [text for text, start in zip(header, starts, strict=True) if text and _all_numbers(start)]
    numbers = [text for text in above_numbers if split_numeral(text)]
    is_loan = 2 * len(numbers) > len(above_numbers) or ead in numbers
    is_count = any(header == [str(k + first) for k in range(len(header))] for first in (0, 1))
    known, years = sum(map(bool, map(vocabulary.role_of, header))), all(map(YEAR.match, numbers))
    if (
        not is_loan
        or is_count
        or known > 1
        or vocabulary.candidates(header, "ead")
        or (known and years and ead)
    ):
        return
    row = ", ".join(map(quoted, table.header[:8]))
    remedy = (
        f"{setting('header', False)}, and name the columns by position, as in "
        f"{setting('columns', {'ead': '#2', 'pd': '#3'})}"
    )
    if ead and (known or (years and len(above_numbers) > 1)):
        table.warnings.append(f"Took {row} as the header of {table.name}. If it is a loan, pass {remedy}.")
    else:
        raise InputError(f"{table.name} has no header: the row {row} looks like a loan. Pass {remedy}.")


def _all_numbers(texts: list[str]) -> bool:
    return bool(texts) and all(map(split_numeral, texts))


def _check_needed(table: Table, roles: Mapping[str, int], options: Options, words: BookVocabulary) -> None:
    header, name = table.header, table.name
    if "ead" not in roles:
        raise words.missing(name, "ead", header)
    if options.needs_ratings and "rating" not in roles:
        option = setting("ratings" if options.transitions is None else "transitions")
        raise words.missing(name, "rating", header, f", or leave out {option}")
    if not options.needs_ratings and "pd" not in roles:
        rated = "rating" in roles or words.candidates(header, "rating")
        ratings = f"{setting('ratings', 'FILE')}, a table from rating to PD"
        if rated:
            other = f"pass {ratings}, or {setting('transitions', 'FILE')} for rating migration"
        else:
            other = f"if one holds ratings, pass {words.choice('rating')} {ratings}"
        raise words.missing(name, "pd", header, f"; or {other}")
    if options.lgd is None and "lgd" not in roles and "recovery" not in roles:
        likely = [
            f"If {quoted(text)} is {_MEANINGS[role]}, pass {words.choice(role, text)}."
            for k, text in enumerate(header)
            for role in ("lgd", "recovery")
            if k not in roles.values() and meanings(text) == [role]
        ]
        unknown = f"Name LGDs with {words.choice('lgd')}, or recovery rates with {words.choice('recovery')}."
        raise InputError(
            f"{name} has no lgd column. {its_columns(header)} {' '.join(likely[:4]) or unknown} "
            f"{setting('lgd', 'X')} gives every loan the same LGD."
        )


def _check_one_weight(table: Table, roles: Mapping[str, int], general: bool) -> None:
    weights = [role for role in ("loading", "rho") if role in roles]
    given = [quoted(table.header[roles[role]]) for role in weights]
    if general:
        given.append("loading:NAME columns")
    if len(given) > 1:
        ignore = " or ".join(setting("columns", {role: ""}) for role in weights)
        raise InputError(
            f"{table.name} has {' and '.join(given)}, but only one may give the weights on the factors (rho "
            f"is the square of loading). Remove the other, or ignore it with {ignore}"
        )


def _settle_rivals(table: Table, roles: dict[str, int], vocabulary: BookVocabulary, general: bool) -> None:
    header = table.header
    if general and roles.pop("sector", None) is not None:
        table.notes.append(
            f"The loading:NAME columns give the factors; the sector column serves only for {setting('by')}."
        )
    if "lgd" in roles and "recovery" in roles:
        table.notes.append(f"Took the LGD from {quoted(header[roles['lgd']])}, not from the recovery column.")
        del roles["recovery"]
    others = [header[k] for k in vocabulary.candidates(header, "id") if k not in roles.values()]
    if "id" in roles and "id" not in vocabulary.chosen and others:
        table.notes.append(f"Took {quoted(header[roles['id']])} as the obligor, not {listed(others)}.")


def _warn_of_meanings(table: Table, roles: Mapping[str, int], vocabulary: BookVocabulary) -> None:
    for role in [role for role in ("ead", *RATES) if role in roles and role != "lgd_sd"]:
        text = table.header[roles[role]]
        if role in vocabulary.chosen and (meant := meanings(text)) and role not in meant:
            instead = (
                f"pass {vocabulary.choice(meant[0], text)} instead" if meant[0] in RATES else "convert it"
            )
            table.warnings.append(
                f"Took column {quoted(text)} as {role}, but its header suggests {_MEANINGS[meant[0]]}. "
                f"If it is that, {instead}."
            )
