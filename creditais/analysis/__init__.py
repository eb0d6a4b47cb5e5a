"""Whole jobs: runs, their contributions, studies and comparisons."""

from creditais.analysis.comparing.comparison import Comparison
from creditais.analysis.contributions import Contributions
from creditais.analysis.replications import Replications
from creditais.analysis.run import Run, library_versions
from creditais.analysis.simulation import Job
from creditais.analysis.studies import Study
