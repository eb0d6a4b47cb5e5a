"""Single cells, and names as they are compared and shown in messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

TEXT = np.dtypes.StringDType()
GUARDED = re.compile(r"'('*[=+\-@])")  # an apostrophe keeps a spreadsheet from running the cell as a formula
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value
SHEET_ERROR = re.compile(
    r"(#(N/A|NV|DIV/0!|NAME\?|(REF|VALUE|NUM|NULL|SPILL|CALC|WERT|BEZUG|ZAHL|UNCALCULATED)!)|Err:\d{3})$"
)

Cell = str | float


class Share(float):
    """A number that a sheet displays in percent. It is stored as a fraction whatever its header says."""


def plain(text: str) -> str:
    """Text without differences that nobody can see, which would split one obligor into two."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u200b", "").replace("\ufeff", "")


def to_cell(value: object) -> Cell:
    """A number or trimmed text for any value of a sheet or a frame. Missing values become empty text."""
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, float):
        return value if value == value else ""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value) if abs(int(value)) < 2**53 else str(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return to_cell(float(value))
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def cell_text(cell: Cell) -> str:
    if isinstance(cell, Share):
        return f"{Decimal(repr(cell)).scaleb(2):f}%"
    return cell if isinstance(cell, str) else str(cell).removesuffix(".0")


def trimmed(cells: Iterable[Any]) -> list[str]:
    """Text without outer spaces, and without the apostrophe that was written before text such as ``=A1``."""
    texts = list(map(str.strip, cells))
    if "'" in "".join(texts):
        return [text[1:] if text[:1] == "'" and GUARDED.match(text) else text for text in texts]
    return texts


def fold(name: str) -> str:
    """What is left of a name when case, spacing and the kind of dash do not count."""
    folded = unicodedata.normalize("NFKC", name).casefold().replace("−", "-").replace("–", "-")
    return " ".join(folded.split())


def natural_order(names: Sequence[str]) -> list[int]:
    """Positions in alphabetical order, with ``f2`` before ``f10``."""
    keys = [re.sub(r"\d+", lambda digits: digits.group().zfill(20), fold(name)) for name in names]
    return sorted(range(len(names)), key=lambda k: (keys[k], names[k]))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 20) -> str:
    """Names, in quotes, or row numbers for a message."""
    every = list(items)
    shown = ", ".join(quoted(item) if isinstance(item, str) else str(item) for item in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def listed_rows(numbers: Sequence[int]) -> str:
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}"


def amount(number: float) -> str:
    """A sum of money for a message."""
    return f"{number:,.0f}" if abs(number) >= 1e5 else f"{number:,.6g}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
