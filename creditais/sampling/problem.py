"""A book and the measures wanted of it, with all that does not depend on the seed worked out once."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from creditais.arrays import Array, Floats, Ints
from creditais.measures import Request, WeightedSample
from creditais.portfolio import Portfolio
from creditais.sampling.approximation import Approximation
from creditais.sampling.bands import find_bands
from creditais.sampling.proxy import Proxy
from creditais.sampling.stratified import Slabs
from creditais.sampling.twisting import Twist, aimed_twists
from creditais.simulator import Copula, Simulator, Units, loss_bounds
from creditais.simulator.pool import candidates


def shortfall_unit(book: Portfolio) -> float:
    return book.exposure / 100 or 1.0


def sample_options(book: Portfolio, request: Request) -> dict[str, Any]:
    """What the book and the request tell any `WeightedSample` of the book's losses."""
    facts = {"mean": book.expected_loss, "unit": shortfall_unit(book), "support": loss_bounds(book)}
    return {"normalisation": request.normalisation, "settle": request.settle, **facts}


@dataclass(frozen=True, eq=False)
class Problem:
    """``copula`` is given where the book must share its coordinates with another."""

    book: Portfolio
    request: Request
    copula: Copula | None = None
    same_pool: "Problem | None" = None  # one that differs from this in no obligor that may be pooled
    never_pooled: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    _pooled: dict[bytes, Simulator] = field(default_factory=dict, repr=False)

    @cached_property
    def units(self) -> Units:
        return Units(self.book, self.copula or Copula.of(self.book))

    def simulator(self, pooled: Array | None = None) -> Simulator:
        """``pooled`` says of each obligor whether it is."""
        key = b"" if pooled is None else np.packbits(pooled).tobytes()
        if key not in self._pooled and self.same_pool is not None:
            self._pooled[key] = replace(Simulator.of(self.units), pool=self.same_pool.simulator(pooled).pool)
        elif key not in self._pooled:
            self._pooled[key] = Simulator.of(self.units, pooled)
        return self._pooled[key]

    @cached_property
    def may_pool(self) -> Array:
        fit: Array = candidates(self.units)[0].factor >= 0
        fit[self.never_pooled] = False
        return fit

    @cached_property
    def options(self) -> dict[str, Any]:
        return sample_options(self.book, self.request)

    @property
    def is_certain(self) -> bool:
        return bool(self.options["support"][0] == self.options["support"][1])

    @cached_property
    def approximation(self) -> Approximation:
        return Approximation.of(Proxy.of(self.units), self.request, self.options["unit"])

    @cached_property
    def twists(self) -> list[Twist]:
        approximation = self.approximation
        return aimed_twists(approximation.proxy, approximation.rays.directions, approximation.reach)

    @cached_property
    def bands(self) -> tuple[Floats, Floats]:
        return find_bands(self.units.model, self.approximation.loss_at(self.approximation.reach[0]))

    def slabs(self, rays: Floats) -> Slabs:
        """Across these rays and the bands. A stress bends the bands, which are then left out."""
        copula, (directions, ends) = self.units.copula, self.bands
        kept = 0 if copula.stresses else len(ends)
        directions = np.pad(directions[:kept], ((0, 0), (0, rays.shape[1] - copula.components)))
        return Slabs(np.vstack([rays, directions]), ends[:kept], copula.df, copula.components)

    def sample(self, losses: Floats, weights: Floats, replicates: int | None = None) -> WeightedSample:
        return WeightedSample(losses, weights, replicates=replicates, **self.options)
