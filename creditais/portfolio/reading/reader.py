"""From a user's table to a checked `Portfolio`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array
from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.portfolio.reading.loans import RATES, Loans
from creditais.portfolio.reading.obligors import Obligors
from creditais.portfolio.reading.options import Options, checked_df, checked_lgd
from creditais.portfolio.reading.structure import read_factors
from creditais.portfolio.reading.totals import without_totals
from creditais.portfolio.roles import BOOK_ROLES, BookVocabulary, factor_name
from creditais.tables.cells import as_text, cell_text, factorize, listed, quoted
from creditais.tables.fields import Fields, table_mark
from creditais.tables.headers import Choices, Vocabulary, missing_column, read_label
from creditais.tables.numerals import SWAP_MARKS, split_numeral
from creditais.tables.table import Dialect, Source, Table, is_path, read_table


def read_portfolio(
    source: Source,
    correlation: Source = None,
    df: float | None = None,
    *,
    lgd: float | str | None = None,
    ratings: Source = None,
    columns: Choices = None,
    percent: Iterable[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worst_pd: bool = False,
    repair_correlation: bool = False,
    totals: str | None = None,
) -> Portfolio:
    """Read and check a book. Bad input raises `InputError`; each assumption is in the book's ``notes``.

    Args:
        source: A CSV, TSV, gzip or xlsx file; a folder with ``portfolio.csv`` and perhaps
            ``correlation.csv``; a pandas or polars frame; or a mapping from headers to arrays.
        correlation: The factors' matrix as a file, frame or array, or one number for every pair.
        df: The degrees of freedom of a Student-t copula. Gaussian if None.
        lgd: The LGD of loans that have none.
        ratings: A table or mapping from rating to PD, for loans that have no PD.
        columns: The header of each role, as in ``{"ead": "Balance"}``. An empty header leaves a role unused.
        percent: The roles or headers of columns in percent; also ``"correlation"`` and ``"ratings"``.
        sheet: The book's sheet in a workbook.
        decimal: The book's decimal mark, ``"."`` or ``","``.
        encoding: The code page of files that are not Unicode.
        worst_pd: Take the highest PD where an obligor's loans differ.
        repair_correlation: Replace a matrix that is not positive semi-definite by the nearest that is.
        totals: ``"drop"`` or ``"keep"`` rows that look like totals.
    """
    vocabulary, notes = BookVocabulary(columns), list[str]()
    if is_path(source) and os.path.isdir(source):
        one_factor = vocabulary.chosen.get("sector") == ""
        source, correlation = _open_folder(Path(source), correlation, one_factor, notes)
    options = Options(
        correlation=correlation,
        df=checked_df(df),
        lgd=checked_lgd(lgd),
        ratings=ratings,
        percent=tuple(name.strip().lower() for name in ([percent] if isinstance(percent, str) else percent)),
        dialect=Dialect(sheet, decimal, encoding),
        worst_pd=worst_pd,
        repair_correlation=repair_correlation,
        totals=totals,
    )
    table = read_table(source, lambda row: vocabulary.fit(row, ("ead",), ("pd", "rating")), options.dialect)
    about_file = [f"Note: {note}" for note in table.notes]  # a wrong code page or header row explains errors
    table.notes[:0] = notes
    try:
        return _build(_loans(table, vocabulary, options), str(source) if is_path(source) else "arrays")
    except InputError as error:
        raise InputError("\n".join([str(error), *about_file])) from None


def _open_folder(
    folder: Path, correlation: Source, one_factor: bool, notes: list[str]
) -> tuple[Path, Source]:
    book, matrix = folder / "portfolio.csv", folder / "correlation.csv"
    if not os.path.exists(book):
        raise InputError(f"The folder {folder} has no portfolio.csv. Give the path of the book's file.")
    if correlation is None and not one_factor and os.path.exists(matrix):
        notes.append(f"Took the correlations from {matrix}.")
        return book, matrix
    return book, correlation


def _loans(table: Table, vocabulary: Vocabulary, options: Options) -> Loans:
    factor_columns = [k for k, header in enumerate(table.header) if factor_name(header)]
    roles = _roles(table, vocabulary, options, bool(factor_columns))
    numeric = [column for role, column in roles.items() if role in ("ead", *RATES)] + factor_columns
    mark = options.dialect.decimal or table_mark(table, numeric)
    if mark == "," and not options.dialect.decimal:
        table.notes.append(f"Read the numbers of {table.name} with a decimal comma.")
    table = without_totals(table, roles, numeric, mark, options.totals)
    return Loans(Fields(table, mark), roles, factor_columns, options)


def _roles(table: Table, vocabulary: Vocabulary, options: Options, general: bool) -> dict[str, int]:
    """The column of each role in use. Columns that lose to another are kept like any other column."""
    header, name = table.header, table.name
    optional = ["rating"] * (options.ratings is None) + ["sector"] * general
    roles = vocabulary.assign(header, name, optional)
    for winner, loser in (("recovery", "lgd"), ("rho", "loading"), ("loading", "rho")):
        if vocabulary.chosen.get(winner) and loser not in vocabulary.chosen:
            roles.pop(loser, None)
    _check_roles(table, roles, options, general)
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
    return roles


def _check_roles(table: Table, roles: Mapping[str, int], options: Options, general: bool) -> None:
    header, name = table.header, table.name
    if "ead" not in roles:
        raise missing_column(name, "ead", header)
    if options.ratings is not None and "rating" not in roles:
        raise missing_column(name, "rating", header, f", or leave out {setting('ratings')}")
    if options.ratings is None and "pd" not in roles:
        raise missing_column(
            name, "pd", header, f", or pass {setting('ratings', 'FILE')} to take PDs from a rating column"
        )
    if options.lgd is None and "lgd" not in roles and "recovery" not in roles:
        raise missing_column(
            name, "lgd", header, f", or give one LGD for all loans, as in {setting('lgd', 0.45)}"
        )
    weights = [role for role in ("loading", "rho") if role in roles]
    if len(weights) + general > 1:
        given = " and ".join(
            [quoted(header[roles[role]]) for role in weights] + ["loading:NAME columns"] * general
        )
        raise InputError(
            f"{name} has {given}, but only one may give the weights on the factors (rho is the square of "
            f"loading). Remove the other, or ignore it with {setting('columns', {weights[-1]: ''})}"
        )


def _build(loans: Loans, source: str) -> Portfolio:
    roles, options = loans.roles, loans.options
    obligors = Obligors(loans.fields, roles.get("id"))
    ead, lgd = loans.ead(), loans.lgd()
    lgd_sd = loans.lgd_sd(lgd)
    pd = obligors.pd(loans.pd(), roles["pd" if "pd" in roles else "rating"], options.worst_pd)
    factors = read_factors(loans, obligors, pd)
    columns = _kept_columns(loans)
    return Portfolio(
        ead=ead,
        lgd=lgd,
        lgd_sd=lgd_sd,
        obligor=obligors.index,
        ids=obligors.ids,
        pd=pd,
        factors=factors,
        df=options.df,
        columns=columns,
        source=source,
        notes=tuple(loans.notes),
        roles={role: loans.table.header[roles[role]] for role in BOOK_ROLES if role in roles},
    )


def _kept_columns(loans: Loans) -> dict[str, Array]:
    """The text of the columns that the model does not hold, under headers that differ from each other."""
    table, kept = loans.table, dict[str, Array]()
    used = {column for role, column in loans.roles.items() if role != "rating"}.union(loans.factor_columns)
    for k, header in enumerate(table.header):
        if k not in used and (not header or read_label(header).stem == f"unnamed{k}"):
            table.notes.append(
                f"Ignored a column without a header, which starts with {quoted(_start(table, k))}."
            )
        elif k not in used:
            header += " (%)" * (k in loans.in_percent and read_label(header).shift != 2)
            while header in kept:
                header += " again"
            column = table.columns[k]
            kept[header] = _with_points(column) if loans.fields.mark == "," else as_text(column)
    return kept


def _start(table: Table, column: int) -> str:
    return next((text for text in map(cell_text, table.columns[column]) if text), "")


def _with_points(column: Array) -> Array:
    """A column of numbers with decimal commas, rewritten with points. Other columns stay as they are."""
    distinct, index = factorize(column)
    numerals = (split_numeral(cell) for cell in distinct if isinstance(cell, str) and cell)
    if not all(numeral and "," in numeral.marks() for numeral in numerals):
        return as_text(column)
    swapped = [cell.translate(SWAP_MARKS) if isinstance(cell, str) else cell for cell in distinct.tolist()]
    return as_text(np.array(swapped, dtype=object))[index]
