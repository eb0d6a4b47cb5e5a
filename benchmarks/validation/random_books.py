"""One default run on each of many random small books, whose exact answers come from quadrature."""

import time

import numpy as np

from benchmarks.repeats import covers, distance, on_all_cores
from creditais import simulate
from tests.exact import book_of, exact_law, random_classes

ALPHA, LEVEL = 0.999, 0.005
BOOKS = range(10_000, 11_000)
MEASURES = ("VaR", "ES", "shortfall risk", "standard deviation")
FAR = 5  # standard errors


def one_book(number):
    """For each measure whether it is held, and then how far off it is; a warning; scenarios; seconds."""
    classes, correlation = random_classes(number)
    law, book, start = exact_law(classes, correlation), book_of(classes, correlation), time.perf_counter()
    run = simulate(book, ALPHA, ubsr=f"power:2:{LEVEL}", seed=number, threads=1)
    pairs = [
        (run.var(ALPHA), law.var(ALPHA)),
        (run.es(ALPHA), law.es(ALPHA)),
        (run.ubsr(f"power:2:{LEVEL}"), law.ubsr(LEVEL, book.exposure / 100)),
        (run.standard_deviation(), law.deviation()),
    ]
    found = [check(*pair) for check in (covers, distance) for pair in pairs]
    return [*found, bool(run.warnings), run.samples, time.perf_counter() - start]


def random_books():
    found = on_all_cores(one_book, BOOKS)
    held, errors = np.split(np.abs(found[:, :-3]), 2, axis=1)
    warned, scenarios, seconds = found[:, -3:].T
    far, blank = (errors > FAR) & (held == 0), [""] * (len(MEASURES) - 1)
    yield [f"over {len(BOOKS):,} books", *MEASURES]
    yield ["The interval holds the answer", *(f"{share:.1%}" for share in held.mean(axis=0))]
    yield [f"Runs that are off by more than {FAR} s.e.", *map(str, far.sum(axis=0))]
    yield ["Those of them without a warning", *map(str, far[warned == 0].sum(axis=0))]
    misses = (errors * (held == 0)).max(axis=0)
    yield ["Largest miss, in s.e.", *(f"{miss:.1f}" if miss else "none" for miss in misses)]
    yield ["Runs with a warning", f"{warned.sum():.0f}", *blank]
    yield ["Runs of over a million scenarios", f"{(scenarios > 1e6).sum()}", *blank]
    yield ["Longest run, on one core", f"{seconds.max():.0f} s", *blank]
