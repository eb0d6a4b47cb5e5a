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
_OF_CAUSE = {
    "exposure": ("ead", "values"),
    "pd": ("pd", "rating", "matrix"),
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
        stays, was_there = (place[obligor] >= 0 for place in places[::-1])
        states = [first, first | {key: (first[key].T * stays).T for key in _OF_CAUSE["exposure"]}]
        states.append(
            first | {key: states[1][key] + (last[key].T * ~was_there).T for key in _OF_CAUSE["exposure"]}
        )
        for names in _OF_CAUSE.values():
            states.append(states[-1] | {key: last[key] for key in names})
        differs = [True, *(not _are_equal(before, after, before) for before, after in pairwise(states))]
        ratings = None if old.migration is None else old.migration.ratings
        books = [_book(x, ids, obligor, factors[0].names, ratings) for x in compress(states, differs)]
        shared = int(((places[0] >= 0) & (places[1] >= 0)).sum())
        return cls(books, (np.cumsum(differs) - 1).tolist(), rows, _changed(first, last, obligor), shared)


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
    return Portfolio(
        **{key: parts[key] for key in ("ead", "lgd", "lgd_sd", "pd", "df", "downturn_lgd")},
        obligor=obligor,
        ids=ids,
        factors=Factors(names, parts["correlation"], parts["loadings"], sector),
        migration=None
        if ratings is None
        else Migration(ratings, parts["matrix"], parts["rating"], parts["values"]),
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
            other = 0 if key in _OF_CAUSE["exposure"] else own[1 - side][key][where[1 - side]].T
            parts[key] = np.where(where[side] >= 0, own[side][key][where[side]].T, other).T
        parts["df"] = parts["df"] or (_GAUSSIAN_DF if len(dfs) > 1 else None)
    labels = [
        np.where(place >= 0, parts["link"][place], -1) for parts, place in zip(own, places, strict=True)
    ]
    ends[0]["link"], ends[1]["link"] = _groups(*labels), _groups(*labels[::-1])
    both = (labels[0] >= 0) & (labels[1] >= 0)
    if (
        len(
            {
                len(np.unique(x))
                for x in (labels[0][both], labels[1][both], classes_of(*np.array(labels)[:, both]))
            }
        )
        == 1
    ):
        ends[1]["link"] = ends[0]["link"]  # those that stay are linked as before
    return ends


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
