"""Draws docs/error-against-time.png: the error of VaR 99.9% on the main book for each method and the peer."""

from pathlib import Path
from time import perf_counter

import numpy as np
from matplotlib.figure import Figure

from benchmarks.timing import peer_losses
from creditais import simulate
from tests import books

RUNS = 12
SIZES = {
    "creditriskengine 0.31.0": (10_000, 40_000, 160_000),
    "crude": (30_000, 200_000, 2_000_000),
    "ais": (10_000, 100_000, 1_000_000),
    "auto": (10_000, 100_000, 1_000_000),
}


def point(method, samples):
    """The median seconds of a run, and the root mean square of the relative errors."""
    book, times, errors = books.book("loans-2000"), [], []
    for seed in range(RUNS):
        start = perf_counter()
        if method in ("crude", "ais", "auto"):
            var = simulate(book, method=method, samples=samples, seed=seed).var(0.999).value
        else:
            var = np.quantile(peer_losses(book, samples, seed), 0.999, method="inverted_cdf")
        times.append(perf_counter() - start)
        errors.append(var / books.level("loans-2000")["var"] - 1)
    return np.median(times), 100 * np.sqrt(np.mean(np.square(errors)))


def main():
    figure = Figure((7, 4.2), dpi=110, layout="constrained")
    axes = figure.subplots()
    for (method, sizes), marker in zip(SIZES.items(), "s^Do", strict=True):
        axes.loglog(
            *zip(*(point(method, samples) for samples in sizes), strict=True), marker=marker, label=method
        )
    axes.set(xlabel="Seconds on two cores, after compilation", ylabel="Root mean square error of VaR 99.9%")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(Path(__file__).parent.parent / "docs/error-against-time.png")
    print("Wrote docs/error-against-time.png")
