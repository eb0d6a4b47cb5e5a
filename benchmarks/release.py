"""Whole processes on bank-sized books and on the sample books, beside version 0.1 from the git history."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.bank_books import write_books
from benchmarks.timing import BOOK_SEED, CORES, process, use_cores
from creditais.report.terminal.printing import print_table
from tests import books

RELEASE = "acd1d29"
SHORT = 15  # seconds; shorter runs are repeated, since their lengths vary with the seed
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


def side_by_side(book, options, release, our_options=None):
    """The mean seconds of both, our peak memory, and how many standard errors lie between their figures."""
    pairs = []
    for seed in SEEDS:
        arguments = ["run", book, "--seed", seed, "--json"]
        theirs = process(*arguments, *options.split(), source=release)
        pairs.append((theirs, process(*arguments, *(our_options or options).split())))
        if theirs.seconds > SHORT:
            pairs += [
                (theirs, process(*arguments, *(our_options or options).split(), "--seed", x))
                for x in SEEDS[1:]
            ]
            break
    rows = [(theirs.measure(name), ours.measure(name)) for theirs, ours in pairs for name in ("var", "es")]
    apart = max(abs(a["value"] - b["value"]) / (np.hypot(a["se"], b["se"]) or 1) for a, b in rows)
    before, now = np.mean([[theirs.seconds, ours.seconds] for theirs, ours in pairs], axis=0)
    memory = max(ours.gigabytes for _, ours in pairs)
    name = f"{book.name} {our_options or options}"
    return [name, f"{before:.1f}", f"{now:.1f}", f"{before / now:.1f}", f"{memory:.2f}", f"{apart:.1f}"]


def study_rows(release):
    """The seconds of one run of 10,000 scenarios."""
    arguments = ["study", books.FOLDER / "loans-2000", "--replications", 40, "--seed", 1, "--json"]
    arguments += ["--method", "ais", "--method", "literal"]
    theirs, ours = (json.loads(process(*arguments, source=x).output)["methods"] for x in (release, None))
    for method in ("ais", "literal"):
        before, now = theirs[method]["seconds"], ours[method]["seconds"]
        yield [f"a study's run, {method}", f"{before:.2f}", f"{now:.2f}", f"{before / now:.1f}", "", ""]


def main():
    use_cores(CORES, os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as bank:
        unpack_release(release)
        write_books(bank, BOOK_SEED)
        rows = [side_by_side(Path(bank, name), options, release) for name, options in BANK_RUNS]
        rows.append(side_by_side(Path(bank, "corporate"), "", release, "--precision 0.1%"))
        rows += [side_by_side(books.FOLDER / name, options, release) for name, options in SAMPLE_RUNS]
        rows += study_rows(release)
    print_table(["Run", "0.1, seconds", "Today", "Times faster", "GB", "Apart, in s.e."], rows)
