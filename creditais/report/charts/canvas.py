"""The look of every figure, and its way to a file, without pyplot or a lasting change to rcParams."""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from creditais.report.charts.lettering import as_typed, wrapped
from creditais.store.files import replacing

WIDTH = 8.4  # inches
INK, GREY, RULE = "#1c2733", "#5d6b79", "#e1e6eb"
# Apart from one another also for colour-blind readers.
COLOURS = ("#14578f", "#c8501e", "#16866b", "#a0509a", "#b58900", "#4aa3d8", "#5d6b79")
BLUE, RED = COLOURS[:2]
MARKERS = "oDs^v"
_STAMP_WIDTH = 90  # letters that fit across a figure
_LINE = 0.16  # inches for a line of text

_SAVING: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "creditais"}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"],
    "text.color": INK,
    "axes.labelcolor": GREY,
    "axes.edgecolor": "#aab4be",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "grid.color": RULE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
}
_HOSTS_OWN = ("backend", "backend_fallback", "interactive")
_LOCK = threading.RLock()  # rcParams and the warning filters are shared by all threads


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same figure whatever style the host program has chosen."""
    defaults = {
        key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key not in _HOSTS_OWN
    }
    with _LOCK, matplotlib.rc_context(defaults | _STYLE):
        yield


@contextmanager
def _any_script() -> Iterator[None]:
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        yield


class Chart(Figure):
    """A figure that keeps its text as text in SVG, where the viewer's fonts supply any script."""

    @classmethod
    def of_height(cls, inches: float) -> "Chart":
        return cls(figsize=(WIDTH, inches), layout="constrained")

    def draw(self, renderer: Any) -> None:
        with _any_script():
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **options: Any) -> Any:
        with _any_script():
            return super().get_tightbbox(*args, **options)

    def savefig(self, *args: Any, **options: Any) -> None:
        with _any_script(), matplotlib.rc_context(_SAVING):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """A notebook shows this although pyplot has never been used."""
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()

    def stamp(self, label: str, stress: str) -> None:
        """A figure that is saved by itself must still say what it shows."""
        lines = [wrapped(text, _STAMP_WIDTH) for text in (label, stress and f"STRESSED: {stress}") if text]
        if lines:
            colour = RED if stress else GREY
            self.supxlabel("\n".join(lines), x=0.995, ha="right", color=colour, size=9, **as_typed(lines))
            self.set_figheight(self.get_figheight() + _LINE * sum(x.count("\n") + 1 for x in lines))

    def key(self, entries: Sequence[tuple[Artist, str]], columns: int = 4) -> None:
        """A legend above the axes. Its texts are set last, or matplotlib would drop those like ``_x``."""
        handles, names = zip(*entries, strict=True)
        legend = self.legend(handles, ["-"] * len(names), loc="outside upper right", ncols=columns)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set(text=wrapped(name), **as_typed(names))


def inline_svg(figure: Figure, name: str) -> str:
    """The figure as an element of a page. Its ids begin with ``name``, which no other figure there has."""
    buffer = io.StringIO()
    with house_style():
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = buffer.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    return re.sub(r"<[^>]*>", lambda tag: re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", tag[0]), svg)


def save_figure(figure: Figure, path: Path) -> None:
    with house_style(), replacing(path) as temporary:
        figure.savefig(temporary, format=path.suffix[1:], dpi=200)
