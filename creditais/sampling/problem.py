"""A book and the measures wanted of it, with all that does not depend on the seed worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from creditais.arrays import Array, Floats
from creditais.measures import Request, WeightedSample
from creditais.portfolio import Portfolio
from creditais.sampling.approximation import Approximation
from creditais.sampling.proxy import Proxy
from creditais.sampling.twisting import log_odds_shifts
from creditais.simulator import Simulator, loss_bounds


def shortfall_unit(book: Portfolio) -> float:
    return book.exposure / 100 or 1.0


def sample_options(book: Portfolio, request: Request) -> dict[str, Any]:
    """What the book and the request tell any `WeightedSample` of the book's losses."""
    facts = {"mean": book.expected_loss, "unit": shortfall_unit(book), "support": loss_bounds(book)}
    return {"normalisation": request.normalisation, "settle": request.settle, **facts}


@dataclass(frozen=True, eq=False)
class Problem:
    book: Portfolio
    request: Request

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator.of(self.book)

    @cached_property
    def options(self) -> dict[str, Any]:
        return sample_options(self.book, self.request)

    @property
    def is_certain(self) -> bool:
        return bool(self.options["support"][0] == self.options["support"][1])

    @cached_property
    def proxy(self) -> Proxy:
        return Proxy.of(self.book, self.simulator.model)

    @cached_property
    def approximation(self) -> Approximation:
        return Approximation.of(self.proxy, self.request, self.options["unit"])

    @cached_property
    def twists(self) -> Array:
        stake = self.book.default_losses()
        return log_odds_shifts(
            self.proxy,
            self.simulator.model,
            stake,
            self.approximation.rays.directions,
            self.approximation.reach,
        )

    def sample(self, losses: Floats, weights: Floats, replicates: int | None = None) -> WeightedSample:
        return WeightedSample(losses, weights, replicates=replicates, **self.options)
