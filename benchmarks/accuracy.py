"""Variance ratios and coverage over many runs, with errors taken against independent answers."""

import numpy as np
from scipy import stats

from creditais.compute.choice import executor_for
from creditais.compute.executors import Threads
from creditais.measures import Request, measure_warnings
from creditais.report.terminal.printing import print_table
from creditais.sampling.driver import drive
from creditais.sampling.problem import Problem
from creditais.sampling.settings import DEFAULT_REQUEST, checked_settings
from tests import books
from tests.exact import book_of, exact_law, random_classes

ALPHA = 0.999
TARGETS = {
    "loans-2000": 1000,
    "two-regions": 500,
    "student-t": 500,
    "hedged": 300,
    "weak-correlation": 150,
    "concentrated": 100,
}
PAPER_LEVELS = {0.22: 150, 0.33: 800}


def replicate(problem, seeds, read, method="auto", **size):
    """What ``read`` takes from each run's sample, and last whether the run warned and its scenarios."""

    def one(_, seed):
        result = drive(problem, checked_settings(method, seed, **size), Threads(1))
        warned = bool(result.plan.warnings or measure_warnings(result.sample, problem.request))
        return [*read(result.sample), warned, result.plan.spent + result.sample.losses.size]

    with executor_for().sharing(None) as mapper:
        return np.array(list(mapper(one, seeds)), float)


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


def variance_ratios(replications=200):
    rows, seeds = [], range(1000, 1000 + replications)
    for name, target in TARGETS.items():
        level = books.level(name)
        (cells,) = ratios(
            name, DEFAULT_REQUEST, [(level["var"], level["p_above_var"])], seeds, "auto", 100_000
        )
        rows.append([name, "auto, 100,000", "VaR 99.9%", *cells, f"{target:,}"])
    tail = books.truth("glasserman-li-21")["tail"]
    points = [(entry["threshold"], entry["p"]) for entry in tail]
    request = Request(thresholds=[x for x, _ in points], ubsr=DEFAULT_REQUEST.ubsr)
    for entry, cells in zip(
        tail, ratios("glasserman-li-21", request, points, seeds, "auto", 100_000), strict=True
    ):
        target = 3 * entry["published_variance_ratio"]
        rows.append(["glasserman-li-21", "auto, 100,000", f"{entry['threshold']:,}", *cells, f"{target:,}"])
    truth = books.truth("loans-2000")
    for share, target in PAPER_LEVELS.items():
        entry = min(truth["tail"], key=lambda e: abs(e["threshold"] / truth["largest_possible_loss"] - share))
        (cells,) = ratios(
            "loans-2000", DEFAULT_REQUEST, [(entry["threshold"], entry["p"])], seeds, "ais", 10_000
        )
        rows.append(["loans-2000", "ais, 10,000", f"level {share}", *cells, f"{target:,}"])
    print_table(["Book", "Run", "At", "Variance ratio", "95% interval", "Target"], rows, text_columns=3)


def covers(estimate, value, se):
    """An interval is widened in quadrature by the error of a reference that is itself simulated."""
    reach = estimate.high - estimate.value if value > estimate.value else estimate.value - estimate.low
    return abs(value - estimate.value) <= np.hypot(reach, 1.96 * se) + 1e-7 * abs(value)


def shortfall_reference(name):
    """The exact value where there is one, or else that of one long run."""
    for entry in books.truth(name).get("ubsr", [])[1:]:
        return entry["spec"], entry["value"], 0.0
    spec = DEFAULT_REQUEST.ubsr[0]
    problem = Problem(books.book(name), DEFAULT_REQUEST)
    long = drive(problem, checked_settings("auto", 0, 4_000_000), executor_for()).sample.ubsr(spec)
    return spec, long.value, long.se


def coverage(replications=400, names=(*TARGETS, "glasserman-li-21")):
    rows = []
    for name in names:
        level, (spec, *shortfall) = books.level(name), shortfall_reference(name)

        def read(sample, level=level, spec=spec, shortfall=shortfall):
            return [
                covers(sample.var(ALPHA), level["var"], level["var_se"]),
                covers(sample.es(ALPHA), level["es"], level["es_se"]),
                covers(sample.ubsr(spec), *shortfall),
            ]

        problem = Problem(books.book(name), Request(ubsr=spec))
        for label, size in (("20,000", {"samples": 20_000}), ("precision 0.5%", {"precision": 0.005})):
            *shares, scenarios = replicate(problem, range(2000, 2000 + replications), read, **size).mean(
                axis=0
            )
            rows.append([name, label, *(f"{share:.1%}" for share in shares), f"{scenarios:,.0f}"])
    print_table(["Book", "Run", "VaR", "ES", "UBSR", "Warned", "Scenarios"], rows, text_columns=2)


def random_books(count=30, replications=20, samples=100_000, first=1000):
    """The largest error and the least gain over crude sampling, on books with exact answers."""
    worst, gains = [], []
    for number in range(first, first + count):
        classes, correlation = random_classes(number)
        law, book = exact_law(classes, correlation), book_of(classes, correlation)
        var = law.var(ALPHA)
        exact = np.array([var, law.es(ALPHA), law.ubsr(0.005, book.exposure / 100), law.tail(var)])

        def read(sample, var=var):
            estimates = (
                sample.var(ALPHA),
                sample.es(ALPHA),
                sample.ubsr("power:2:0.005"),
                sample.tail_probability(var),
            )
            return [*(e.value for e in estimates), *(e.se for e in estimates)]

        seeds = range(100 * number, 100 * number + replications)
        found = replicate(Problem(book, DEFAULT_REQUEST), seeds, read, samples=samples)
        errors = found[:, :4] - exact
        worst.append((np.abs(errors) / (found[:, 4:8] + 1e-7 * np.abs(exact) + 1e-12)).max(axis=0))
        if exact[3] > 1e-9:
            crude = np.array([law.crude_es_variance(ALPHA), exact[3] * (1 - exact[3])]) / samples
            gains.append(crude / (errors[:, [1, 3]] ** 2).mean(axis=0))
    print(f"{count} random books, {replications} runs of {samples:,} scenarios on each")
    least = [f"{gain:,.0f}" for gain in np.min(gains, axis=0)]
    rows = [
        ["Largest error, in standard errors", *(f"{z:.1f}" for z in np.max(worst, axis=0))],
        ["Least variance ratio", "", least[0], "", least[1]],
    ]
    print_table(["", "VaR", "ES", "UBSR", "P(L > VaR)"], rows)


def main():
    for experiment in (variance_ratios, coverage, random_books):
        experiment()
        print()
