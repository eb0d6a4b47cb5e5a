"""A checked portfolio: loans, the obligors that they belong to, and the factors that move those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from creditais.arrays import Array, Floats, Ints
from creditais.tables.cells import amount, counted
from creditais.tables.frames import data_frame

MAX_FACTORS = 2_000
MAX_AMOUNT = 1e30
ONE_FACTOR = "All"  # the name of the factor of a book without sectors


@dataclass(frozen=True, eq=False)
class Factors:
    """How each obligor's credit quality depends on the factors X ~ N(0, correlation).

    In the sector form ``sector`` holds each obligor's factor and ``loadings`` its one weight.
    Otherwise ``sector`` is None and ``loadings`` has a row per obligor and a column per factor.
    """

    names: tuple[str, ...]
    correlation: Floats
    loadings: Floats
    sector: Ints | None = None

    def systematic_variance(self) -> Floats:
        """Each obligor's aᵀΣa, the share of its variance that the factors explain."""
        if self.sector is not None:
            return self.loadings**2
        explained: Floats = np.einsum("ij,ij->i", self.loadings @ self.correlation, self.loadings)
        return explained


@dataclass(frozen=True, eq=False)
class Migration:
    """The ratings that an obligor may end in, from the lowest above default up, and the loans' values there.

    ``matrix`` has a row for each rating today, with the probabilities of the ratings given no default.
    """

    ratings: tuple[str, ...]
    matrix: Floats
    rating: Ints  # of each obligor, today
    values: Floats  # a row for each loan

    def unchanged(self, obligor: Ints) -> Floats:
        """Each loan's value if its obligor keeps its rating."""
        return self.values[np.arange(len(obligor)), self.rating[obligor]]


@dataclass(frozen=True, eq=False)
class Stress:
    """The condition that each of these factors is among its worst ``levels``, which has this ``probability``.

    ``chances`` are those of the steps of `mean_steps_of`, given the condition.
    """

    factors: tuple[str, ...]
    levels: Floats
    probability: float
    chances: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """A loan book, ready to simulate. Build one with `read_portfolio`, which checks it.

    ``ead``, ``lgd``, ``lgd_sd``, ``obligor`` and the text ``columns`` have one entry per loan;
    ``ids``, ``pd`` and ``factors`` have one per obligor. ``columns`` holds the table's other columns
    under their headers, and ``roles`` the header that each role, such as ``ead``, was read from.
    Obligors with the same ``link``, which is the position of the first of them, share their own noise.
    ``pd`` and ``lgd`` have been multiplied by ``scale_pd`` and ``scale_lgd`` already.
    """

    ead: Floats
    lgd: Floats
    lgd_sd: Floats
    obligor: Ints
    ids: Array
    pd: Floats
    factors: Factors
    df: float | None = None
    columns: Mapping[str, Array] = field(default_factory=dict)
    source: str = "arrays"
    notes: tuple[str, ...] = ()
    roles: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    migration: Migration | None = None
    downturn_lgd: bool = False
    link: Ints | None = None
    scale_pd: float = 1.0
    scale_lgd: float = 1.0
    stress: Stress | None = None
    label: str | None = None

    def __repr__(self) -> str:
        sizes = f"{counted(self.obligors, 'obligor')}, {counted(len(self.ead), 'loan')}"
        amounts = f"gross exposure {amount(self.exposure)}, expected loss {amount(self.expected_loss)}"
        return f"<Portfolio {self.title}: {sizes}, {counted(len(self.factors.names), 'factor')}, {amounts}>"

    def _repr_html_(self) -> str:
        from creditais.report.pages.views import book_view

        return book_view(self)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each loan, as the model has it, and the other columns."""
        from creditais.portfolio.writing import columns_of_book

        return data_frame(columns_of_book(self))

    @staticmethod
    def from_frame(
        frame: Any, correlation: Any = None, df: float | None = None, **options: Any
    ) -> "Portfolio":
        """A book from a pandas or polars frame, with the options and checks of `read_portfolio`."""
        from creditais.portfolio.reading.reader import read_portfolio

        return read_portfolio(frame, correlation, df, **options)

    @staticmethod
    def from_arrays(
        *,
        ead: ArrayLike,
        pd: ArrayLike,
        lgd: ArrayLike,
        lgd_sd: ArrayLike | None = None,
        id: ArrayLike | None = None,
        sector: ArrayLike | None = None,
        loading: ArrayLike | None = None,
        rho: ArrayLike | None = None,
        factor_names: Sequence[str] | None = None,
        columns: Mapping[str, ArrayLike] | None = None,
        **options: Any,
    ) -> "Portfolio":
        """A book from arrays with one entry per loan. A single value stands for every loan.

        ``loading`` may have a row per loan and a column per factor, named by ``factor_names``. ``columns``
        holds further arrays: to group by, or such as ``rating`` and ``value:RATING``. ``options`` are
        those of `read_portfolio`, such as ``correlation`` and ``df``.
        """
        from creditais.portfolio.reading.arrays import read_arrays

        given = {"id": id, "ead": ead, "pd": pd, "lgd": lgd, "lgd_sd": lgd_sd, "sector": sector, "rho": rho}
        others = {} if columns is None else columns
        return read_arrays(given | {"loading": loading}, factor_names, others, options)

    @property
    def obligors(self) -> int:
        return len(self.pd)

    @property
    def exposure(self) -> float:
        """Gross exposure: bought protection counts with its absolute size."""
        return float(np.abs(self.ead).sum())

    @property
    def expected_loss(self) -> float:
        return float(self.expected_losses().sum())

    @property
    def is_stressed(self) -> bool:
        return self.stress is not None or self.scale_pd != 1 or self.scale_lgd != 1

    @property
    def title(self) -> str:
        """The source, with the label and a mark of any stress."""
        remarks = ", ".join(filter(None, [self.label, "stressed" if self.is_stressed else None]))
        return f"{self.source} ({remarks})" if remarks else self.source

    def expected_losses(self, by_default: bool = False) -> Floats:
        """Each loan's, given the stress; or only the part that comes from default."""
        chances, stress = self.stressed_chances(), self.stress
        if self.migration is None:
            means = self.ead * self.lgd * chances[self.obligor, 0]
        else:
            terms = self.state_losses() * np.diff(chances, axis=1, prepend=0, append=1)[self.obligor]
            means = terms[:, 0] if by_default else terms.sum(axis=1)
        if stress is not None and self.downturn_lgd:
            means = means + self.ead * (stress.chances[chances.size :] - self.lgd * chances[self.obligor, 0])
        return np.asarray(means)

    def default_losses(self) -> Floats:
        """Each obligor's mean loss if it defaults."""
        return np.bincount(self.obligor, self.state_losses()[:, 0], self.obligors).astype(np.float64)

    def state_losses(self) -> Floats:
        """Each loan's mean loss in default, and then in each rating from the lowest up or in survival."""
        if self.migration is None:
            return np.stack([self.ead * self.lgd, np.zeros(len(self.ead))]).T
        values, unchanged = self.migration.values, self.migration.unchanged(self.obligor)
        return np.column_stack([unchanged - self.ead + self.ead * self.lgd, unchanged[:, None] - values])

    def cumulative_chances(self) -> Floats:
        """Each obligor's probability of ending in each state of `state_losses` but the last, or below it."""
        pd = self.pd[:, None]
        if self.migration is None:
            return pd
        above = np.cumsum(self.migration.matrix[:, ::-1], axis=1)[:, -2::-1][self.migration.rating]
        return np.column_stack([pd, np.maximum(1 - (1 - pd) * above, pd)])

    def stressed_chances(self) -> Floats:
        """`cumulative_chances` given the stress, if there is one."""
        chances = self.cumulative_chances()
        return chances if self.stress is None else self.stress.chances[: chances.size].reshape(chances.shape)

    def groups(self, column: str | Sequence[str]) -> tuple[list[str], Ints]:
        """The distinct values of a column, named by its header or role, and each loan's position among them.

        ``id`` gives the obligors in their order and ``sector`` the factors in theirs. Numbers ascend, and
        text is in alphabetical order. Several columns give each combination that occurs, named ``a / b``.
        """
        from creditais.portfolio.lookup import groups

        return groups(self, column)

    def numbers(self, column: str) -> Floats | None:
        """Each loan's number in a column, or None if there is no such column. A bad cell is an error."""
        from creditais.portfolio.lookup import numbers

        return numbers(self, column)
