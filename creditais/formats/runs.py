"""A run as an HDF5 file, with all it takes to audit it and to regenerate its scenarios."""

from os import PathLike
from pathlib import Path

from creditais.analysis import Contributions, Run
from creditais.formats.common import common_tree, read_common
from creditais.formats.records import Record
from creditais.formats.versions import stored_tree, write_stored
from creditais.sampling import Learning, Plan, Shifted, Stratified
from creditais.store.hdf5 import Tree, columns_of, rows_of, texts

_PROPOSALS: dict[str, tuple[type, Record]] = {
    "shifted": (Shifted, Record("means batch_size")),
    "stratified": (Stratified, Record("rays mass twists")),
}
_SHARES = Record("by groups alpha window vague expected_loss var var_se es es_se")
_LEARNING = Record("path average counters batch_size q1 q2")
_KEYS_OF_SOME_ROWS = ("alpha", "threshold", "spec", "variance_ratio")


def save_run(run: Run, path: Path) -> None:
    plan = run.plan
    kind = next(name for name, (proposal, _) in _PROPOSALS.items() if isinstance(plan.proposal, proposal))
    tree = {
        "samples": {"loss": run.losses, "weight": run.weights, "first": plan.first, "spent": plan.spent},
        "estimates": columns_of(run.measures),
        "warnings": texts(run.warnings),
        "contributions": run.shares and _SHARES.write(run.shares),
        **common_tree(run.book, run.request, run.settings, run.origin),
        "proposal": {
            "kind": kind,
            "warnings": texts(plan.warnings),
            **_PROPOSALS[kind][1].write(plan.proposal),
        },
        "learning": plan.learning and _LEARNING.write(plan.learning),
    }
    write_stored(path, "run", tree)


def load_run(path: str | PathLike[str]) -> Run:
    """Read a stored run."""
    with stored_tree(Path(path), "run", f"See it with: creditais report {path} --out FILE.html") as tree:
        book, request, settings, origin = read_common(tree)
        samples, stored = tree["samples"], tree["proposal"]
        (proposal, record), warnings = _PROPOSALS[stored["kind"]], tuple(stored["warnings"])
        learning = Learning(**_LEARNING.read(tree["learning"])) if "learning" in tree else None
        plan = Plan(
            proposal(**record.read(stored)), learning, samples["first"], samples["spent"], warnings=warnings
        )
        run = Run(book, request, settings, plan, (samples["loss"], samples["weight"]), origin)
        run.measures = [_with_ratio(row) for row in rows_of(tree["estimates"], _KEYS_OF_SOME_ROWS)]
        run.warnings = list(tree["warnings"])
        run.shares = Contributions(**_SHARES.read(tree["contributions"])) if "contributions" in tree else None
    return run


def _with_ratio(row: Tree) -> Tree:
    """These rows always have a variance ratio, also where it could not be estimated."""
    if row["name"] in ("var", "tail_probability"):
        row.setdefault("variance_ratio", float("nan"))
    return row
