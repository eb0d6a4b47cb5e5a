"""Each group's share of the expected loss, VaR and ES."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from creditais.arguments import whole
from creditais.arrays import Array, Floats
from creditais.measures import format_level
from creditais.portfolio import Portfolio
from creditais.tables.cells import counted
from creditais.tables.frames import data_frame


@dataclass(frozen=True, eq=False, repr=False)
class Contributions:
    """Each group's share of the figures. ``var``, ``es`` and their errors have a row for each level.

    A share of VaR is a group's mean loss where the book's is within ``window`` of the VaR. ``exposure`` is
    each group's gross one; a comparison, and a run that an earlier release stored, have none.
    ``books`` has the book that is shared out, or the old and the new one whose difference is.
    """

    by: str
    groups: Array
    alpha: Floats
    window: Floats
    vague: Array
    expected_loss: Floats
    var: Floats
    var_se: Floats
    es: Floats
    es_se: Floats
    afresh: bool = False
    exposure: Floats | None = None
    books: tuple[Portfolio, ...] = ()

    def __repr__(self) -> str:
        levels = ", ".join(map(format_level, self.alpha.tolist())) or "no level"
        return (
            f"<Contributions by {self.by} of {self._title}: {counted(len(self.groups), 'group')} at {levels}>"
        )

    def _repr_html_(self) -> str:
        from creditais.report.pages.views import contributions_view

        return contributions_view(self)

    def to_frame(self) -> Any:
        """The `rows` as a pandas frame."""
        return data_frame(self.rows(), book=self._title)

    @property
    def _title(self) -> str:
        return " to ".join(book.title for book in self.books) or "a book"

    @property
    def is_change(self) -> bool:
        return len(self.books) > 1

    @property
    def warnings(self) -> list[str]:
        """No error bar describes a share that is all or nothing, as it is at a ``vague`` level."""
        return [
            f"The shares of VaR at {format_level(alpha)} are poorly determined: it may be any of several "
            "losses, which come from different large names. Use the shares of ES, or more scenarios."
            for alpha in self.alpha[self.vague].tolist()
        ]

    @property
    def notes(self) -> list[str]:
        if not self.afresh:
            return []
        return [
            "The stored scenarios cannot be regenerated, since another release or another machine made them. "
            "The contributions come from a fresh simulation of the stored book, fitted to the stored totals."
        ]

    def rows(self, most: int | None = None) -> list[dict[str, Any]]:
        """The groups at each level, or the ``most`` important ones, from the largest share of ES down."""
        most = None if most is None else whole(most, "most", 0, sys.maxsize)
        rows = []
        for level, alpha in enumerate(self.alpha.tolist()):
            chosen = np.argsort(-np.abs(self.es[level]), kind="stable")[:most]
            chosen = chosen[np.argsort(-self.es[level, chosen], kind="stable")]
            columns = {"expected_loss": self.expected_loss[chosen].tolist()}
            for name in ("var", "var_se", "es", "es_se"):
                columns[name] = getattr(self, name)[level, chosen].tolist()
            if self.exposure is not None:
                columns["exposure"] = self.exposure[chosen].tolist()
                for name, values in (("exposure", self.exposure), ("es", self.es[level])):
                    columns[f"{name}_share"] = (values[chosen] / (values.sum() or np.nan)).tolist()
            rows += [
                {"group": group, "alpha": alpha, **dict(zip(columns, figures, strict=True))}
                for group, *figures in zip(self.groups[chosen].tolist(), *columns.values(), strict=True)
            ]
        return rows
