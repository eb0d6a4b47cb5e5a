"""Clocks, whole processes and the peer engine, for the speed benchmarks."""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from creditais.report.terminal.printing import print_table

CORES = 2
BOOK_SEED = int(os.environ.get("BOOK_SEED", 8))  # of the bank books; the sampler was developed on others


class Process(NamedTuple):
    seconds: float
    gigabytes: float
    output: str

    def measure(self, name):
        return next(row for row in json.loads(self.output)["measures"] if row["name"] == name)


def tabulate(header, rows, **layout):
    """Print a table whose rows take minutes. Each goes to the error stream as it comes."""
    done = []
    for row in rows:
        done.append(row)
        print(*row, sep=" | ", file=sys.stderr, flush=True)
    print_table(header, done, **layout)


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def medians(jobs, rounds=5):
    """The median time of each job after a warm-up. They take turns, so that all see the same noise."""
    times = [[seconds(job) for job in jobs] for _ in range(rounds + 1)]
    return np.median(times[1:], axis=0)


# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def process(*arguments, source=None, kernels=""):
    """Run a command in an empty folder. It compiles its kernels unless they are in the folder ``kernels``.

    ``source`` holds another version of the package.
    """
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "creditais", *map(str, arguments)]
    environment = os.environ | {"CREDITAIS_CACHE": kernels} | ({"PYTHONPATH": str(source)} if source else {})
    with tempfile.TemporaryDirectory() as folder:
        result = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=True
        )
    elapsed, kilobytes = map(float, result.stderr.split()[-2:])
    return Process(elapsed, kilobytes * 1024 / 1e9, result.stdout)


def use_cores(count, among):
    """Confine every thread of this process."""
    for thread in os.listdir("/proc/self/task"):
        if os.path.exists(f"/proc/self/task/{thread}"):
            os.sched_setaffinity(int(thread), sorted(among)[:count])


def peer_losses(book, scenarios, seed=0, chunk=1000):
    """creditriskengine in its fastest use: chunks of scenarios on a thread pool."""
    from creditriskengine.portfolio.copula import simulate_multi_factor

    factors = book.factors
    loadings = np.linalg.cholesky(factors.correlation)[factors.sector] * factors.loadings[:, None]

    def simulate(number):
        return simulate_multi_factor(book.pd, book.lgd, book.ead, loadings, chunk, seed * 100_000 + number)

    with threadpool_limits(1), ThreadPoolExecutor(CORES) as pool:
        return np.concatenate(list(pool.map(simulate, range(scenarios // chunk))))
