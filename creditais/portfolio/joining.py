"""Two books in common terms: one list of factors, one scale of ratings, and the sum of both books."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.errors import InputError
from creditais.portfolio.book import ONE_FACTOR, Factors, Portfolio
from creditais.portfolio.links import links_of
from creditais.tables.cells import TEXT, fold, listed, natural_order, quoted
from creditais.tables.columns import factorize

_ROUNDING = 1e-12  # of a correlation that was worked out from others


def on_same_factors(first: Portfolio, second: Portfolio) -> tuple[Factors, Factors]:
    """The factors of each, under the names of both. A factor that one lacks is tied to it as in the other."""
    ours, theirs = first.factors, second.factors
    if len(ours.names) == len(theirs.names) == 1 and ONE_FACTOR in (*ours.names, *theirs.names):
        name = theirs.names if ours.names == (ONE_FACTOR,) else ours.names
        ours, theirs = replace(ours, names=name), replace(theirs, names=name)
    spellings = {fold(name): name for name in (*theirs.names, *ours.names)}
    if len(spellings) == len(ours.names) + len(theirs.names):
        raise InputError(
            f"The books cannot be matched, since they have no factor in common: {first.source} has "
            f"{listed(ours.names, 6)}, and {second.source} has {listed(theirs.names, 6)}. Give the sectors "
            "or the loading:NAME columns the same names in both."
        )
    names = list(spellings.values())
    names = [names[k] for k in natural_order(names)]
    matrices = [_extended(*pair, names) for pair in ((ours, theirs), (theirs, ours))]
    if np.abs(matrices[0] - matrices[1]).max() < _ROUNDING:
        matrices[1] = matrices[0]
    by_sector = ours.sector is not None and theirs.sector is not None
    return renamed(ours, names, matrices[0], by_sector), renamed(theirs, names, matrices[1], by_sector)


def renamed(factors: Factors, names: Sequence[str], correlation: Floats, by_sector: bool) -> Factors:
    """The same loadings on a longer list of factors."""
    places = _places(factors, names)
    if by_sector and factors.sector is not None:
        return Factors(tuple(names), correlation, factors.loadings, places[factors.sector])
    loadings = np.zeros((len(factors.loadings), len(names)))
    if factors.sector is None:
        loadings[:, places] = factors.loadings
    else:
        loadings[np.arange(len(loadings)), places[factors.sector]] = factors.loadings
    return Factors(tuple(names), correlation, loadings)


def check_same_scale(first: Portfolio, second: Portfolio) -> None:
    scales = [book.migration.ratings[::-1] if book.migration else () for book in (first, second)]
    if list(map(fold, scales[0])) != list(map(fold, scales[1])):
        ours, theirs = (
            f"the ratings {listed(scale)}" if scale else "no rating migration" for scale in scales
        )
        raise InputError(
            f"The books cannot be matched: {first.source} has {ours}, and {second.source} has {theirs}. "
            "Read both with transition matrices of the same ratings."
        )


def with_loans(book: Portfolio, deals: Portfolio) -> Portfolio:
    """The book and then the deals. An obligor that is in both keeps what the book says of it."""
    check_same_scale(book, deals)
    have_ids = "id" in book.roles and "id" in deals.roles
    ids, index = factorize(
        np.concatenate([book.ids, deals.ids if have_ids else np.strings.add("deal ", deals.ids)])
    )
    owner = index[book.obligors :]
    known = owner < book.obligors
    ours, theirs = on_same_factors(book, book if known.all() else deals)
    _check_agreement(book, deals, owner[known], np.flatnonzero(known))

    def joined(own: Array, other: Array) -> Array:
        return np.concatenate([own, other[np.flatnonzero(~known)]])

    sector = None if ours.sector is None or theirs.sector is None else joined(ours.sector, theirs.sector)
    migration, obligor = book.migration, np.concatenate([book.obligor, owner[deals.obligor]])
    if migration is not None and deals.migration is not None:
        rating, values = (
            joined(migration.rating, deals.migration.rating),
            (migration.values, deals.migration.values),
        )
        migration = replace(migration, rating=rating, values=np.vstack(values))
    columns = _joined_columns(book, deals)
    return replace(
        book,
        ead=np.concatenate([book.ead, deals.ead]),
        lgd=np.concatenate([book.lgd, deals.lgd]),
        lgd_sd=np.concatenate([book.lgd_sd, deals.lgd_sd]),
        obligor=obligor,
        ids=ids,
        pd=joined(book.pd, deals.pd),
        factors=replace(ours, loadings=joined(ours.loadings, theirs.loadings), sector=sector),
        columns=columns,
        migration=migration,
        link=_links(book, columns, obligor),
        stress=None,
        source=f"{book.source} with {deals.source}",
        notes=(*book.notes, *(f"Deals: {note}" for note in deals.notes)),
        warnings=(
            *book.warnings,
            *(f"Deals: {x}" for x in (*deals.warnings, *_overruled(book, deals, owner))),
        ),
    )


def _places(factors: Factors, names: Sequence[str]) -> Ints:
    keys = list(map(fold, names))
    return np.array([keys.index(fold(name)) for name in factors.names])


def _extended(own: Factors, other: Factors, names: list[str]) -> Floats:
    """A factor that only the other has is its regression on the shared ones, plus a part of its own."""
    ours, theirs = _places(own, names), _places(other, names)
    shared = np.isin(theirs, ours)
    inverse = np.linalg.pinv(other.correlation[np.ix_(shared, shared)], hermitian=True)
    slopes = other.correlation[np.ix_(~shared, shared)] @ inverse
    matrix, mapping = np.zeros((len(names), len(names))), np.eye(len(names))
    matrix[np.ix_(ours, ours)] = own.correlation
    if shared.all():
        return matrix
    rest = other.correlation[np.ix_(~shared, ~shared)] - slopes @ other.correlation[np.ix_(shared, ~shared)]
    matrix[np.ix_(theirs[~shared], theirs[~shared])] = rest
    mapping[np.ix_(theirs[~shared], theirs[shared])] = slopes
    matrix = mapping @ matrix @ mapping.T
    deviations = np.sqrt(np.diag(matrix))
    return np.asarray(matrix / np.outer(deviations, deviations))


def _check_agreement(book: Portfolio, deals: Portfolio, ours: Ints, theirs: Ints) -> None:
    facts = {"PD": (book.pd[ours].round(15), deals.pd[theirs].round(15))}
    if book.migration is not None and deals.migration is not None:
        names = np.array(book.migration.ratings)
        facts["rating"] = names[book.migration.rating[ours]], names[deals.migration.rating[theirs]]
    for what, (own, other) in facts.items():
        for k in np.flatnonzero(own != other)[:1]:
            raise InputError(
                f"{deals.source} gives obligor {quoted(str(deals.ids[theirs[k]]))} the {what} {other[k]}, "
                f"and {book.source} gives it {own[k]}. An obligor has one. Leave it empty in the deals, or "
                "compare two whole books to change it."
            )


def _overruled(book: Portfolio, deals: Portfolio, owner: Ints) -> list[str]:
    """A warning of known obligors to which the deals give another sector or other loadings."""
    theirs = np.flatnonzero(owner < book.obligors).tolist()

    def loadings(factors: Factors, obligor: int) -> dict[str, float]:
        names = factors.names if factors.sector is None else [factors.names[factors.sector[obligor]]]
        pairs = zip(names, np.atleast_1d(factors.loadings[obligor]).round(9).tolist(), strict=True)
        return {fold(name): loading for name, loading in pairs if loading}

    if deals.factors.sector is not None and not {"loading", "rho"} & {*deals.roles}:
        return []
    ids = [
        str(deals.ids[k]) for k in theirs if loadings(deals.factors, k) != loadings(book.factors, owner[k])
    ]
    return [f"Kept the book's sector and loadings for {listed(ids, 5)}, which the deals give others."] * bool(
        ids
    )


def _joined_columns(book: Portfolio, deals: Portfolio) -> dict[str, Array]:
    """Under the book's headers. What the deals lack is empty."""
    theirs = {fold(header): values for header, values in deals.columns.items()}
    theirs |= {
        fold(book.roles[role]): deals.columns[header]
        for role, header in deals.roles.items()
        if role in book.roles and header in deals.columns
    }
    empty = np.full(len(deals.ead), "", TEXT)
    return {
        header: np.concatenate([x, theirs.get(fold(header), empty)]) for header, x in book.columns.items()
    }


def _links(book: Portfolio, columns: dict[str, Array], obligor: Ints) -> Ints | None:
    """New obligors join the groups that the linking column names."""
    groups = np.full(obligor.max() + 1, -1)
    if (header := book.roles.get("linked_by")) in columns:
        names, index = factorize(columns[str(header)])
        rows = np.flatnonzero((names != "")[index])[::-1]  # an obligor's first loan decides
        groups[obligor[rows]] = index[rows]
    elif book.link is not None:
        groups[: book.obligors] = book.link
    return links_of(groups)
