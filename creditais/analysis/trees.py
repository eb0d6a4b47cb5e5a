"""The parts that stored runs and studies share, to and from the trees of `store.hdf5`."""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from creditais.analysis.run import Origin
from creditais.measures import Request
from creditais.portfolio import Factors, Portfolio
from creditais.sampling import Settings, Tuning
from creditais.store.hdf5 import Tree, texts

_PER_LOAN = ("ead", "lgd", "lgd_sd", "obligor")


def tree_of(record: Any) -> Tree:
    """The fields of a dataclass, without copying its arrays."""
    return {entry.name: getattr(record, entry.name) for entry in fields(record)}


def book_tree(book: Portfolio) -> Tree:
    # Users' headers are stored as text, since not every text is a valid name of a dataset.
    columns = {str(number): values for number, values in enumerate(book.columns.values())}
    return {
        **tree_of(book),
        "factors": {**tree_of(book.factors), "names": texts(book.factors.names)},
        "columns": {"headers": texts(book.columns), **columns},
        "notes": texts(book.notes),
        "roles": {"role": texts(book.roles), "header": texts(book.roles.values())},
    }


def read_book(tree: Tree) -> Portfolio:
    factors, columns, roles = tree["factors"], tree["columns"], tree["roles"]
    if len({len(tree[name]) for name in _PER_LOAN}) > 1 or len(tree["pd"]) != tree["obligor"].max() + 1:
        raise ValueError("the columns of the book differ in length")
    parts: Tree = {
        "factors": Factors(**factors | {"names": tuple(factors["names"])}),
        "columns": {header: columns[str(number)] for number, header in enumerate(columns["headers"])},
        "notes": tuple(tree["notes"]),
        "roles": dict(zip(roles["role"], roles["header"], strict=True)),
    }
    return Portfolio(**tree | parts)


def request_tree(request: Request) -> Tree:
    numbers = {name: np.array(getattr(request, name), float) for name in ("alpha", "thresholds")}
    return {**tree_of(request), **numbers, "ubsr": texts(request.ubsr), "bregman": texts(request.bregman)}


def read_request(tree: Tree) -> Request:
    return Request(
        **{name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in tree.items()}
    )


def read_settings(tree: Tree) -> Settings:
    parts: Tree = {"samples": tree.get("samples"), "tuning": Tuning(**tree["tuning"])}
    return Settings(**tree | parts)


def common_tree(book: Portfolio, request: Request, settings: Settings, origin: Origin) -> Tree:
    return {
        "book": book_tree(book),
        "request": request_tree(request),
        "settings": asdict(settings),
        "origin": asdict(origin),
    }


def read_common(tree: Tree) -> tuple[Portfolio, Request, Settings, Origin]:
    return (
        read_book(tree["book"]),
        read_request(tree["request"]),
        read_settings(tree["settings"]),
        Origin(**tree["origin"]),
    )
