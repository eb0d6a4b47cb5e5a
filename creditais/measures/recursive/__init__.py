"""Measures of a stream of losses, in one pass and in memory that does not grow."""

from creditais.measures.recursive.stream import RecursiveEstimator
from creditais.measures.recursive.tuning import RecursiveTuning
