"""Proposals, the learners that choose them, and the driver that loops and stops."""

from creditais.sampling.driver import Journal, drive
from creditais.sampling.learning import Learning
from creditais.sampling.methods import make_plan
from creditais.sampling.plan import Plan
from creditais.sampling.problem import Problem, sample_options, shortfall_unit
from creditais.sampling.proposal import Batch, Proposal, Source, spans
from creditais.sampling.settings import DEFAULT_REQUEST, METHODS, Settings, Tuning, checked_settings
from creditais.sampling.shifted import Shifted
from creditais.sampling.stratified import Slabs, Stratified
from creditais.sampling.streams import Stream
from creditais.sampling.unseen import unseen_warnings
