"""A comparison as an HDF5 file: both books and the figures, without the scenarios."""

from os import PathLike
from pathlib import Path

from creditais.analysis import Comparison
from creditais.arguments import path_of
from creditais.formats.common import (
    book_tree,
    common_tree,
    read_book_tree,
    read_common,
    read_shares,
    shares_tree,
)
from creditais.formats.versions import stored_tree, write_stored
from creditais.store.hdf5 import columns_of, rows_of, texts

_KEYS_OF_SOME_ROWS = ("alpha", "threshold", "spec")


def save_comparison(result: Comparison, path: Path) -> None:
    tree = {
        "samples": result.samples,
        "pooled": result.pooled,
        "estimates": columns_of(result.measures),
        "steps": columns_of(result.steps),
        "warnings": texts(result.warnings),
        "contributions": shares_tree(result.shares),
        "old_book": book_tree(result.old),
        **common_tree(result.book, result.request, result.settings, result.origin),
    }
    write_stored(path, "comparison", tree)


def load_comparison(path: str | PathLike[str]) -> Comparison:
    """Read a stored comparison."""
    with stored_tree(path_of(path), "comparison") as tree:
        measures, steps = (rows_of(tree[name], _KEYS_OF_SOME_ROWS) for name in ("estimates", "steps"))
        old, (new, request, settings, origin) = read_book_tree(tree["old_book"]), read_common(tree)
        return Comparison(
            old=old,
            book=new,
            request=request,
            settings=settings,
            origin=origin,
            samples=tree["samples"],
            pooled=tree["pooled"],
            measures=measures,
            steps=steps,
            shares=read_shares(tree),
            warnings=list(tree["warnings"]),
        )
