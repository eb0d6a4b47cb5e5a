"""What the formats of workbooks share."""

import re
from collections.abc import Collection
from typing import Protocol

from creditais.tables.cells import Cell

Sheet = list[list[Cell]]  # rows of one length, from cell A1


class Workbook(Protocol):
    @property
    def titles(self) -> Collection[str]: ...

    @property
    def visible(self) -> Collection[str]: ...

    def sheet(self, title: str, name: str, warnings: list[str]) -> Sheet:
        """A sheet's cells. ``name`` stands for it in messages."""


def shows_percent(number_format: str) -> bool:
    """Whether a format multiplies by 100. A % in quotes or after a backslash is only printed."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)
