"""Speed of the estimators against NumPy, and the long experiments behind their error bars.

Run all with `python benchmarks/estimators.py`, or name some: speed, coverage, pareto, variances, rates.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy import stats

from creditais.measures import RecursiveEstimator, RecursiveTuning, Request, WeightedSample
from creditais.report.terminal.printing import print_table

NORMAL_SHORTFALL_RISK = -0.310578  # power:2:0.4 of a standard normal loss


def shifted(rng, size, shift):
    """Standard normal losses drawn around ``shift``, with their likelihood ratios."""
    losses = rng.normal(shift, 1, size)
    return losses, np.exp(shift**2 / 2 - shift * losses)


def streamed(losses, weights, request, tuning=None):
    estimator = RecursiveEstimator(request, tuning)
    estimator.update(losses, weights)
    return estimator


def speed(replications: int) -> None:
    """VaR and ES at 99.9% of 10 million weighted losses, intervals included. Best of three."""
    rng = np.random.default_rng(1)
    losses, weights = rng.lognormal(15, 1, 10_000_000), rng.uniform(0.5, 1.5, 10_000_000)

    def pair(estimator):
        return estimator.var(0.999), estimator.es(0.999)

    jobs = {
        "numpy.quantile": lambda: np.quantile(losses, 0.999, weights=weights, method="inverted_cdf"),
        "WeightedSample": lambda: pair(WeightedSample(losses, weights)),
        "RecursiveEstimator": lambda: pair(streamed(losses, weights, Request(normalisation="self"))),
    }
    seconds = np.min([[timed(job) for job in jobs.values()] for _ in range(3)], axis=0)
    rows = [[name, f"{t:.3f}", f"{t / seconds[0]:.2f}"] for name, t in zip(jobs, seconds, strict=True)]
    print_table(["Estimator", "Seconds", "Share of NumPy's time"], rows)


def timed(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def covered(estimates, truth) -> str:
    return f"{np.mean([estimate.low <= truth <= estimate.high for estimate in estimates]):.1%}"


def coverage(replications: int) -> None:
    """How often the 95% intervals at 99.9% hold the truth."""
    z = stats.norm.ppf(0.999)
    steps = np.arange(np.ceil(10 * z), 120)
    normal = z, stats.norm.pdf(z) / 0.001
    lattice = steps[0], steps[0] + stats.norm.sf(steps / 10).sum() / 0.001
    right = Request(normalisation="right")

    def batch(losses, weights):
        return WeightedSample(losses, weights, normalisation="right")

    def stream(losses, weights):
        return streamed(losses, weights, right)

    def rounded(losses):
        return np.ceil(10 * losses)

    cases = {
        "crude, 20,000": (20_000, 0, np.asarray, batch, normal),
        "crude, 100,000": (100_000, 0, np.asarray, batch, normal),
        "shifted, 20,000": (20_000, 3, np.asarray, batch, normal),
        "crude lattice, 100,000": (100_000, 0, rounded, batch, lattice),
        "shifted lattice, 20,000": (20_000, 3, rounded, batch, lattice),
        "recursive, crude, 400,000": (400_000, 0, np.asarray, stream, normal),
    }
    rng, rows = np.random.default_rng(2), []
    for name, (size, shift, loss_of, estimator_of, (var, es)) in cases.items():
        draws = (shifted(rng, size, shift) for _ in range(replications))
        estimators = (estimator_of(loss_of(losses), weights) for losses, weights in draws)
        vars_, ess = zip(*((e.var(0.999), e.es(0.999)) for e in estimators), strict=True)
        rows.append([name, covered(vars_, var), covered(ess, es)])
    print_table(["Normal losses", "VaR", "ES"], rows)


def pareto(replications: int) -> None:
    """Coverage at 95% for Pareto losses, 100,000 each (Labopin-Richard, Gamboa, Garivier and Iooss 2016)."""
    rng, rows = np.random.default_rng(3), []
    for shape in (0.5, 1.5, 2.5):
        var = 0.05 ** (-1 / shape)
        truths = var * np.exp(1 / shape), var * (shape + 1) / shape, var * shape / (shape - 1)
        samples = (WeightedSample(1 + rng.pareto(shape, 100_000)) for _ in range(replications))
        found = [(s.bregman(0.95, "geometric"), s.bregman(0.95, "harmonic"), s.es(0.95)) for s in samples]
        cells = [
            covered(column, truth) for column, truth in zip(zip(*found, strict=True), truths, strict=True)
        ]
        rows.append([str(shape), *cells[:2], cells[2] if shape > 1 else "no mean"])
    print_table(["Shape", "Geometric", "Harmonic", "ES"], rows)


def variances(replications: int) -> None:
    """n × variance for Exp(1) at the level 1/2, n = 40,000, against the limits of the theory."""
    rng, request, found = np.random.default_rng(4), Request(alpha=0.5), []
    for _ in range(replications):
        losses = rng.exponential(size=40_000)
        convexified, embedded = (
            streamed(losses, None, request, RecursiveTuning(form=form, warmup=100)).iterates(0.5)
            for form in ("convexified", "embedded")
        )
        found.append((convexified.average, convexified.superquantile, embedded.superquantile))
    names, limits = ("averaged quantile", "convexified", "embedded averaging"), (1, 3, 3.48)
    figures = zip(names, 40_000 * np.var(found, axis=0, ddof=1), limits, strict=True)
    print_table(["Recursion", "n × variance", "Limit"], [[a, f"{b:.2f}", f"{c:.2f}"] for a, b, c in figures])


def rates(replications: int) -> None:
    """The slope of log mean squared error against log n for the shortfall risk, n from 1,000 to 100,000."""
    rng, request, rows = np.random.default_rng(5), Request(alpha=(), ubsr="power:2:0.4"), []
    for exponent in (1.0, 0.7, 0.5):
        tuning = RecursiveTuning(warmup=20, shortfall_exponent=exponent)
        errors = []
        for _ in range(replications):
            estimator, path = RecursiveEstimator(request, tuning), []
            for size in (1_000, 99_000):
                estimator.update(rng.normal(size=size))
                path.append(estimator.ubsr("power:2:0.4").value - NORMAL_SHORTFALL_RISK)
            errors.append(path)
        early, late = np.mean(np.square(errors), axis=0)
        rows.append([f"c / n^{exponent:g}", f"{np.log(late / early) / np.log(100):.2f}", f"{-exponent:.2f}"])
    print_table(["Step", "Slope", "Theory"], rows)


def main(arguments: list[str] | None = None) -> None:
    experiments = {job.__name__: job for job in (speed, coverage, pareto, variances, rates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT")
    parser.add_argument("--replications", type=int, default=400)
    options = parser.parse_args(arguments or [])
    if unknown := set(options.names) - set(experiments):
        parser.error(f"unknown experiment {min(unknown)}; choose from {', '.join(experiments)}")
    for name in options.names or experiments:
        print(f"\n{experiments[name].__doc__}\n")
        experiments[name](options.replications)


if __name__ == "__main__":
    import sys

    main(sys.argv[1:])
