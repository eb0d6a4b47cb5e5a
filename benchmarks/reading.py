"""Time to read and check a generated book, against `pandas.read_csv` on the same file.

The target is a ratio of at most 10 for a million rows. Run: python benchmarks/reading.py [ROWS]
"""

import math
import sys
import tempfile
import time
from collections.abc import Callable

import pandas

from creditais.portfolio import generate_portfolio, read_portfolio

REPEATS = 3


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main(rows: int = 1_000_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        book, matrix = generate_portfolio(folder, rows, sectors=50, seed=1)
        frame = pandas.read_csv(book)
        expected = (frame.ead * frame.lgd * frame.pd).sum()
        if not math.isclose(read_portfolio(book, matrix).expected_loss, expected, rel_tol=1e-10):
            raise SystemExit("The two readers disagree on the expected loss.")
        pairs = [
            (seconds(lambda: read_portfolio(book, matrix)), seconds(lambda: pandas.read_csv(book)))
            for _ in range(REPEATS)
        ]
    ours, theirs = map(min, zip(*pairs, strict=True))
    print(f"Reading {rows:,} rows, best of {REPEATS}")
    print(f"  read_portfolio   {ours:6.2f} s")
    print(f"  pandas.read_csv  {theirs:6.2f} s")
    print(f"  ratio            {ours / theirs:6.1f}   (target: at most 10)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
