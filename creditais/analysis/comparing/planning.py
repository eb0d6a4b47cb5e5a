"""One plan for all the stages of a walk: the same factors, the same pool and the same twists."""

from dataclasses import replace

import numpy as np

from creditais.analysis.comparing.walk import Walk
from creditais.analysis.what_if import stressed
from creditais.arrays import Ints
from creditais.measures import Request
from creditais.sampling import Plan, Problem, Settings, Stratified, make_plan
from creditais.sampling.pooling import tail_chances
from creditais.simulator import Copula, Twisting

# So few changed obligors are drawn one by one and made to default often. All stages then share one pool.
_FEW = 64
_SLIGHT = 0.05  # of the VaR: where the few can lose no more, both books have their tail in the same place
_DEFAULTS = 0.5  # of the few, that a twisted scenario should have
_MOST_SHIFT = 20.0  # of their log-odds, which takes a PD of 1e-9 that far
_TWISTED = 0.6  # of the scenarios, where there would be no twist otherwise


def problems_of(walk: Walk, request: Request, levels: dict[str, float]) -> list[Problem]:
    """One for each of the walk's books, under the stress at these levels."""
    books = [stressed(book, levels) for book in walk.books]
    first, last = Copula.of(books[0]), Copula.of(books[-1])
    if walk.changed is None:
        last = last.aligned(first)
        first = first.padded(last.components)
    copulas = [first] * (len(books) - 1) + [last if walk.stages[-2] < walk.stages[-1] else first]
    few = _few(walk)
    new = Problem(books[-1], request, copulas[-1], None, few)
    same_pool = new if len(few) else None
    return [
        *(Problem(book, request, x, same_pool, few) for book, x in zip(books[:-1], copulas, strict=False)),
        new,
    ]


def plan_for(walk: Walk, problems: list[Problem], settings: Settings) -> Plan:
    old, new, few = problems[0], problems[-1], _few(walk)
    if not len(few):
        return make_plan(new, settings, None if old is new else old)
    is_slight = False
    if settings.method == "auto" and not new.is_certain:
        level = new.approximation.loss_at(new.approximation.reach[0])
        is_slight = old.units.sizes[few].sum() < _SLIGHT * abs(level)
    plan = make_plan(new, settings, None if is_slight else old)
    if not isinstance(plan.proposal, Stratified) or new.is_certain:
        return plan
    return replace(plan, proposal=_favouring(plan.proposal, new, few))


def _few(walk: Walk) -> Ints:
    return np.empty(0, np.int64) if walk.changed is None or len(walk.changed) > _FEW else walk.changed


def _favouring(proposal: Stratified, problem: Problem, obligors: Ints) -> Stratified:
    """The change shows only in scenarios in which these obligors default."""
    units, twisting, mass = problem.units, proposal.twisting, proposal.mass
    favoured = units.depth * obligors
    shifts = np.log(_DEFAULTS / len(favoured) / tail_chances(problem)[favoured]).clip(0, _MOST_SHIFT)
    shifts *= units.model.chance[favoured] > 0
    if not shifts.any():
        return proposal
    if twisting is None:
        twisting = Twisting(favoured, np.zeros((len(favoured), 1), np.float32))
        mass = mass * [[1 - _TWISTED], [_TWISTED]]
    numbers = np.union1d(twisting.steps, favoured)
    table, rows = twisting.of(numbers), np.searchsorted(numbers, favoured)
    table[rows] = np.where(table[rows] < 0, table[rows], np.maximum(table[rows], shifts[:, None]))
    return replace(proposal, mass=mass, twisting=Twisting(numbers, table))
