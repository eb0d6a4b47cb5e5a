"""A study as an HDF5 file."""

from os import PathLike
from pathlib import Path

from creditais.analysis import Replications, Study
from creditais.arguments import path_of
from creditais.formats.common import common_tree, read_common
from creditais.formats.records import Record
from creditais.formats.versions import stored_tree, write_stored
from creditais.store.hdf5 import columns_of, rows_of

_REPLICATIONS = Record("estimates tail seconds samples warned")


def save_study(study: Study, path: Path) -> None:
    tree = {
        "results": columns_of(study.rows),
        "reference": columns_of(study.reference),
        "grid": study.grid,
        "methods": {name: _REPLICATIONS.write(runs) for name, runs in study.methods.items()},
        **common_tree(study.book, study.request, study.settings, study.origin),
    }
    write_stored(path, "study", tree)


def load_study(path: str | PathLike[str]) -> Study:
    """Read a stored study."""
    with stored_tree(path_of(path), "study") as tree:
        groups = {name: runs for name, runs in tree["methods"].items() if isinstance(runs, dict)}
        methods = {name: Replications(**_REPLICATIONS.read(runs)) for name, runs in groups.items()}
        reference = rows_of(tree["reference"], ("alpha", "threshold", "spec"))
        return Study(*read_common(tree), reference, tree["grid"], methods)
