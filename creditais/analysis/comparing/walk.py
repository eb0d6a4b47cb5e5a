"""From the old book to the new, one cause at a time, with the same obligors and loans at every stage.

They are put in an order of their own, by id, so that each has the same noise in both books whatever the order
of the rows. A loan that a stage lacks has no exposure there.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Any

import numpy as np

from creditais.arrays import Array, Ints, classes_of, places_in
from creditais.portfolio import Factors, Portfolio
from creditais.portfolio.book import Migration
from creditais.portfolio.joining import check_same_scale, on_same_factors
from creditais.portfolio.links import links_of

CAUSES = ("left", "joined", "exposure", "pd", "lgd", "correlation")
_GAUSSIAN_DF = 1e6  # beside a t copula, so many degrees of freedom stand for the Gaussian, to five digits
_BY_LOAN = ("ead", "values", "lgd", "lgd_sd")
_BY_OBLIGOR = ("pd", "rating", "loadings", "sector", "link")
_AMOUNTS = ("ead", "values")  # all that the first three causes change
_OF_CAUSE = {
    "pd": ("pd", "rating", "matrix", "values"),
    "lgd": ("lgd", "lgd_sd", "downturn_lgd"),
    "correlation": ("loadings", "sector", "correlation", "df", "link"),
}

Parts = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Walk:
    books: list[Portfolio]  # the stages that differ from the one before
    stages: list[int]  # for the old book and after each cause, the place in ``books``
    rows: tuple[Ints, Ints]  # of each loan in the old and in the new book, or −1
    changed: Ints | None  # the obligors that differ, or None if the model does
    shared: int  # obligors that are in both books

    @classmethod
    def between(cls, old: Portfolio, new: Portfolio, groups: Sequence[Ints] = ()) -> "Walk":
        """``groups`` has those of the old loans and of the new, so that equal loans pair up within theirs."""
        check_same_scale(old, new)
        factors = on_same_factors(old, new)
        ids, index = np.unique(np.concatenate([old.ids, new.ids]), return_inverse=True)
        owners, own = np.split(index, [old.obligors]), list(map(_parts, (old, new), factors))
        obligor = np.concatenate([owners[0][old.obligor], owners[1][new.obligor]])
        ead, values, lgd, lgd_sd = (np.concatenate([parts[key] for parts in own]) for key in _BY_LOAN)
        group = np.concatenate(groups or [0 * obligor])
        rows = _paired([obligor, ead, lgd, lgd_sd, *values.T, group], len(old.ead))
        obligor = obligor[np.where(rows[0] >= 0, rows[0], len(old.ead) + rows[1])]
        places = _places(owners[0], len(ids)), _places(owners[1], len(ids))
        first, last = _aligned(own, rows, places)
        states = _states(first, last, obligor, leaves=places[1] < 0, joins=places[0] < 0)
        differs = [True, *(not _are_equal(before, after, before) for before, after in pairwise(states))]
        ratings = None if old.migration is None else old.migration.ratings
        books = [_book(x, ids, obligor, factors[0].names, ratings) for x in compress(states, differs)]
        shared = int(((places[0] >= 0) & (places[1] >= 0)).sum())
        return cls(books, (np.cumsum(differs) - 1).tolist(), rows, _changed(first, last, obligor), shared)


def _states(first: Parts, last: Parts, obligor: Ints, leaves: Array, joins: Array) -> list[Parts]:
    """The old book, and the book after each cause."""
    states = [first]
    for obligors in (leaves, joins):
        amounts = {key: _either(obligors[obligor], last[key], states[-1][key]) for key in _AMOUNTS}
        states.append(states[-1] | amounts)
    states.append(first | {"ead": last["ead"], "values": _values_at_old_ratings(first, last, obligor)})
    for names in _OF_CAUSE.values():
        states.append(states[-1] | {key: last[key] for key in names})
    return states


def _values_at_old_ratings(first: Parts, last: Parts, obligor: Ints) -> Array:
    """A loan that is rated in default is worth its exposure. A default or a cure thus changes its values,
    but is no change of exposure: until the ratings change, they only follow the loan's size.
    """
    defaults_or_cures = ((first["pd"] == 1) != (last["pd"] == 1))[obligor] & (first["ead"] != 0)
    growth = last["ead"] / np.where(defaults_or_cures, first["ead"], 1)
    return _either(defaults_or_cures, first["values"] * growth[:, None], last["values"])


def _either(rows: Array, chosen: Array, other: Array | float) -> Array:
    """`np.where` by rows, for vectors and matrices alike."""
    return np.where(rows, chosen.T, np.transpose(other)).T


def _parts(book: Portfolio, factors: Factors) -> Parts:
    """All that decides the loss. What a book does not have is an empty array."""
    migration, nothing = book.migration, np.empty((book.obligors, 0))
    return {
        **{key: getattr(book, key) for key in ("ead", "lgd", "lgd_sd", "pd", "df", "downturn_lgd")},
        "values": np.empty((len(book.ead), 0)) if migration is None else migration.values,
        "rating": nothing if migration is None else migration.rating,
        "matrix": np.empty(0) if migration is None else migration.matrix,
        "loadings": factors.loadings,
        "sector": nothing if factors.sector is None else factors.sector,
        "correlation": factors.correlation,
        "link": np.arange(book.obligors) if book.link is None else book.link,
    }


def _book(
    parts: Parts, ids: Array, obligor: Ints, names: tuple[str, ...], ratings: tuple[str, ...] | None
) -> Portfolio:
    sector = parts["sector"] if parts["sector"].size else None
    migration = None
    if ratings is not None:
        migration = Migration(ratings, parts["matrix"], parts["rating"], parts["values"])
    return Portfolio(
        **{key: parts[key] for key in ("ead", "lgd", "lgd_sd", "pd", "df", "downturn_lgd")},
        obligor=obligor,
        ids=ids,
        factors=Factors(names, parts["correlation"], parts["loadings"], sector),
        migration=migration,
        link=links_of(parts["link"]),
    )


def _places(owners: Ints, count: int) -> Ints:
    places = np.full(count, -1)
    places[owners] = np.arange(len(owners))
    return places


def _paired(columns: list[Array], count: int) -> tuple[Ints, Ints]:
    """The first ``count`` rows are the old loans, and the columns begin with obligor, exposure and LGD.

    An obligor's loans pair up if they are equal, then if their exposure is, then their LGD, and then by size.
    """
    order, partner = np.lexsort(columns[::-1]), np.full(len(columns[0]), -1)
    for keys in (columns, columns[:2], columns[:3:2], columns[:1]):
        free = order[partner[order] < 0]
        kind, is_new = classes_of(*(key[free] for key in keys)), free >= count
        tags = kind * len(free) + places_in(2 * kind + is_new)
        _, olds, news = np.intersect1d(tags[~is_new], tags[is_new], assume_unique=True, return_indices=True)
        olds, news = free[~is_new][olds], free[is_new][news]
        partner[olds], partner[news] = news, olds
    loans = order[(order < count) | (partner[order] < 0)]
    in_new = np.where(loans < count, partner[loans], loans)
    return np.where(loans < count, loans, -1), np.maximum(in_new - count, -1)


def _aligned(own: list[Parts], rows: tuple[Ints, Ints], places: tuple[Ints, Ints]) -> list[Parts]:
    """Each book's parts in the common order. What it lacks is as in the other, but without exposure."""
    ends, dfs = [dict(parts) for parts in own], {parts["df"] for parts in own}
    for side, parts in enumerate(ends):
        for key, where in [*((key, rows) for key in _BY_LOAN), *((key, places) for key in _BY_OBLIGOR)]:
            other = 0 if key in _AMOUNTS else own[1 - side][key][where[1 - side]]
            parts[key] = _either(where[side] >= 0, own[side][key][where[side]], other)
        parts["df"] = parts["df"] or (_GAUSSIAN_DF if len(dfs) > 1 else None)
    old, new = (np.where(at >= 0, parts["link"][at], -1) for parts, at in zip(own, places, strict=True))
    ends[0]["link"] = _groups(old, new)
    ends[1]["link"] = ends[0]["link"] if _stay_linked(old, new) else _groups(new, old)
    return ends


def _stay_linked(old: Ints, new: Ints) -> bool:
    """Whether the obligors that are in both books form the same groups in both."""
    both = (old >= 0) & (new >= 0)
    pairs = classes_of(old[both], new[both])
    return len(np.unique(old[both])) == len(np.unique(new[both])) == len(np.unique(pairs))


def _groups(own: Ints, other: Ints) -> Ints:
    """One book's groups. An obligor that it lacks is linked to those that the other links it to."""
    both, groups = (own >= 0) & (other >= 0), own.max() + 1 + np.arange(other.max() + 1)
    groups[other[both]] = own[both]
    link = links_of(np.where(own >= 0, own, groups[other]))
    return np.arange(len(own)) if link is None else link


def _are_equal(first: Parts, second: Parts, keys: Iterable[str]) -> bool:
    return all(np.array_equal(first[key], second[key]) for key in keys)


def _changed(first: Parts, last: Parts, obligor: Ints) -> Ints | None:
    if not _are_equal(first, last, first.keys() - {*_BY_LOAN, *_BY_OBLIGOR} | {"link"}):
        return None
    loans, obligors = (
        np.column_stack([first[key] != last[key] for key in keys]).any(axis=1)
        for keys in (_BY_LOAN, _BY_OBLIGOR)
    )
    return np.union1d(obligor[loans], np.flatnonzero(obligors))
