"""How a run was sampled: its proposal, its learning and its pool."""

import numpy as np

from creditais.formats.records import Record
from creditais.sampling import Learning, Plan, Proposal, Shifted, Slabs, Stratified
from creditais.sampling.pooling_error import Pooling
from creditais.simulator import Twisting
from creditais.store.hdf5 import Tree, texts

_SHIFTED = Record("means batch_size")
_SLABS = Record("rays bands df scale_axis")
_LEARNING = Record("path average counters batch_size q1 q2")
_POOLING = Record("pooled var_error es_error spacing")


def plan_tree(plan: Plan) -> Tree:
    return {
        "proposal": _proposal_tree(plan.proposal) | {"warnings": texts(plan.warnings)},
        "learning": plan.learning and _LEARNING.write(plan.learning),
        "pooling": plan.pooling and _POOLING.write(plan.pooling),
    }


def read_plan(tree: Tree) -> Plan:
    samples, proposal = tree["samples"], tree["proposal"]
    return Plan(
        _read_proposal(proposal),
        Learning(**_LEARNING.read(tree["learning"])) if "learning" in tree else None,
        samples["first"],
        samples["spent"],
        warnings=tuple(proposal["warnings"]),
        pooling=Pooling(**_POOLING.read(tree["pooling"])) if "pooling" in tree else None,
    )


def _proposal_tree(proposal: Proposal) -> Tree:
    if not isinstance(proposal, Stratified):
        return {"kind": "shifted", **_SHIFTED.write(proposal)}
    steps, shifts = proposal.twisting or (None, None)
    return {
        "kind": "stratified",
        **_SLABS.write(proposal.slabs),
        "mass": proposal.mass,
        "twisted": steps,
        "twists": shifts,
    }


def _read_proposal(tree: Tree) -> Proposal:
    if tree["kind"] == "shifted":
        return Shifted(**_SHIFTED.read(tree))
    twisting = None
    if "twists" in tree:  # format 1 twisted every obligor
        twisting = Twisting(tree.get("twisted", np.arange(len(tree["twists"]))), tree["twists"])
    return Stratified(Slabs(**_SLABS.read(tree)), tree["mass"], twisting)
