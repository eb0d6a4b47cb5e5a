"""Reading and checking a generated book against `pandas.read_csv`, and whole runs of large tapes.

Targets: a million rows are read and checked within 1.5 times `pandas.read_csv`. Ten million rows, as CSV and
as Parquet, run to the default precision in under 4 GB and in at most 12 times the time of a million.

Run: python benchmarks/reading.py [ROWS [check]]. With `check`, the processes read but do not simulate.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

REPEATS, RUNS = 5, 3  # of reading, whose best counts; and of a whole process, whose median does
LARGER = 10  # the large tape has this many times the rows

# A child's peak memory starts at its parent's, so the parent leaves all large work to children.
GENERATE = """
import sys
from pyarrow import csv, parquet
from creditais.portfolio import generate_portfolio
book, _ = generate_portfolio(sys.argv[1], int(sys.argv[2]), sectors=50, seed=1)
parquet.write_table(csv.read_csv(book), book.with_suffix(".parquet"))
"""


def seconds(job: Callable[[], object]) -> tuple[float, float]:
    """By the clock, and on all processors."""
    clock, processor = time.perf_counter(), time.process_time()
    job()
    return time.perf_counter() - clock, time.process_time() - processor


def whole_process(command: str, book: Path) -> tuple[float, float, float]:
    """Seconds by the clock and on all processors, and the peak memory in GB."""
    output = ["--seed", "1", "--out", str(book.with_suffix(".h5")), "--force"] if command == "run" else []
    line = [command, str(book), "--correlation", str(book.with_name("correlation.csv")), *output]
    start = time.perf_counter()
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen([sys.executable, "-m", "creditais", *line], stdout=log, stderr=log)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        if child.returncode:
            log.seek(0)
            raise SystemExit(log.read())
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def whole_processes(folder: Path, rows: int, command: str) -> None:
    print(f"creditais {command}, whole process")
    print("  format         rows   clock     CPU    peak   times the smaller")
    smaller: dict[str, float] = {}
    for size in (rows, LARGER * rows):
        subprocess.run([sys.executable, "-c", GENERATE, folder / str(size), str(size)], check=True)
        for form in ("csv", "parquet"):
            runs = [whole_process(command, folder / str(size) / f"portfolio.{form}") for _ in range(RUNS)]
            clock, processor, peak = sorted(runs)[RUNS // 2]
            ratio = clock / smaller.setdefault(form, clock)
            print(f"  {form:8} {size:10,} {clock:5.1f} s {processor:5.1f} s {peak:4.2f} GB {ratio:6.1f}")
    shutil.rmtree(folder / str(LARGER * rows))


def against_pandas(folder: Path, rows: int) -> None:
    import pandas

    from creditais.portfolio import read_portfolio

    book, matrix = folder / "portfolio.csv", folder / "correlation.csv"
    frame = pandas.read_csv(book)
    expected = (frame.ead * frame.lgd * frame.pd).sum()
    if not math.isclose(read_portfolio(book, matrix).expected_loss, expected, rel_tol=1e-10):
        raise SystemExit("The two readers disagree on the expected loss.")
    jobs = {
        "read_portfolio": lambda: read_portfolio(book, matrix),
        f"pandas {pandas.__version__}": lambda: pandas.read_csv(book),
    }
    times = zip(*([seconds(job) for job in jobs.values()] for _ in range(REPEATS)), strict=True)
    ours, theirs = best = [list(map(min, zip(*repeats, strict=True))) for repeats in times]
    print(f"\nReading {rows:,} rows of CSV, best of {REPEATS}\n{'clock':>26}{'CPU':>9}")
    for name, (clock, processor) in zip(jobs, best, strict=True):
        print(f"  {name:16}{clock:6.2f} s {processor:6.2f} s")
    print(f"  {'ratio':16}{ours[0] / theirs[0]:6.1f} {ours[1] / theirs[1]:8.1f}   (target: at most 1.5)")


def main(rows: int = 1_000_000, command: str = "run") -> None:
    with tempfile.TemporaryDirectory() as folder:
        whole_processes(Path(folder), rows, command)
        against_pandas(Path(folder, str(rows)), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])
