"""How fast the optimiser nears the closed-form optimum of Gaussian losses under an exponential loss function.

The target is a squared error that falls about as 1/k in the number of steps k.
Run: python benchmarks/optimiser.py [REPLICATIONS]
"""

import sys
from dataclasses import dataclass

import numpy as np

from creditais import minimize_shortfall

STEPS = (16, 32, 64, 128, 256, 512, 1024, 2048)
BATCH = 512


@dataclass(frozen=True)
class Gaussian:
    """Weights that add up to 1, on assets whose losses are jointly normal."""

    mean: np.ndarray
    covariance: np.ndarray
    aversion: float

    @property
    def spec(self) -> str:
        return f"exp:{self.aversion}:1"

    def loss(
        self, weights: np.ndarray, generator: np.random.Generator, size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        assets = (
            self.mean
            + generator.standard_normal((size, len(weights))) @ np.linalg.cholesky(self.covariance).T
        )
        return assets @ weights, assets

    def risk(self, weights: np.ndarray) -> float:
        return float(self.mean @ weights + self.aversion / 2 * weights @ self.covariance @ weights)

    @property
    def optimum(self) -> np.ndarray:
        safest, boldest = np.linalg.solve(
            self.aversion * self.covariance, np.c_[np.ones_like(self.mean), -self.mean]
        ).T
        return boldest + safest * (1 - boldest.sum()) / safest.sum()


_SPREADS = np.array([0.1, 0.15, 0.25, 0.4])
_CORRELATION = np.array([[1, 0.6, 0.2, -0.2], [0.6, 1, 0.4, 0], [0.2, 0.4, 1, 0.5], [-0.2, 0, 0.5, 1]])
GAUSSIAN = Gaussian(-np.array([0.02, 0.06, 0.05, 0.14]), _CORRELATION * np.outer(_SPREADS, _SPREADS), 4.0)


def squared_errors(steps: int, replications: int, batch: int = BATCH) -> np.ndarray:
    """The squared distance from the optimum of independent descents from one corner."""
    options = {"equalities": (np.ones(4), 1), "iterations": steps, "batch": batch, "samples": 100}
    found = [
        minimize_shortfall(
            GAUSSIAN.loss, np.eye(4)[0], GAUSSIAN.spec, seed=1000 * steps + k, **options
        ).parameters
        for k in range(replications)
    ]
    return ((found - GAUSSIAN.optimum) ** 2).sum(axis=1)


def main(replications: int = 40) -> None:
    print(f"Mean squared error of the weights over {replications} descents, from a batch of {BATCH}")
    print("  steps k       error        s.e.   k × error")
    means = []
    for steps in STEPS:
        errors = squared_errors(steps, replications)
        means.append(errors.mean())
        se = errors.std(ddof=1) / np.sqrt(replications)
        print(f"  {steps:7,}  {means[-1]:10.2e}  {se:10.1e}  {steps * means[-1]:10.4f}", flush=True)
    print(f"  exponent of k: {np.polyfit(np.log(STEPS), np.log(means), 1)[0]:.2f}   (target: about -1)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
