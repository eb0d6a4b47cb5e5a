"""What the wider model and the what-if questions cost, as whole processes over a plain run."""

import csv
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.bank_books import SCALE, write_books
from benchmarks.timing import BOOK_SEED, CORES, process, seconds, use_cores
from creditais import read_portfolio, simulate
from creditais.report.terminal.printing import print_table
from tests import books

SEEDS = (1, 2, 3)
RATINGS = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
LOWEST_PDS = SCALE[[1, 3, 6, 10, 13, 16]]  # of each rating from AA down
VALUES = (1.02, 1.015, 1.01, 1.0, 0.95, 0.9, 0.75)  # of each rating, over the exposure


def with_ratings(book, path):
    """The same loans, with a rating by each PD and a value in each rating."""
    with open(book / "portfolio.csv", newline="") as source, open(path, "w", newline="") as target:
        reader, writer = csv.DictReader(source), csv.writer(target)
        writer.writerow([*reader.fieldnames, "rating", *(f"value:{rating}" for rating in RATINGS)])
        for row in reader:
            today = np.searchsorted(LOWEST_PDS, float(row["pd"]) * 1.001)
            values = [round(float(row["ead"]) * value / VALUES[today]) for value in VALUES]
            writer.writerow([*row.values(), RATINGS[today], *values])
    return path


def over_plain(plain, others):
    """Each command's mean time over that of the plain one. They take turns."""
    times = np.mean(
        [[process(*x, "--seed", seed).seconds for x in (plain, *others.values())] for seed in SEEDS], 0
    )
    return [
        [name, f"{time:.1f}", f"{time / times[0]:.2f}"] for name, time in zip(others, times[1:], strict=True)
    ]


def explanations(folder):
    """The time of drivers, concentration and standard deviation, and that of the process without them."""
    run = simulate(read_portfolio(folder), seed=1)
    extra = seconds(lambda: (run.drivers, run.concentration, run.standard_deviation()))
    whole = np.median([process("run", folder, "--seed", 1).seconds for _ in SEEDS])
    return [
        f"{folder.name}: drivers, concentration, deviation",
        f"{whole:.1f}",
        f"{whole / (whole - extra):.2f}",
    ]


def main():
    use_cores(CORES, os.sched_getaffinity(0))
    stress = books.FOLDER / "stress"
    with tempfile.TemporaryDirectory() as folder:
        write_books(folder, BOOK_SEED)
        book, deal = Path(folder, "corporate"), Path(folder, "deal.csv")
        sector = read_portfolio(book).factors.names[0]
        deal.write_text(f"id,ead,pd,lgd,lgd_sd,sector,rho\nnew,20000000,0.005,0.45,0.25,{sector},0.3\n")
        rated = [with_ratings(book, Path(folder, "rated.csv")), "--correlation", book / "correlation.csv"]
        others = {
            "corporate, eight states": [
                "run",
                *rated,
                "--transitions",
                books.FOLDER / "migration/transitions.csv",
            ],
            "corporate --downturn-lgd": ["run", book, "--downturn-lgd"],
            "corporate --stress": ["run", book, "--stress", f"{sector}:1%"],
            "compare corporate --add one deal": ["compare", book, "--add", deal],
        }
        rows = [*over_plain(["run", book], others), explanations(book)]
    others = {
        f"stress under {text}": ["run", stress, *(f"--stress={one}" for one in text.split())]
        for text in books.truth("stress")["stress"]
    }
    rows += [*over_plain(["run", stress], others), explanations(stress)]
    print_table(["Run", "Seconds", "Over a plain run"], rows)
