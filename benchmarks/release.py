"""Whole processes on bank-sized books and on the sample books, beside version 0.1 from the git history."""

import json
import os
import subprocess
import tempfile
from functools import cache
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.bank_books import write_books
from benchmarks.timing import BOOK_SEED, CORES, process, tabulate, use_cores
from tests import books

RELEASE = "acd1d29"
SHORT = 15  # seconds; a longer run of the old version is made once, and all others with each seed
SEEDS = (1, 2, 3)
BANK_RUNS = [
    ("corporate", ""),
    ("corporate", "--by id"),
    ("corporate", "--method crude --samples 200000"),
    ("treasury", ""),
    ("treasury", "--by id"),
    ("trading", "--precision 0.1%"),
    ("retail", "--by sector"),
]
SAMPLE_RUNS = [
    ("loans-2000", "--precision 0.01%"),
    *((name, "") for name in ("loans-2000", "german-banking-sectors", "glasserman-li-21")),
    *((name, "--df 5" if name == "student-t" else "") for name in books.EXACT),
]


def unpack_release(folder):
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=books.FOLDER.parent, capture_output=True, check=True
    )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def run(book, options, seed, source=None, kernels=""):
    return process("run", book, "--seed", seed, "--json", *options.split(), source=source, kernels=kernels)


def first_and_later(book, options, seed):
    """The run that compiles the kernels, and the same run once they are kept."""
    with tempfile.TemporaryDirectory() as kernels:
        return [run(book, options, seed, kernels=kernels) for _ in range(2)]


@cache
def released_runs(book, options, release):
    first = run(book, options, SEEDS[0], release)
    others = () if first.seconds > SHORT else SEEDS[1:]
    return [first, *(run(book, options, seed, release) for seed in others)]


def side_by_side(book, options, release, their_options=None):
    """The mean seconds of both, our peak memory, and how many standard errors lie between their figures."""
    theirs = released_runs(book, options if their_options is None else their_options, release)
    firsts, ours = zip(*(first_and_later(book, options, seed) for seed in SEEDS), strict=True)
    pairs = [
        (a.measure(name), b.measure(name)) for a, b in zip(cycle(theirs), ours) for name in ("var", "es")
    ]
    apart = max(abs(a["value"] - b["value"]) / (np.hypot(a["se"], b["se"]) or 1) for a, b in pairs)
    before, first, later = (np.mean([one.seconds for one in runs]) for runs in (theirs, firsts, ours))
    times = [f"{figure:.1f}" for figure in (before, first, before / first, later, before / later)]
    return [
        f"{book.name} {options}",
        *times,
        f"{max(one.gigabytes for one in firsts + ours):.2f}",
        f"{apart:.1f}",
    ]


def study_rows(release):
    """The seconds of one run of 10,000 scenarios."""
    arguments = ["study", books.FOLDER / "loans-2000", "--replications", 40, "--seed", 1, "--json"]
    arguments += ["--method", "ais", "--method", "literal"]
    theirs, ours = (json.loads(process(*arguments, source=x).output)["methods"] for x in (release, None))
    for method in ("ais", "literal"):
        before, now = theirs[method]["seconds"], ours[method]["seconds"]
        yield [
            f"a study's run, {method}",
            f"{before:.2f}",
            "",
            "",
            f"{now:.2f}",
            f"{before / now:.1f}",
            "",
            "",
        ]


def rows(bank, release):
    for name, options in BANK_RUNS:
        yield side_by_side(Path(bank, name), options, release)
    yield side_by_side(Path(bank, "corporate"), "--precision 0.1%", release, their_options="")
    for name, options in SAMPLE_RUNS:
        yield side_by_side(books.FOLDER / name, options, release)
    yield from study_rows(release)


def main():
    use_cores(CORES, os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as bank:
        unpack_release(release)
        write_books(bank, BOOK_SEED)
        times = ["0.1, seconds", "First run", "Times faster", "Later runs", "Times faster"]
        tabulate(["Run", *times, "GB", "Apart, in s.e."], rows(bank, release))
