"""Variance ratios over many runs, with errors taken against independent answers."""

import numpy as np
from scipy import stats

from benchmarks.repeats import replicate
from benchmarks.timing import tabulate
from creditais.measures import Request
from creditais.sampling import DEFAULT_REQUEST, Problem
from tests import books

TARGETS = {
    "loans-2000": 1000,
    "two-regions": 500,
    "student-t": 500,
    "hedged": 300,
    "weak-correlation": 150,
    "concentrated": 100,
    "migration": 100,
    "downturn": 100,
    "linked": 100,
}
PAPER_LEVELS = {0.22: 150, 0.33: 800}


def ratios(name, request, points, seeds, method, samples):
    """For each (threshold, probability): crude variance over mean squared error, and its 95% interval."""
    problem = Problem(books.book(name), request)
    found = replicate(
        problem,
        seeds,
        lambda sample: [sample.tail_probability(x).value for x, _ in points],
        method,
        samples=samples,
    )
    for column, (_, p) in enumerate(points):
        squares = (found[:, column] - p) ** 2
        ratio, spread = (
            p * (1 - p) / samples / squares.mean(),
            np.exp(1.96 * stats.sem(squares) / squares.mean()),
        )
        yield [f"{ratio:,.0f}", f"{ratio / spread:,.0f} to {ratio * spread:,.0f}"]


def rows(seeds):
    for name, target in TARGETS.items():
        level = books.level(name)
        point = level["var"], level.get("p_above_var", 0.001)  # it is missing where the loss is continuous
        samples = 30_000 if name in books.WIDER_MODEL else 100_000
        (cells,) = ratios(name, DEFAULT_REQUEST, [point], seeds, "auto", samples)
        yield [name, f"auto, {samples:,}", "VaR 99.9%", *cells, f"{target:,}"]
    tail = books.truth("glasserman-li-21")["tail"]
    points = [(entry["threshold"], entry["p"]) for entry in tail]
    request = Request(thresholds=[x for x, _ in points], ubsr=DEFAULT_REQUEST.ubsr)
    for entry, cells in zip(
        tail, ratios("glasserman-li-21", request, points, seeds, "auto", 100_000), strict=True
    ):
        target = 3 * entry["published_variance_ratio"]
        yield ["glasserman-li-21", "auto, 100,000", f"{entry['threshold']:,}", *cells, f"{target:,}"]
    truth = books.truth("loans-2000")
    for share, target in PAPER_LEVELS.items():
        entry = min(truth["tail"], key=lambda e: abs(e["threshold"] / truth["largest_possible_loss"] - share))
        (cells,) = ratios(
            "loans-2000", DEFAULT_REQUEST, [(entry["threshold"], entry["p"])], seeds, "ais", 10_000
        )
        yield ["loans-2000", "ais, 10,000", f"level {share}", *cells, f"{target:,}"]


def main(replications=200):
    header = ["Book", "Run", "At", "Variance ratio", "95% interval", "Target"]
    tabulate(header, rows(range(1000, 1000 + replications)), text_columns=3)
