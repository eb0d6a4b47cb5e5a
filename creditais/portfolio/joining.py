"""Two books in common terms: one list of factors, one scale of ratings, and the sum of both books."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.errors import InputError
from creditais.portfolio.book import ONE_FACTOR, Factors, Portfolio
from creditais.portfolio.links import links_of
from creditais.portfolio.scaling import scaled
from creditais.tables.cells import TEXT, fold, listed, natural_order, quoted
from creditais.tables.columns import factorize

_ROUNDING = 1e-12  # of a correlation or a PD that was worked out from others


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
    """The book and then the deals, scaled as it is. An obligor in both keeps what the book says of it."""
    check_same_scale(book, deals)
    if deals.scale_pd == deals.scale_lgd == 1:
        deals = scaled(deals, book.scale_pd, book.scale_lgd)
    have_ids = "id" in book.roles and "id" in deals.roles
    deal_ids = deals.ids if have_ids else np.strings.add("deal ", deals.ids)
    ids, index = factorize(np.concatenate([book.ids, deal_ids]))
    owner = index[book.obligors :]
    known = owner < book.obligors
    ours, theirs = on_same_factors(book, book if known.all() else deals)
    _check_agreement(book, deals, owner[known], np.flatnonzero(known))

    def joined(own: Array, other: Array) -> Array:
        return np.concatenate([own, other[np.flatnonzero(~known)]])

    sector = None if ours.sector is None or theirs.sector is None else joined(ours.sector, theirs.sector)
    migration, obligor = book.migration, np.concatenate([book.obligor, owner[deals.obligor]])
    if migration is not None and deals.migration is not None:
        values = np.vstack([migration.values, deals.migration.values])
        migration = replace(migration, rating=joined(migration.rating, deals.migration.rating), values=values)
    columns = _joined_columns(book, deals)
    warnings = [*deals.warnings, *_overruled(book, deals, owner), *_near_misses(book, deal_ids[~known])]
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
        notes=(*book.notes, *(f"Deals: {note}" for note in deals.notes if note not in book.notes)),
        warnings=(*book.warnings, *(f"Deals: {warning}" for warning in warnings)),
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
    facts = {}
    if book.migration is not None and deals.migration is not None:
        names = np.array(book.migration.ratings)
        facts["rating"] = names[book.migration.rating[ours]], names[deals.migration.rating[theirs]]
    is_same = np.isclose(book.pd[ours], deals.pd[theirs], rtol=_ROUNDING, atol=0)
    facts["PD"] = book.pd[ours], np.where(is_same, book.pd[ours], deals.pd[theirs])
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

    def differs(obligor: int) -> bool:
        own, other = loadings(book.factors, owner[obligor]), loadings(deals.factors, obligor)
        if deals.factors.sector is None or {"loading", "rho"} & {*deals.roles}:
            return own != other
        return "sector" in deals.roles and book.factors.sector is not None and not own.keys() <= other.keys()

    if ids := deals.ids[list(filter(differs, theirs))].tolist():
        return [f"Kept the book's sector and loadings for {listed(ids, 5)}, which the deals give others."]
    return []


def _near_misses(book: Portfolio, new_ids: Array) -> list[str]:
    """A warning of new obligors that were probably meant to be the book's own."""

    def bare(name: str) -> str:
        return name.casefold().lstrip("0")

    known = set(map(bare, book.ids.tolist())) if new_ids.size else set()
    if ids := [name for name in new_ids.tolist() if bare(name) in known]:
        return [
            f"Took {listed(ids, 5)} as new, though the book has such ids in another case or with other "
            "leading zeros. If they are the same obligors, spell them as the book does."
        ]
    return []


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
