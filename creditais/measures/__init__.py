"""Weighted sample in, estimates out. No measure knows where its sample came from."""

from creditais.measures.checks import format_level, parse_level
from creditais.measures.diagnostics import measure_warnings
from creditais.measures.estimate import Estimate
from creditais.measures.exceedance import TailCurve
from creditais.measures.recursive import RecursiveEstimator, RecursiveTuning
from creditais.measures.request import Request
from creditais.measures.rows import measure_rows
from creditais.measures.sample import WeightedSample
from creditais.measures.shortfall import Shortfall
