"""Users' names as text in a figure: never read as mathematics, wrapped, and in a font that has them."""

import re
from collections.abc import Iterable
from functools import cache
from typing import Any

from matplotlib.font_manager import FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font
from rich.cells import cell_len, chop_cells

from creditais.report.terminal.printing import printable

_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_MOST_LINES = 6


def wrapped(name: str, width: int = 36) -> str:
    """Lines of at most ``width`` cells, broken at spaces where there are any."""
    text = _NOT_IN_XML.sub(lambda match: ascii(match.group())[1:-1], printable(name))
    lines = [""]
    for word in re.findall(r"\S+\s*|\s+", text[: 4 * width * _MOST_LINES]):
        for piece in chop_cells(word, width):
            if cell_len(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    shown = "\n".join(line.rstrip() for line in lines[:_MOST_LINES])
    return f"{shown}…" if len(lines) > _MOST_LINES else shown


def as_typed(names: Iterable[str]) -> dict[str, Any]:
    """The properties of a matplotlib text that shows any of these names."""
    return {"parse_math": False, "usetex": False, "fontfamily": ["sans-serif", *_fallbacks(names)[0]]}


def undrawable(names: Iterable[str]) -> str:
    """The characters that no installed font has. SVG leaves them to the viewer; PNG shows boxes."""
    return _fallbacks(names)[1]


def _fallbacks(names: Iterable[str]) -> tuple[tuple[str, ...], str]:
    letters = {letter for name in names for letter in name if letter.isprintable()}
    return _search(frozenset(_lacking(findfont(FontProperties(family=["DejaVu Sans"])), letters)))


@cache
def _search(letters: frozenset[str]) -> tuple[tuple[str, ...], str]:
    families, missing = [], set(letters)
    regular = (font for font in fontManager.ttflist if font.style == "normal" and font.weight == 400)
    for family, file in sorted({font.name: font.fname for font in regular}.items()):
        if missing and not family.startswith("Last Resort") and (rest := _lacking(file, missing)) != missing:
            families.append(family)
            missing = rest
    return tuple(families), "".join(sorted(missing))


def _lacking(file: str, letters: set[str]) -> set[str]:
    try:
        font = FT2Font(file)
    except (OSError, RuntimeError):  # matplotlib's list of fonts outlives the fonts
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
