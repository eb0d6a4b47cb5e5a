"""Tables, notes and warnings on the terminal. Users' text is never read as markup or control codes."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

Table = tuple[list[str], list[list[str]]]  # a header, and rows of cells

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], text)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Print aligned columns, text to the left and figures to the right. No figure is cut or wrapped."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [cell + gaps[k] if k < text_columns else gaps[k] + cell for k, cell in enumerate(line)]
        print("  ".join(cells).rstrip())


def print_messages(kind: str, messages: Iterable[str]) -> None:
    """Print notes or warnings on standard error."""
    for message in messages:
        print(f"{kind}: {printable(message)}", file=sys.stderr)
