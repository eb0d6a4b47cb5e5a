"""A book and the measures wanted of it, with all that does not depend on the seed worked out once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from creditais.arrays import Array, Floats
from creditais.measures import Request, WeightedSample
from creditais.portfolio import Portfolio
from creditais.sampling.outline import Outline
from creditais.sampling.sketch import Sketch
from creditais.sampling.twisting import ladder
from creditais.simulator import Simulator, loss_bounds


def sample_facts(book: Portfolio) -> dict[str, Any]:
    """What the book tells any `WeightedSample` of its losses."""
    return {"mean": book.expected_loss, "unit": book.exposure / 100 or 1.0, "support": loss_bounds(book)}


@dataclass(frozen=True, eq=False)
class Problem:
    book: Portfolio
    request: Request

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator.of(self.book)

    @cached_property
    def facts(self) -> dict[str, Any]:
        return sample_facts(self.book)

    @property
    def is_certain(self) -> bool:
        return bool(self.facts["support"][0] == self.facts["support"][1])

    @cached_property
    def sketch(self) -> Sketch:
        return Sketch.of(self.book, self.simulator.model)

    @cached_property
    def outline(self) -> Outline:
        return Outline.of(self.sketch, self.request, self.facts["unit"])

    @cached_property
    def twists(self) -> Array:
        stake = self.book.default_losses()
        return ladder(
            self.sketch, self.simulator.model, stake, self.outline.rays.directions, self.outline.reach
        )

    def sample(self, losses: Floats, weights: Floats, replicates: int | None = None) -> WeightedSample:
        options = {"normalisation": self.request.normalisation, "settle": self.request.settle, **self.facts}
        return WeightedSample(losses, weights, replicates=replicates, **options)
