"""Credit portfolio risk by adaptive importance sampling.

The names in ``__all__`` are the whole public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from creditais.analysis.comparing.comparison import Comparison as Comparison
    from creditais.analysis.comparing.job import compare as compare
    from creditais.analysis.contributions import Contributions as Contributions
    from creditais.analysis.run import Run as Run
    from creditais.analysis.simulation import simulate as simulate
    from creditais.analysis.studies import Study as Study
    from creditais.analysis.studies import study as study
    from creditais.batch.jobs import run_batch as run_batch
    from creditais.errors import CreditaisError as CreditaisError
    from creditais.errors import InputError as InputError
    from creditais.formats.comparisons import load_comparison as load_comparison
    from creditais.formats.runs import load_run as load_run
    from creditais.formats.studies import load_study as load_study
    from creditais.measures import Estimate as Estimate
    from creditais.measures import RecursiveEstimator as RecursiveEstimator
    from creditais.measures import RecursiveTuning as RecursiveTuning
    from creditais.measures import Request as Request
    from creditais.measures import WeightedSample as WeightedSample
    from creditais.optimizer.minimization import minimize_shortfall as minimize_shortfall
    from creditais.optimizer.optimization import optimize as optimize
    from creditais.optimizer.sensitivity import shortfall_sensitivity as shortfall_sensitivity
    from creditais.portfolio import Portfolio as Portfolio
    from creditais.portfolio import irb_capital as irb_capital
    from creditais.portfolio import read_portfolio as read_portfolio
    from creditais.report.charts.catalogue import figures as figures
    from creditais.report.pages.report import write_report as write_report
    from creditais.sampling.settings import Tuning as Tuning

__version__ = "0.2.0"

# Each module loads on first use, so that `creditais --help` pays for none of them.
_EXPORTS = {
    "analysis.comparing.comparison": "Comparison",
    "analysis.comparing.job": "compare",
    "analysis.contributions": "Contributions",
    "analysis.run": "Run",
    "analysis.simulation": "simulate",
    "analysis.studies": "Study study",
    "batch.jobs": "run_batch",
    "errors": "CreditaisError InputError",
    "formats.comparisons": "load_comparison",
    "formats.runs": "load_run",
    "formats.studies": "load_study",
    "measures": "Estimate RecursiveEstimator RecursiveTuning Request WeightedSample",
    "optimizer.minimization": "minimize_shortfall",
    "optimizer.optimization": "optimize",
    "optimizer.sensitivity": "shortfall_sensitivity",
    "portfolio": "Portfolio irb_capital read_portfolio",
    "report.charts.catalogue": "figures",
    "report.pages.report": "write_report",
    "sampling.settings": "Tuning",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'creditais' has no attribute {name!r}")
    return getattr(import_module(f"creditais.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
