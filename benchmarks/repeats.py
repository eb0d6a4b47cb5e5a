"""Many runs of one problem, each with its own seed."""

import numpy as np

from creditais.compute.choice import executor_for
from creditais.compute.executors import Threads
from creditais.measures import measure_warnings
from creditais.sampling import checked_settings, drive

ROUNDING = 1e-6  # relative, of an answer in truth.json, which is written to six or seven digits


def on_all_cores(function, items):
    """A row of numbers for each item."""
    with executor_for().sharing(None) as mapper:
        return np.array(list(mapper(lambda _, item: function(item), items)), float)


def replicate(problem, seeds, read, method="auto", **size):
    """What ``read`` takes from each run's sample; then whether it warned, its size and its pool's."""

    def one(seed):
        plan, sample = drive(problem, checked_settings(method, seed, **size), Threads(1))
        warned = bool(plan.warnings or measure_warnings(sample, problem.request))
        pooled = 0 if plan.pooling is None else plan.pooling.pooled.sum()
        return [*read(sample), warned, plan.spent + sample.losses.size, pooled]

    return on_all_cores(one, seeds)


def covers(estimate, value, se=0.0):
    """An interval is widened in quadrature by the error of a reference that is itself simulated."""
    reach = estimate.high - estimate.value if value > estimate.value else estimate.value - estimate.low
    return abs(value - estimate.value) <= np.hypot(reach, 1.96 * se) + 1e-7 * abs(value)


def distance(estimate, value, se=0.0):
    """From the reference, in standard errors. It is good to seven digits at best."""
    return (estimate.value - value) / (np.hypot(estimate.se, se) + 1e-7 * abs(value) + 1e-9)
