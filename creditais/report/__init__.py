"""Results for people: terminal tables, figures and HTML pages.

The names below load on first use, so that the terminal tables cost neither matplotlib nor Jinja.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from creditais.report.charts import figures
    from creditais.report.index import write_index
    from creditais.report.pages import write_report

__all__ = ["figures", "write_index", "write_report"]

_HOMES = {"figures": "charts", "write_index": "index", "write_report": "pages"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
