"""The sampling methods. Each spends some scenarios on learning, and then settles on a proposal."""

import numpy as np

from creditais.arguments import setting
from creditais.sampling.auto import auto_plan
from creditais.sampling.learning import batch_size, learn
from creditais.sampling.plan import Plan
from creditais.sampling.problem import Problem
from creditais.sampling.rays import has_second_mode
from creditais.sampling.settings import Settings
from creditais.sampling.shifted import Shifted
from creditais.sampling.streams import Stream

_LONGEST_LEARNING = 10_000  # scenarios; after that the average of the shift hardly moves


def make_plan(problem: Problem, settings: Settings, also: Problem | None = None) -> Plan:
    """Under ``auto``, the plan ``also`` serves the tail of a second book with the same obligors."""
    uncertain = [x for x in (also, problem) if x is not None and not x.is_certain]
    if settings.method == "crude" or not uncertain:
        return Plan(Shifted(np.zeros((1, problem.units.copula.dimension))))
    return _ais(uncertain[-1], settings) if settings.method == "ais" else auto_plan(uncertain, settings)


def _ais(problem: Problem, settings: Settings) -> Plan:
    approximation, scenarios = problem.approximation, min(settings.budget, _LONGEST_LEARNING)
    simulator = problem.simulator().for_batches_of(batch_size(settings.tuning))
    learned = learn(problem, simulator, settings.tuning, Stream(settings.seed), scenarios)
    warnings = []
    if not learned.record.settled:
        warnings.append(
            "Learning has not settled: the shift was still moving or restarting at the end, so the intervals "
            f"may be too narrow. Use more scenarios, leave the learner's options out, or use "
            f"{setting('method', 'auto')}."
        )
    if has_second_mode(approximation.proxy, approximation.rays, approximation.radius):
        warnings.append(
            "This book has several separate ways to lose, and one shift cannot cover them: the figures may "
            f"be too low and their intervals too narrow. Use {setting('method', 'auto')}."
        )
    skip = learned.warm_up
    head = learned.losses[skip:], learned.weights[skip:]
    return Plan(learned.proposal, learned.record, skip, skip, head, tuple(warnings))
