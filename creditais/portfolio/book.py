"""A checked portfolio: loans, the obligors that they belong to, and the factors that move those."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from creditais.arrays import Array, Floats, Ints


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
class Portfolio:
    """A loan book, ready to simulate. Build one with `read_portfolio`, which checks it.

    ``ead``, ``lgd``, ``lgd_sd``, ``obligor`` and the text ``columns`` have one entry per loan;
    ``ids``, ``pd`` and ``factors`` have one per obligor.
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

    @property
    def obligors(self) -> int:
        return len(self.pd)

    @property
    def exposure(self) -> float:
        """Gross exposure: bought protection counts with its absolute size."""
        return float(np.abs(self.ead).sum())

    @property
    def expected_loss(self) -> float:
        return float((self.default_losses() * self.pd).sum())

    def default_losses(self) -> Floats:
        """Each obligor's mean loss if it defaults."""
        return np.bincount(self.obligor, self.ead * self.lgd, self.obligors).astype(np.float64)
