"""Whole jobs: runs and their files, contributions, studies and optimisation."""

from creditais.analysis.contributions import Contributions
from creditais.analysis.minimization import minimize_shortfall
from creditais.analysis.optimization import optimize
from creditais.analysis.run import Run
from creditais.analysis.run_file import load_run
from creditais.analysis.sensitivity import shortfall_sensitivity
from creditais.analysis.simulation import simulate
from creditais.analysis.studies import Study, load_study, study

__all__ = [
    "Contributions",
    "Run",
    "Study",
    "load_run",
    "load_study",
    "minimize_shortfall",
    "optimize",
    "shortfall_sensitivity",
    "simulate",
    "study",
]
