"""New loans for a book. What the book says of an obligor need not be repeated."""

from dataclasses import replace
from typing import Any

import numpy as np

from creditais.arguments import by_caller
from creditais.arrays import Array, Ints, firsts
from creditais.errors import InputError
from creditais.portfolio.book import ONE_FACTOR, Portfolio
from creditais.portfolio.joining import renamed
from creditais.portfolio.lookup import model_values
from creditais.portfolio.reading.assignment import family_columns
from creditais.portfolio.reading.correlation import Matrix, positive_semidefinite, read_matrix
from creditais.portfolio.reading.options import percent_names
from creditais.portfolio.reading.reader import read_portfolio
from creditais.portfolio.roles import BOOK_ROLES, TERMS, BookVocabulary, book_choices, meanings
from creditais.tables.cells import Share, fold, listed, quoted
from creditais.tables.columns import as_text, is_empty
from creditais.tables.headers import find_column, its_columns
from creditais.tables.sources import read_table
from creditais.tables.table import Dialect, Remarks, Source, Table, Wanted

_OF_THE_BOOK_ALONE = ("sheet", "where", "defaulted", "linked_by")


def read_deals(source: Source, book: Portfolio, correlation: Source = None, **options: Any) -> Portfolio:
    """With the options that the book was read with. ``correlation`` is needed for factors that it lacks."""
    options = {key: value for key, value in options.items() if key not in _OF_THE_BOOK_ALONE}
    _check_can_value(book, options)
    dialect = Dialect(None, options.get("decimal"), options.get("encoding"), options.get("header", True))
    table, options["columns"] = _table(source, book, book_choices(options.get("columns")), dialect)
    deals = _Deals(table, options["columns"], book)
    if options.get("totals") != "drop":  # or a row of totals would pass for a new obligor
        deals.check_new_obligors()
    if options.get("lgd") is None:
        deals.check_has_lgds()
    deals.fill_in()
    if deals.have_pds:
        options["ratings"] = None
        options["columns"] = {k: x for k, x in options["columns"].items() if not k.startswith("ratings:")}
    matrix = _matrix(book, deals.factor_names(), correlation, dialect, options)
    if matrix is None:
        return read_portfolio(table, **options)
    read = read_portfolio(table, matrix, **options)
    return replace(read, factors=renamed(read.factors, matrix.names, matrix.values, by_sector=True))


def _check_can_value(book: Portfolio, options: dict[str, Any]) -> None:
    if book.migration is not None and options.get("transitions") is None:
        remedy = by_caller(
            command="Pass its --transitions again, and any --curves.",
            python="Read them with read_portfolio and the book's transitions, and any curves.",
        )
        raise InputError(f"{book.source} has rating migration, so the deals need it too. {remedy}")


def _table(
    source: Source, book: Portfolio, chosen: dict[str, str], dialect: Dialect
) -> tuple[Table, dict[str, str]]:
    """The table, and the choices of columns that fit it. Its headers may be the book's or the usual ones."""
    as_in_book = {role: header for role, header in book.roles.items() if role in BOOK_ROLES or role in TERMS}
    words = BookVocabulary(as_in_book | chosen)
    table = read_table(source, Wanted(lambda row: words.fit(row, ("ead",)), "the deals"), dialect)

    def fits(role: str, header: str) -> bool:
        if not header or role.startswith(("ratings:", "fx:")):
            return True
        if header.startswith("#"):  # a position in the book says nothing of deals that have a header
            return header in table.header
        return bool(find_column(table.header, header))

    columns = {role: header for role, header in (*as_in_book.items(), *chosen.items()) if fits(role, header)}
    if book.factors.names == (ONE_FACTOR,):
        columns["sector"] = ""
    return table, columns


class _Deals:
    """A table of deals, to be completed from the book."""

    def __init__(self, table: Table, chosen: dict[str, str], book: Portfolio) -> None:
        self.table, self.book = table, book
        self.roles = BookVocabulary(chosen).assign(table.header, table.name, optional=["rating", "sector"])
        loadings = family_columns(replace(table, remarks=Remarks()), chosen, "loading")
        self.loadings = {name: column for column, name in loadings.items()}
        self.loan = self._loans_in_book()
        self.known = self.loan >= 0

    @property
    def have_pds(self) -> bool:
        return not self._gaps(self.roles.get("pd")).any()

    def factor_names(self) -> list[str]:
        if self.loadings or "sector" not in self.roles:
            return list(self.loadings)
        return list(filter(None, dict.fromkeys(self._texts("sector"))))

    def check_new_obligors(self) -> None:
        """Say what a new obligor lacks, since its id may merely be misspelt."""
        book, roles = self.book, self.roles
        no_pd = self._gaps(roles.get("pd")) & self._gaps(roles.get("rating"))
        gaps = {"a pd" if book.migration is None else "a rating": no_pd}
        if len(book.factors.names) > 1 and not self.loadings:
            gaps["loadings" if book.factors.sector is None else "a sector"] = self._gaps(roles.get("sector"))
        are_new = ~self.known & ~self._gaps(roles.get("ead"))
        if (faulty := are_new & np.any(list(gaps.values()), axis=0)).any():
            row = int(faulty.argmax())
            lacking = [what for what, rows in gaps.items() if rows[row]]
            who = f"obligor {quoted(self._texts('id')[row])}" if "id" in self.roles else "a loan without id"
            raise InputError(
                f"{self.table.name}, row {self.table.rows[row]}: {who} is not in {book.source}, so it needs "
                f"{' and '.join(lacking)}. Add that, or give the id that the book has."
            )

    def check_has_lgds(self) -> None:
        """An LGD belongs to a loan, so the book cannot give it."""
        hints = {meaning for header in self.table.header for meaning in meanings(header)}
        if not {"lgd", "recovery"} & {*self.roles, *hints}:
            otherwise = by_caller(command=", or pass --lgd X", python="")
            raise InputError(
                f"{self.table.name} has no lgd column. {its_columns(self.table.header)} Each deal needs its "
                f"own LGD, also for an obligor that is in the book. Add the column{otherwise}."
            )

    def fill_in(self) -> None:
        """Give the rows of known obligors their rating, PD, sector and loadings, where they have none."""
        if not self.known.any():
            return
        book = self.book
        if (ratings := book.columns.get(book.roles.get("rating", ""))) is not None:
            if book.migration is not None:  # the obligor's, which under worst_pd need not be its first loan's
                of_model = np.array(book.migration.ratings)[book.migration.rating[book.obligor]]
                ratings = np.where(model_values(book, "pd") == 1, ratings, of_model)
            self._fill(self.roles, "rating", ratings)
            self._warn_of_other_ratings(ratings)
        pd = model_values(book, "pd")
        unscaled = np.where(pd == 1, 1, np.minimum(pd / (book.scale_pd or 1), 1))
        self._fill(self.roles, "pd", unscaled)
        self._fill_factors()

    def _warn_of_other_ratings(self, ratings: Array) -> None:
        """Under migration another rating is an error, which is raised when the deals join the book."""
        rows = zip(self._texts("id"), self._texts("rating"), self.loan.tolist(), strict=True)
        ids = [name for name, rating, loan in rows if loan >= 0 and fold(rating) != fold(ratings[loan])]
        if ids and self.book.migration is None:
            self.table.warnings.append(
                f"Kept the book's PD for {listed(ids, 5)}, which the deals give another rating."
            )

    def _fill_factors(self) -> None:
        book, roles = self.book, self.roles
        if book.factors.sector is None:
            if self.loadings or (self.known.all() and not {"loading", "rho"} & {*roles}):
                spellings = {fold(name): name for name in self.loadings}
                for name in book.factors.names:
                    values = model_values(book, f"loading:{name}")
                    self._fill(self.loadings, spellings.get(fold(name), name), values, prefix="loading:")
        elif not self.loadings:
            if "sector" in book.roles and ("sector" in roles or self.known.all()):
                self._fill(roles, "sector", model_values(book, "sector"))
            if "rho" in roles:
                self._fill(roles, "rho", model_values(book, "rho"))
            elif "loading" in roles or self.known.all():
                self._fill(roles, "loading", model_values(book, "loading"))

    def _fill(self, columns: dict[str, int], name: str, by_loan: Array, prefix: str = "") -> None:
        """Fill the gaps of a column from the book's loans. It is added if ``columns`` lacks it."""
        table, gaps = self.table, self._gaps(columns.get(name)) & self.known
        if name not in columns:
            columns[name] = len(table.header)
            table.header.append(prefix + name)
            table.columns.append(np.full(len(gaps), "", object))
        column = table.columns[columns[name]]
        cells = (column if isinstance(column, np.ndarray) else as_text(column)).astype(object)
        for row, value in zip(np.flatnonzero(gaps), by_loan[self.loan[gaps]].tolist(), strict=True):
            cells[row] = Share(value) if isinstance(value, float) else value  # whatever the column's unit
        table.columns[columns[name]] = cells

    def _loans_in_book(self) -> Ints:
        """For each deal, the first loan that the book has of its obligor, or −1."""
        if "id" not in self.roles or "id" not in self.book.roles:
            return np.full(len(self.table.rows), -1)
        loans = dict(zip(self.book.ids.tolist(), firsts(self.book.obligor).tolist(), strict=True))
        return np.array([loans.get(name, -1) for name in self._texts("id")])

    def _texts(self, role: str) -> list[str]:
        texts: list[str] = as_text(self.table.columns[self.roles[role]]).tolist()
        return texts

    def _gaps(self, column: int | None) -> Array:
        return np.ones(len(self.loan), bool) if column is None else is_empty(self.table.columns[column])


def _matrix(
    book: Portfolio, names: list[str], correlation: Source, dialect: Dialect, options: dict[str, Any]
) -> Matrix | None:
    """The correlations of the book's factors and of those ``names`` that it lacks, as far as known."""
    if not names:
        return None
    own = Matrix(f"the correlations of {book.source}", list(book.factors.names), book.factors.correlation)
    new = {fold(name): name for name, place in zip(names, own.order(names), strict=True) if place < 0}
    if correlation is None and book.factors.sector is None and not np.triu(own.values, 1).any():
        correlation = 0  # loading:NAME columns are independent unless the user says otherwise
    if not new or correlation is None:
        return own
    names, percent = [*own.names, *new.values()], "correlation" in percent_names(options.get("percent", ()))
    given = read_matrix(correlation, names, dialect, percent, Remarks(), ordered=False)
    given = positive_semidefinite(given, options.get("repair_correlation", False), [])
    places = [place for place in given.order(names) if place >= 0]
    return Matrix(given.source, [given.names[k] for k in places], given.values[np.ix_(places, places)])
