"""Credit portfolio risk by adaptive importance sampling.

The names in ``__all__`` are the whole public interface. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from creditais.analysis import (
        Contributions,
        Run,
        Study,
        load_run,
        load_study,
        minimize_shortfall,
        optimize,
        shortfall_sensitivity,
        simulate,
        study,
    )
    from creditais.errors import CreditaisError, InputError
    from creditais.measures import Estimate, RecursiveEstimator, RecursiveTuning, Request, WeightedSample
    from creditais.portfolio import Portfolio, irb_capital, read_portfolio
    from creditais.report import figures, write_report
    from creditais.sampling import Tuning

__version__ = "0.1.0"

__all__ = [
    "Contributions",
    "CreditaisError",
    "Estimate",
    "InputError",
    "Portfolio",
    "RecursiveEstimator",
    "RecursiveTuning",
    "Request",
    "Run",
    "Study",
    "Tuning",
    "WeightedSample",
    "figures",
    "irb_capital",
    "load_run",
    "load_study",
    "minimize_shortfall",
    "optimize",
    "read_portfolio",
    "shortfall_sensitivity",
    "simulate",
    "study",
    "write_report",
]

# Each layer loads on first use, so that `creditais --help` pays for none of them.
_LAYERS = ("errors", "portfolio", "measures", "sampling", "analysis", "report")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for layer in _LAYERS:
            module = import_module(f"creditais.{layer}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'creditais' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
