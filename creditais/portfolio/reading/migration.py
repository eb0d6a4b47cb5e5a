"""Each obligor's rating, and each loan's value at the horizon in every rating."""

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats, Ints
from creditais.errors import InputError
from creditais.portfolio.book import Migration
from creditais.portfolio.reading.curves import read_curves
from creditais.portfolio.reading.loans import Loans
from creditais.portfolio.reading.obligors import Obligors
from creditais.portfolio.reading.scale import lowest_first
from creditais.portfolio.reading.transitions import Transitions
from creditais.tables.cells import SHEET_ERROR, amount, counted, fold, listed, quoted
from creditais.tables.columns import is_empty

_LONGEST = 100  # years; a longer maturity is a calendar year, or is in other units
_PERIODS = {"month": 12.0, "day": 365.0}  # in a year
_USUAL_VALUES = 0.1, 3.0  # over the exposure: outside, the values are likely prices or in another unit


def read_migration(loans: Loans, obligors: Obligors, ead: Floats, pd: Floats) -> Migration | None:
    """Problems go to the loans' ``fields``. An obligor that is rated in default is worth its ``ead``."""
    matrix = loans.transitions
    if matrix is None:
        return None
    order = lowest_first(matrix, loans.table.remarks)
    rating = _ratings(loans, obligors, matrix, order, pd)
    alive = (rating >= 0)[obligors.index]
    values = np.where(alive[:, None], _values(loans, matrix, ead, alive)[:, order], ead[:, None])
    moves = matrix.square()[np.ix_(order, order)]
    moves += np.diag(moves.sum(axis=1) == 0)
    names = tuple(matrix.columns[k] for k in order)
    migration = Migration(names, moves / moves.sum(axis=1, keepdims=True), rating.clip(0), values)
    _warn_of_odd_values(loans, migration.unchanged(obligors.index), ead)
    return migration


def _ratings(loans: Loans, obligors: Obligors, matrix: Transitions, order: list[int], pd: Floats) -> Ints:
    """Each obligor's place from the lowest rating up, and −1 in default."""
    fields, column, in_default = loans.fields, loans.roles["rating"], (pd == 1)[obligors.index]
    names, index = fields.names(column, "Give the loan's rating.", ~in_default)
    places, default = matrix.places(names.tolist()), len(order)
    known = np.isin(places, [*matrix.places(matrix.rows), default])
    faulty = ~known & [bool(name) and not SHEET_ERROR.match(name) for name in names.tolist()]
    rows = listed(matrix.rows, 25)
    complaint = f"has no row in {matrix.source}, which has {rows}. Correct it, or add the row."
    fields.reject_values(faulty[index] & ~in_default, column, complaint)
    complaint = "means default, but the loan's PD is below 1. Correct one of them."
    fields.reject_values((places == default)[index] & (pd < 1)[obligors.index], column, complaint)
    rating = np.where(known, np.r_[np.argsort(order), -1][places], np.nan)[index]
    lowest = -obligors.highest(-rating)
    if loans.options.worst_pd:
        if differing := len(np.unique(obligors.index[rating > lowest[obligors.index]])):
            whose = counted(differing, "obligor")
            loans.notes.append(f"Took the worst rating for {whose} whose loans differ.")
    else:
        worst = setting("worst_pd", True)
        remedy = f"An obligor has one rating. Correct one, or take the worst with {worst}."
        if "pd" in loans.roles or loans.options.defaulted is not None:  # these may overrule a rating
            rating[in_default] = np.nan
        obligors.agreed(rating, column, lambda row: f"the rating {quoted(names[index[row]])}", remedy)
    return np.nan_to_num(lowest, nan=-1).astype(np.int64)


def _values(loans: Loans, matrix: Transitions, ead: Floats, needed: Array) -> Floats:
    """By loan and by rating of the matrix: from the value:RATING columns, else from the curves."""
    table, columns, has_curves = loans.table, _value_columns(loans, matrix), loans.options.curves is not None
    values = np.full((len(ead), len(matrix.columns) - 1), np.nan)
    remedy = "Give the loan a value in every rating."
    if has_curves:
        remedy = "Give the loan a value in every rating, or in none so that the curves value it."
        by_curves = needed.copy()
        for column in columns:
            by_curves &= is_empty(table.columns[column])
        needed = needed & ~by_curves
    for place, column in enumerate(columns):
        values[:, place] = loans.values(column, remedy, needed)
    if has_curves:
        values[by_curves] = ead[by_curves, None] * _on_curves(loans, matrix, by_curves)
    return values


def _value_columns(loans: Loans, matrix: Transitions) -> list[int]:
    """One for each rating, or none where there are curves."""
    table, ratings, given = loans.table, matrix.columns[:-1], list(loans.value_columns)
    places = matrix.places(loans.value_columns.values())
    if not given and loans.options.curves is not None:
        return []
    if missing := [f"value:{name}" for place, name in enumerate(ratings) if place not in places]:
        instead = f", or pass {setting('curves', 'FILE')} with the columns coupon and maturity"
        raise InputError(
            f"{table.name} has no column {listed(missing, 10)}. Each rating of {matrix.source} needs one "
            f"with the loans' values at the horizon. Add what is missing{'' if given else instead}."
        )
    found = [np.flatnonzero(places == place) for place in range(len(ratings))]
    if twice := [name for name, columns in zip(ratings, found, strict=True) if len(columns) > 1]:
        raise InputError(f"{table.name} has more than one column of values for {listed(twice)}. Keep one.")
    columns = [given[k[0]] for k in found]
    if others := [table.header[k] for k in given if k not in columns]:
        table.warnings.append(
            f"Did not use {listed(others, 5)}: {matrix.source} has no such rating, and in default a loan is "
            "worth ead × (1 − LGD). Correct the name, or remove the column."
        )
    return columns


def _on_curves(loans: Loans, matrix: Transitions, rows: Array) -> Floats:
    table, fields, column = loans.table, loans.fields, loans.roles["maturity"]
    curves = read_curves(loans.options, matrix, table.remarks)
    coupon = loans.rate("coupon", "Fill it in, with 0 for none.", rows)
    unit = next((unit for unit in _PERIODS if unit in fold(table.header[column])), "year")
    maturity = fields.numbers(column, 0, "Give the years from today.", rows) / _PERIODS.get(unit, 1)
    if (np.isnan(maturity) & rows & ~is_empty(table.columns[column])).any():
        fields.advise(f"A maturity is the plain number of {unit}s from today, not a date.")
    bad = rows & ((maturity < 0) | (maturity > _LONGEST))
    fields.reject_values(bad, column, f"is not between 0 and {_LONGEST} years. Give the {unit}s from today.")
    table.notes.append(
        f"Valued {counted(int(rows.sum()), 'loan')} on the curves in {curves.source}, at a horizon of one "
        f"year, with yearly coupons and maturities in {unit}s."
    )
    return curves.values(coupon, np.nan_to_num(maturity).clip(0, _LONGEST))[rows]


def _warn_of_odd_values(loans: Loans, unchanged: Floats, ead: Floats) -> None:
    low, high = np.sort(np.outer(_USUAL_VALUES, ead), axis=0)
    if (odd := (ead != 0) & ((unchanged < low) | (unchanged > high))).any():
        row = int(odd.argmax())
        loans.table.warnings.append(
            f"The value of {counted(int(odd.sum()), 'loan')} is far from the exposure, first in row "
            f"{loans.table.rows[row]}: {amount(unchanged[row])} beside {amount(ead[row])}. In default a "
            "loan falls from its value to ead × (1 − LGD), so both must be amounts of money with one sign, "
            "not prices."
        )
