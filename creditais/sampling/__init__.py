"""Proposals, the learners that choose them, and the driver that loops and stops."""

from creditais.sampling.driver import Journal, Progress, Result, drive
from creditais.sampling.executors import Executor, Threads, executor_for
from creditais.sampling.learning import Learning
from creditais.sampling.methods import Plan, make_plan
from creditais.sampling.problem import Problem, sample_facts
from creditais.sampling.proposal import Proposal, Source, spans
from creditais.sampling.settings import DEFAULT_REQUEST, METHODS, Settings, Tuning, checked_settings, whole
from creditais.sampling.shifted import Shifted
from creditais.sampling.stratified import Stratified
from creditais.sampling.streams import Stream
from creditais.sampling.unseen import unseen_warnings

__all__ = [
    "DEFAULT_REQUEST",
    "METHODS",
    "Executor",
    "Journal",
    "Learning",
    "Plan",
    "Problem",
    "Progress",
    "Proposal",
    "Result",
    "Settings",
    "Shifted",
    "Source",
    "Stratified",
    "Stream",
    "Threads",
    "Tuning",
    "checked_settings",
    "drive",
    "executor_for",
    "make_plan",
    "sample_facts",
    "spans",
    "unseen_warnings",
    "whole",
]
