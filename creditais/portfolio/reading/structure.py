"""A book's factor structure: sectors with one loading each, or loadings on every factor."""

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats, Ints
from creditais.errors import InputError
from creditais.portfolio.basel import corporate_correlation
from creditais.portfolio.book import MAX_FACTORS, ONE_FACTOR, Factors
from creditais.portfolio.reading.correlation import Matrix, as_number, positive_semidefinite, read_matrix
from creditais.portfolio.reading.loans import Loans
from creditais.portfolio.reading.obligors import Obligors
from creditais.tables.cells import counted, fold, listed, natural_order, quoted
from creditais.tables.columns import factorize
from creditais.tables.headers import its_columns
from creditais.tables.limits import check_limit

_AGREE = "The loans of one obligor must agree. Correct one, or give it an id of its own."


def read_factors(loans: Loans, obligors: Obligors, pd: Floats) -> Factors:
    """The factors, in the order of their names, so that no file's order of rows or columns changes a run.

    This is the last step of reading a book: it raises for every problem recorded so far.
    """
    return _general_form(loans, obligors) if loans.factor_columns else _sector_form(loans, obligors, pd)


def _sector_form(loans: Loans, obligors: Obligors, pd: Floats) -> Factors:
    fields, column = loans.fields, loans.roles.get("sector")
    loading = _loading(loans, obligors, pd)
    if column is None:
        fields.finish()
        _check_no_correlation(loans)
        return Factors((ONE_FACTOR,), np.ones((1, 1)), loading, np.zeros(len(pd), np.int64))
    names, index = _sectors(loans, column)
    sector = obligors.agreed(index, column, lambda row: quoted(names[index[row]]), _AGREE)
    matrix = _sector_matrix(loans, names)
    unknown = np.array([k < 0 and name != "" for k, name in zip(matrix.order(names), names, strict=True)])
    known = listed(matrix.names, 8)
    complaint = f"is not in {matrix.source}, which has {known}. Correct it, or add it there."
    fields.reject_values(unknown[index], column, complaint)
    fields.finish()
    order = natural_order(names)
    names = [names[k] for k in order]
    return Factors(tuple(names), _restricted(loans, matrix, names), loading, np.argsort(order)[sector])


def _loading(loans: Loans, obligors: Obligors, pd: Floats) -> Floats:
    """Each obligor's one weight: from the table, else from --rho, else by the Basel formula."""
    given, rho = loans.loading(), loans.options.rho
    if given is None and rho is None:
        loans.notes.append(
            "There is no loading or rho column: took the Basel corporate correlation of each PD."
        )
        return np.sqrt(corporate_correlation(pd))
    loading = np.full(len(pd), np.nan)
    if given is not None:
        if rho is not None:  # a loan without a value has that of its obligor's other loans
            given = np.where(np.isnan(given), obligors.highest(given)[obligors.index], given)
        source = loans.roles["rho" if "rho" in loans.roles else "loading"]
        loading = obligors.agreed(given, source, lambda row: quoted(loans.fields.cell(source, row)), _AGREE)
    if rho is None:
        return loading
    missing = np.isnan(loading)
    whose = "every obligor" if missing.all() else f"{counted(int(missing.sum()), 'obligor')} without one"
    loans.notes.append(
        f"Took the asset correlation of {whose} as {rho:g}." if missing.any() else _unused_rho()
    )
    return np.where(missing, np.sqrt(rho), loading)


def _unused_rho() -> str:
    return f"{setting('rho')} has no effect: every obligor has its own loading or asset correlation."


def _sectors(loans: Loans, column: int) -> tuple[list[str], Ints]:
    """The sectors in order of first appearance, each in its commonest spelling, and each loan's."""
    distinct, index = loans.fields.names(column, "Name the loan's sector.")
    remedy = f"Merge similar ones, or name the right column with {setting('columns', {'sector': 'HEADER'})}."
    check_limit(loans.table.name, len(distinct), MAX_FACTORS, "sectors", remedy)
    spellings, counts = distinct.tolist(), np.bincount(index)
    keys, merged = factorize(np.array(list(map(fold, spellings)), dtype=object))
    commonest = {int(merged[k]): spellings[k] for k in np.argsort(counts, kind="stable")}
    names = [commonest[k] for k in range(len(keys))]
    if len(names) < len(spellings):
        others = listed([name for name in spellings if name not in names], 5)
        loans.notes.append(f"Merged sector names that differ only in case or spacing: {others}.")
    return names, merged[index]


def _sector_matrix(loans: Loans, names: list[str]) -> Matrix:
    named = [name for name in names if name]
    if loans.options.correlation is not None and named:
        return _read(loans, named, ordered=False)
    if len(named) > 1:
        loans.fields.finish()
        raise InputError(
            f"{loans.table.name} has {len(named)} sectors ({listed(named, 4)}) and no correlations between "
            f"them. Pass {setting('correlation', 'FILE')} with their matrix, or one number for every pair, "
            f"as in {setting('correlation', 0.5)}. At 0 the sectors are independent, and at 1 they "
            "are one factor."
        )
    return Matrix("the book", named, np.ones((1, 1)))


def _check_no_correlation(loans: Loans) -> None:
    correlation = loans.options.correlation
    if correlation is not None and as_number(correlation) is None:
        raise InputError(
            f"There is a correlation matrix, but {loans.table.name} has no sector column. "
            f"{its_columns(loans.table.header)} Name one with {setting('columns', {'sector': 'HEADER'})}, or "
            "leave the matrix out."
        )
    unused = "" if correlation is None else f", and {setting('correlation')} has no effect"
    loans.notes.append(f"There is no sector column: all obligors share one factor{unused}.")


def _general_form(loans: Loans, obligors: Obligors) -> Factors:
    table, fields = loans.table, loans.fields
    names = list(loans.factor_columns.values())
    if loans.options.rho is not None:
        loans.notes.append(_unused_rho())
    check_limit(table.name, len(names), MAX_FACTORS, "loading:NAME columns", "Merge similar factors.")
    keys = list(map(fold, names))
    if twice := [name for k, name in enumerate(names) if keys[k] in keys[:k]]:
        raise InputError(
            f"{table.name} has more than one loading column for {listed(twice)}. Keep one of each."
        )
    if loans.options.correlation is None:
        loans.notes.append(
            f"Took the {counted(len(names), 'factor')} as independent: there is no {setting('correlation')}."
        )
        matrix = Matrix("the book", names, np.eye(len(names)))
    else:
        matrix = _read(loans, names, ordered=True)
    if unknown := [name for name, k in zip(names, matrix.order(names), strict=True) if k < 0]:
        raise InputError(
            f"{matrix.source} lacks the factors {listed(unknown)} of {table.name}. "
            f"It has {listed(matrix.names)}. Add them, or correct the names."
        )
    order = natural_order(names)
    names = [names[k] for k in order]
    loadings = np.ascontiguousarray(loans.factor_loadings()[:, order])
    per_loan = Factors(tuple(names), _restricted(loans, matrix, names), loadings)
    explained = per_loan.systematic_variance()
    fields.reject(
        explained > 1 + 1e-9,
        None,
        lambda row: (
            f"the loadings explain {explained[row]:.10g} of the variance, more than 1. Scale them down."
        ),
    )
    agreed = obligors.agreed(loadings, None, lambda row: f"the loadings {listed(loadings[row], 6)}", _AGREE)
    fields.finish()
    return Factors(per_loan.names, per_loan.correlation, agreed)


def _read(loans: Loans, names: list[str], ordered: bool) -> Matrix:
    options = loans.options
    percent = "correlation" in options.percent
    matrix = read_matrix(options.correlation, names, options.dialect, percent, loans.table.remarks, ordered)
    return positive_semidefinite(matrix, options.repair_correlation, loans.notes)


def _restricted(loans: Loans, matrix: Matrix, names: list[str]) -> Floats:
    positions = matrix.order(names)
    unused = [matrix.names[k] for k in sorted(set(range(len(matrix.names))) - set(positions))]
    if unused and not isinstance(loans.options.correlation, Matrix):  # as that of a book is for its deals
        loans.notes.append(f"The book does not use {listed(unused, 5)} of {matrix.source}.")
    return matrix.values[np.ix_(positions, positions)]
