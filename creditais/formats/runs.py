"""A run as an HDF5 file, with all it takes to audit and to repeat it."""

from os import PathLike
from pathlib import Path

from creditais.analysis import Run
from creditais.arguments import path_of
from creditais.formats.common import common_tree, read_common, read_shares, shares_tree
from creditais.formats.plans import plan_tree, read_plan
from creditais.formats.versions import stored_tree, write_stored
from creditais.measures import Estimate
from creditais.store.hdf5 import Tree, columns_of, rows_of, texts

_TABLES = ("drivers", "concentration", "es_parts")
_KEYS_OF_SOME_ROWS = ("alpha", "threshold", "spec", "variance_ratio")


def save_run(run: Run, path: Path) -> None:
    plan = run.plan
    tree = {
        "samples": {"loss": run.losses, "weight": run.weights, "first": plan.first, "spent": plan.spent},
        "estimates": columns_of(run.measures),
        "warnings": texts(run.warnings),
        "contributions": shares_tree(run.shares),
        **{name: columns_of(getattr(run, name)) for name in _TABLES},
        **common_tree(run.book, run.request, run.settings, run.origin),
        **plan_tree(plan),
    }
    write_stored(path, "run", tree)


def load_run(path: str | PathLike[str]) -> Run:
    """Read a stored run."""
    with stored_tree(path_of(path), "run") as tree:
        book, request, settings, origin = read_common(tree)
        samples, plan = tree["samples"], read_plan(tree)
        run = Run(book, request, settings, plan, (samples["loss"], samples["weight"]), origin)
        run.measures = [_with_ratio(row) for row in rows_of(tree["estimates"], _KEYS_OF_SOME_ROWS)]
        run.drivers, run.concentration, run.es_parts = (rows_of(tree.get(name, {}), ()) for name in _TABLES)
        if (last := run.measures[-1])["name"] == "standard_deviation":
            run.deviation = Estimate(last["value"], last["se"], last["low"], last["high"])
        run.shares = read_shares(tree, book)
        of_shares = run.shares.warnings if run.shares else []
        run.own_warnings = [text for text in tree["warnings"] if text not in of_shares]
    return run


def _with_ratio(row: Tree) -> Tree:
    """These rows always have a variance ratio, also where it could not be estimated."""
    if row["name"] in ("var", "tail_probability"):
        row.setdefault("variance_ratio", float("nan"))
    return row
