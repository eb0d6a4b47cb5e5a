"""A run as an HDF5 file, with all it takes to audit it and to regenerate its scenarios."""

from os import PathLike
from pathlib import Path

from creditais.analysis.contributions import Contributions
from creditais.analysis.run import Run
from creditais.analysis.trees import common_tree, read_common, tree_of
from creditais.errors import InputError
from creditais.sampling import Learning, Plan, Shifted, Stratified
from creditais.store.hdf5 import Tree, columns_of, intact, read_tree, rows_of, texts, write_tree

_PROPOSALS = {"shifted": Shifted, "stratified": Stratified}
_KEYS_OF_SOME_ROWS = ("alpha", "threshold", "spec", "variance_ratio")


def save_run(run: Run, path: Path) -> None:
    plan = run.plan
    kind = next(name for name, proposal in _PROPOSALS.items() if isinstance(plan.proposal, proposal))
    tree = {
        "samples": {"loss": run.losses, "weight": run.weights, "first": plan.first, "spent": plan.spent},
        "estimates": columns_of(run.measures),
        "warnings": texts(run.warnings),
        "contributions": run.shares and tree_of(run.shares),
        **common_tree(run.book, run.request, run.settings, run.origin),
        "proposal": {"kind": kind, "warnings": texts(plan.warnings), **tree_of(plan.proposal)},
        "learning": plan.learning and tree_of(plan.learning),
    }
    write_tree(path, "run", tree)


def load_run(path: str | PathLike[str]) -> Run:
    """Read a stored run."""
    kind, tree = read_tree(Path(path))
    if kind != "run":
        raise InputError(
            f"{path} holds a {kind}, not a run. See it with: creditais report {path} --out FILE.html"
        )
    return run_from(tree, Path(path))


def run_from(tree: Tree, path: Path) -> Run:
    with intact(path):
        book, request, settings, origin = read_common(tree)
        samples, stored = tree["samples"], dict(tree["proposal"])
        kind, warnings = stored.pop("kind"), tuple(stored.pop("warnings"))
        learning = Learning(**tree["learning"]) if "learning" in tree else None
        plan = Plan(
            _PROPOSALS[kind](**stored), learning, samples["first"], samples["spent"], warnings=warnings
        )
        run = Run(book, request, settings, plan, (samples["loss"], samples["weight"]), origin)
        run.measures = [_with_ratio(row) for row in rows_of(tree["estimates"], _KEYS_OF_SOME_ROWS)]
        run.warnings = list(tree["warnings"])
        run.shares = Contributions(**tree["contributions"]) if "contributions" in tree else None
    return run


def _with_ratio(row: Tree) -> Tree:
    """These rows always have a variance ratio, also where it could not be estimated."""
    if row["name"] in ("var", "tail_probability"):
        row.setdefault("variance_ratio", float("nan"))
    return row
