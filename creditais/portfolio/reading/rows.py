"""Which rows of a table are the book's loans: those that ``where`` keeps, without the totals."""

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array
from creditais.errors import InputError
from creditais.portfolio.reading.assignment import Assignment
from creditais.portfolio.reading.options import Options
from creditais.portfolio.reading.totals import TOTAL_LABEL, find_totals
from creditais.tables.cells import amount, counted, fold, listed_rows, quoted
from creditais.tables.filters import rows_with
from creditais.tables.headers import find_column, the_column
from creditais.tables.numerals import parse_column, split_numeral
from creditais.tables.table import Table


def loan_rows(table: Table, assignment: Assignment, mark: str | None, options: Options) -> Table:
    _warn_of_loans_above(table, assignment.roles)
    kept = np.ones(len(table.rows), bool)
    for typed, values in options.where.items():
        kept &= rows_with(table, named_column(table, assignment.roles, typed, "where"), values, mark)
    if options.where:
        rule = " and ".join(f"{quoted(k)} is {' or '.join(map(quoted, x))}" for k, x in options.where.items())
        if not kept.any():
            raise InputError(f"{table.name} has no row in which {rule}. Drop one of these conditions.")
        table.notes.append(f"Kept {kept.sum():,} of {counted(len(kept), 'row')}: those in which {rule}.")
    totals = (
        [] if options.totals == "keep" else find_totals(table, assignment.roles, assignment.numeric, mark)
    )
    if totals := [row for row in totals if kept[row]]:
        _drop_totals(table, totals, kept, assignment.roles["ead"], mark, allowed=options.totals == "drop")
    return table if kept.all() else table.take(kept)


def named_column(table: Table, roles: dict[str, int], typed: str, option: str) -> int:
    """The column that an option names by its header, its position or its role."""
    if fold(typed) in roles and not find_column(table.header, typed):
        return roles[fold(typed)]
    return the_column(table.header, typed, table.name, setting(option))


def _drop_totals(
    table: Table, totals: list[int], kept: Array, ead: int, mark: str | None, allowed: bool
) -> None:
    rows = listed_rows(table.rows[totals].tolist())
    if not allowed:
        sizes = np.abs(np.nan_to_num(parse_column(table.columns[ead], mark)[0])).clip(max=1e100)
        whole = sizes[kept].sum()
        raise InputError(
            f"{table.name}, {rows}: this looks like a total of other rows, which would count them twice. "
            f"Pass {setting('totals', 'drop')} to leave it out, for an exposure of "
            f"{amount(whole - sizes[totals].sum())}, or {setting('totals', 'keep')} if it is a loan, for "
            f"{amount(whole)}."
        )
    table.notes.append(f"Left out the totals in {rows}.")
    kept[totals] = False
    if not kept.any():
        raise InputError(f"{table.name} has only totals and no loans.")


def _warn_of_loans_above(table: Table, roles: dict[str, int]) -> None:
    def is_loan(cells: dict[int, str]) -> bool:
        ead, pd, rating = (cells.get(roles.get(role, -1), "") for role in ("ead", "pd", "rating"))
        is_total = any(map(TOTAL_LABEL.search, cells.values()))
        return bool(split_numeral(ead) and (split_numeral(pd) or rating)) and not is_total

    if loans := [number for number, cells in table.above.items() if is_loan(dict(enumerate(cells)))]:
        table.warnings.append(
            f"Left out what looks like {counted(len(loans), 'loan')} above the header of {table.name}: "
            f"{listed_rows(loans)}. To count them, move the header to the top."
        )
