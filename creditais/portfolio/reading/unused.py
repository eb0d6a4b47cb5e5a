"""The columns that the model does not hold: kept as text, and warned of if they would change the answer."""

import re
from collections.abc import Iterator

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array
from creditais.portfolio.reading.loans import Loans
from creditais.portfolio.roles import TERMS, BookVocabulary, factor_name, meanings, member_name
from creditais.tables.cells import TEXT, listed, quoted
from creditais.tables.columns import (
    Column,
    as_text,
    distinct_texts,
    each_text,
    first_texts,
    has_text,
    is_empty,
)
from creditais.tables.headers import column_name, read_label
from creditais.tables.numerals import SWAP_MARKS, parse_number, split_numeral

_AS_OF = re.compile(
    "asof(date)?|(report(ing)?|snapshot|reference|cutoff|cob)(date|period|month)|snapshot|stichtag"
)
_SHOWN = 5  # columns in a message


def kept_columns(loans: Loans) -> dict[str, Array]:
    """The text of the columns that the model does not hold, under headers that differ from each other."""
    table, kept = loans.table, dict[str, Array]()
    for k in _unused(loans):
        header, column = table.header[k], table.columns[k]
        if not header or read_label(header).stem == f"unnamed{k}":
            if not is_empty(column).all():
                start = next(filter(None, each_text(column)))
                table.notes.append(f"Ignored a column without a header, which starts with {quoted(start)}.")
            continue
        if k in loans.in_percent and read_label(header).shift != 2:
            header += " (%)"
        while header in kept:
            header += " again"
        kept[header] = _with_points(column) if loans.fields.mark == "," else as_text(column)
    return kept


def warn_of_unused(loans: Loans) -> None:
    """Of columns that look like what an assumption stands in for, and of several dates in one book."""
    table, roles = loans.table, loans.roles
    if not {"loading", "rho"} & {*roles} and (found := list(_look_alikes(loans, "loading", "rho"))):
        _warn_of_loadings(loans, found)
    if not {"lgd", "recovery"} & {*roles}:
        for column in _look_alikes(loans, "lgd", "recovery"):
            header = table.header[column]
            role = next(role for role in meanings(header) if role in ("lgd", "recovery"))
            table.warnings.append(
                f"Every loan has the LGD {loans.options.lgd:g}, but column {quoted(header)} looks like its "
                f"own {role}. To use that, pass {setting('columns', {role: header})}."
            )
    if loans.transitions is None and any(member_name(header, "value") for header in table.header):
        table.warnings.append(
            "Did not use the value:RATING columns: only defaults cause a loss. For rating migration, pass "
            f"{setting('transitions', 'FILE')}."
        )
    for column in _unused(loans):
        if _AS_OF.fullmatch(read_label(header := table.header[column]).stem) and _repeats_loans(loans):
            dates = [date for date in distinct_texts(table.columns[column])[0].tolist() if date]
            if len(dates) > 1:
                table.warnings.append(
                    f"Added up the rows of several dates in column {quoted(header)}: "
                    f"{listed(dates, _SHOWN)}. If each is a whole book, keep one with "
                    f"{setting('where', {header: 'DATE'})}."
                )


def _unused(loans: Loans) -> list[int]:
    used = {column for role, column in loans.roles.items() if role not in ("rating", *TERMS)}
    used.update(loans.factor_columns, loans.value_columns)
    return [k for k in range(len(loans.table.header)) if k not in used]


def _repeats_loans(loans: Loans) -> bool:
    if "id" not in loans.roles:
        return True
    ids, index = distinct_texts(loans.table.columns[loans.roles["id"]])
    return len(ids) < len(index)


def _look_alikes(loans: Loans, *roles: str) -> Iterator[int]:
    """The unused columns of rates whose headers suggest a role, unless the user has set them aside."""
    vocabulary = BookVocabulary(loans.options.chosen)
    for k in _unused(loans):
        header = loans.table.header[k]
        is_set_aside = factor_name(header) or (vocabulary.role_of(header) or [""])[0] in vocabulary.chosen
        if set(roles) & set(meanings(header)) and not is_set_aside:
            sizes = np.abs([parse_number(x, loans.fields.mark) for x in first_texts(loans.table.columns[k])])
            if 2 * (sizes <= 100).sum() > len(sizes) and (sizes > 0).any():
                yield k


def _warn_of_loadings(loans: Loans, found: list[int]) -> None:
    names = [column_name(loans.table.header, k) for k in found]
    if "rho" in meanings(names[0]) and not loans.factor_columns:
        choice, what = setting("columns", {"rho": names[0]}), "asset correlations"
    elif len(names) == 1 and not loans.factor_columns:
        choice, what = setting("columns", {"loading": names[0]}), "factor loadings"
    else:
        factors = {f"loading:{read_label(name).stem or name}": name for name in names[:_SHOWN]}
        choice, what = setting("columns", factors), "factor loadings"
        if len(names) > _SHOWN:
            choice += " and so on"
    loans.table.warnings.append(
        f"Did not use what looks like {what}: {listed(names, _SHOWN)}. If they are that, pass {choice}. "
        "It changes VaR and ES, but not the expected loss."
    )


def _with_points(column: Column) -> Array:
    """A column of numbers with decimal commas, rewritten with points. Other columns stay as they are."""
    if isinstance(column, np.ndarray) and column.dtype.kind == "O":  # a sheet's own numbers have a point
        text, written = as_text(column), np.array([isinstance(cell, str) for cell in column])
        text[written] = _with_points(text[written])
        return text
    if not has_text(column) or not all(map(_has_decimal_comma, first_texts(column))):
        return as_text(column)
    distinct, index = distinct_texts(column)
    if not all(map(_has_decimal_comma, filter(None, distinct.tolist()))):
        return as_text(column)
    return np.array([cell.translate(SWAP_MARKS) for cell in distinct.tolist()], dtype=TEXT)[index]


def _has_decimal_comma(cell: str) -> bool:
    if cell.removeprefix("-").replace(",", "", 1).isdecimal():  # the usual case, ten times as fast
        return True
    numeral = split_numeral(cell)
    return numeral is not None and "," in numeral.marks()
