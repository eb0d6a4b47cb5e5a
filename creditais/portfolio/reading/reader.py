"""From a user's table to a checked `Portfolio`."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.portfolio.reading.assignment import assign
from creditais.portfolio.reading.defaults import flagged_rows, warn_of_flags
from creditais.portfolio.reading.loans import Loans
from creditais.portfolio.reading.migration import read_migration
from creditais.portfolio.reading.obligors import Obligors
from creditais.portfolio.reading.options import Options, checked_df, checked_share, percent_names
from creditais.portfolio.reading.rows import loan_rows, named_column
from creditais.portfolio.reading.structure import read_factors
from creditais.portfolio.reading.unused import kept_columns, warn_of_unused
from creditais.portfolio.roles import BOOK_ROLES, TERMS, BookVocabulary, book_choices
from creditais.portfolio.scaling import scaled
from creditais.tables.cells import amount, counted
from creditais.tables.columns import let_go
from creditais.tables.fields import Fields, table_mark
from creditais.tables.filters import Conditions, parse_conditions
from creditais.tables.frames import is_frame
from creditais.tables.headers import Choices
from creditais.tables.sources import is_path, path_text, read_table
from creditais.tables.table import Dialect, Source, Table, Wanted


def read_portfolio(
    source: Source,
    correlation: Source = None,
    df: float | None = None,
    *,
    lgd: float | str | None = None,
    rho: float | str | None = None,
    ratings: Source = None,
    fx: Source = None,
    defaulted: str | None = None,
    where: Conditions = None,
    columns: Choices = None,
    percent: Iterable[str] = (),
    header: bool = True,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    worst_pd: bool = False,
    repair_correlation: bool = False,
    totals: str | None = None,
    transitions: Source = None,
    curves: Source = None,
    downturn_lgd: bool = False,
    linked_by: str | None = None,
    scale_pd: float | None = None,
    scale_lgd: float | None = None,
) -> Portfolio:
    """Read and check a book. Bad input raises `InputError`.

    Each assumption is in the book's ``notes``, and each reason to doubt it in its ``warnings``. The path of
    any table may end in ``:SHEET``.

    Args:
        source: A CSV, TSV, JSON, Parquet, xlsx, xls or ods file, perhaps gzipped; a folder with
            ``portfolio.csv`` and perhaps ``correlation.csv``; a pandas or polars frame; or a mapping from
            headers to arrays.
        correlation: The factors' matrix as a file, frame or array, or one number for every pair.
        df: The degrees of freedom of a Student-t copula. Gaussian if None.
        lgd: The LGD of loans that have none.
        rho: The asset correlation of obligors that have none.
        ratings: A table or mapping from rating to PD, or a transition matrix, for loans that have no PD.
        fx: A table or mapping from currency to the rate by which exposures are multiplied.
        defaulted: The column that flags loans with a PD of 1, or ``"COLUMN=VALUE"``.
        where: The value, or list of values, that a row must have in each column, as in ``{"desk": "Paris"}``.
        columns: The header of each role, as in ``{"ead": "Balance"}``, or its position, as in ``"#3"``. An
            empty header leaves a role unused. Further roles are ``"loading:NAME"``, ``"value:RATING"``,
            ``"coupon"``, ``"maturity"``, ``"currency"``, ``"ratings:rating"``, ``"ratings:pd"``,
            ``"fx:currency"`` and ``"fx:rate"``.
        percent: The roles or headers of columns in percent; also ``"correlation"``, ``"ratings"`` and
            ``"curves"``.
        header: False if the book's first row is data.
        sheet: The book's sheet in a workbook.
        decimal: The book's decimal mark, ``"."`` or ``","``.
        encoding: The code page of files that are not Unicode.
        worst_pd: Take the highest PD where an obligor's loans differ.
        repair_correlation: Replace a matrix that is not positive semi-definite by the nearest that is.
        totals: ``"drop"`` or ``"keep"`` rows that look like totals.
        transitions: A rating transition matrix. Loans then also lose or gain by a change of rating.
        curves: Forward zero rates by rating, for loans that have no ``value:RATING`` columns.
        downturn_lgd: Let the LGD rise with the default rate.
        linked_by: The column whose equal values mark obligors that share their own noise.
        scale_pd, scale_lgd: Multiply every PD or LGD, up to 1.
    """
    if not (is_path(source) or is_frame(source) or isinstance(source, Table)):
        raise InputError(
            f"Cannot read the source from a {type(source).__name__}. Give a path, a pandas or polars frame, "
            "or a mapping from headers to arrays."
        )
    chosen, notes = book_choices(columns), list[str]()
    if is_path(source) and os.path.isdir(source):
        one_factor = chosen.get("sector") == ""
        source, correlation = _open_folder(Path(source), correlation, one_factor, notes)
    options = Options(
        correlation=correlation,
        df=checked_df(df),
        lgd=checked_share("lgd", lgd),
        rho=checked_share("rho", rho),
        ratings=ratings,
        fx=fx,
        defaulted=defaulted,
        where=parse_conditions(where),
        chosen=chosen,
        percent=percent_names(percent),
        dialect=Dialect(sheet, decimal, encoding, header),
        worst_pd=worst_pd,
        repair_correlation=repair_correlation,
        totals=totals,
        transitions=transitions,
        curves=curves,
        downturn_lgd=downturn_lgd,
        linked_by=linked_by,
    )
    vocabulary = BookVocabulary(chosen)
    wanted = Wanted(lambda row: vocabulary.fit(row, ("ead",), ("pd", "rating")))
    table = source if isinstance(source, Table) else read_table(source, wanted, options.dialect)
    name = path_text(source) if is_path(source) else table.name if table is source else "arrays"
    # A wrong code page or header row, or a file that is cut short, explains errors.
    about_file = [f"Note: {x}" for x in table.notes] + [f"Warning: {x}" for x in table.warnings]
    table.notes[:0] = notes
    try:
        book = _build(_loans(table, options), name)
    except InputError as error:
        raise InputError("\n".join([str(error), *about_file])) from None
    finally:
        let_go(table.columns)
    return scaled(book, scale_pd, scale_lgd)


def _open_folder(
    folder: Path, correlation: Source, one_factor: bool, notes: list[str]
) -> tuple[Path, Source]:
    book, matrix = folder / "portfolio.csv", folder / "correlation.csv"
    if not os.path.exists(book):
        raise InputError(f"The folder {folder} has no portfolio.csv. Give the path of the book's file.")
    if correlation is None and not one_factor and os.path.exists(matrix):
        notes.append(f"Took the correlations from {path_text(matrix)}.")
        return book, matrix
    return book, correlation


def _loans(table: Table, options: Options) -> Loans:
    assignment = assign(table, options)
    mark = options.dialect.decimal or table_mark(table, assignment.numeric)
    if mark == "," and not options.dialect.decimal:
        table.notes.append(f"Read the numbers of {table.name} with a decimal comma.")
    return Loans(Fields(loan_rows(table, assignment, mark, options), mark), assignment, options)


def _build(loans: Loans, source: str) -> Portfolio:
    roles, options = loans.roles, loans.options
    obligors = Obligors(loans.fields, roles.get("id"))
    ead, lgd = loans.ead(), loans.lgd()
    lgd_sd = loans.lgd_sd(lgd)
    pd = _pd(loans, obligors, ead * lgd)
    migration, link, headers = read_migration(loans, obligors, ead, pd), None, loans.table.header
    used = {role: headers[roles[role]] for role in (*BOOK_ROLES, *TERMS) if role in roles}
    if options.linked_by is not None:
        column = named_column(loans.table, roles, options.linked_by, "linked_by")
        link, used["linked_by"] = obligors.links(column), headers[column]
    factors = read_factors(loans, obligors, pd)
    warn_of_unused(loans)
    columns = kept_columns(loans)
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
        roles=used,
        warnings=tuple(loans.table.warnings),
        migration=migration,
        downturn_lgd=bool(options.downturn_lgd),
        link=link,
    )


def _pd(loans: Loans, obligors: Obligors, loss: Floats) -> Floats:
    """Each obligor's PD. One that has a loan in default is in default with all of them."""
    roles, options = loans.roles, loans.options
    if options.defaulted is None:
        pd = loans.pd(needed=True)
        warn_of_flags(loans.table, roles, pd, loss)
    else:
        flagged = flagged_rows(loans.fields, roles, options.defaulted)
        in_default = (np.bincount(obligors.index, flagged) > 0)[obligors.index]
        pd = np.where(in_default, 1.0, loans.pd(needed=~in_default))
        if (others := in_default & ~flagged).any():
            loans.table.warnings.append(
                f"Also took {counted(int(others.sum()), 'loan')} without the flag as defaulted, with a loss "
                f"of {amount(loss[others].sum())}: an obligor's loans default together."
            )
    if options.transitions is not None and "pd" not in roles and options.ratings is None:
        return obligors.highest(pd)  # they follow the ratings, whose differences are dealt with there
    return obligors.pd(pd, roles["pd" if "pd" in roles else "rating"], options.worst_pd, loss)
