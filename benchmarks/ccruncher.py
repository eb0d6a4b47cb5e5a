"""Crude scenarios a second on the corporate book, beside CCruncher 2.6.1 if its program is on the PATH.

CCruncher has one loading for each factor, so both programs get the sectors' mean loadings.
"""

import os
import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from benchmarks.bank_books import write_books
from benchmarks.timing import BOOK_SEED, CORES, medians, use_cores
from creditais import WeightedSample, read_portfolio, simulate
from creditais.report.terminal.printing import print_table

PROGRAM = "ccruncher-cmd"
TODAY, HORIZON = "01/01/2025", "01/01/2026"
FEW, MANY = 1_000, 101_000  # scenarios; the difference of their times leaves out reading and compiling


def with_mean_loadings(book):
    sector = book.factors.sector
    means = np.bincount(sector, book.factors.loadings) / np.bincount(sector).clip(1)
    return replace(book, factors=replace(book.factors, loadings=means[sector])), means


def document(book, loadings):
    """CCruncher's input. Each distinct PD is a rating."""
    root, (pds, rating) = Element("ccruncher"), np.unique(book.pd, return_inverse=True)

    def add(parent, tag, **attributes):
        return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})

    parameters = add(root, "parameters")
    given = {"time.0": TODAY, "time.T": HORIZON, "maxiterations": "$size", "copula": "gaussian"}
    for name, value in (given | {"rng.seed": 1, "antithetic": "false", "blocksize": 128}).items():
        add(parameters, "parameter", name=name, value=value)
    ratings, chances = add(root, "ratings"), add(root, "dprobs")
    for number, pd in enumerate([*pds, 1.0]):
        add(ratings, "rating", name=f"r{number}", description="")
        add(chances, "dprob", rating=f"r{number}", t=TODAY, value=int(pd == 1))
        add(chances, "dprob", rating=f"r{number}", t=HORIZON, value=pd)
    factors, correlations = add(root, "factors"), add(root, "correlations")
    for number, loading in enumerate(loadings):
        add(factors, "factor", name=f"f{number}", loading=loading)
        for other, value in enumerate(book.factors.correlation[number, :number]):
            add(correlations, "correlation", factor1=f"f{number}", factor2=f"f{other}", value=value)
    add(add(root, "segmentations"), "segmentation", name="portfolio")
    portfolio = add(root, "portfolio")
    obligors = [
        add(portfolio, "obligor", id=f"o{number}", rating=f"r{grade}", factor=f"f{sector}")
        for number, (grade, sector) in enumerate(zip(rating, book.factors.sector, strict=True))
    ]
    for number, (owner, ead, lgd, sd) in enumerate(
        zip(book.obligor, book.ead, book.lgd, book.lgd_sd, strict=True)
    ):
        size, data = (
            lgd * (1 - lgd) / sd**2 - 1,
            add(add(obligors[owner], "asset", id=f"a{number}", date=TODAY), "data"),
        )
        add(data, "values", t=HORIZON, ead=ead, lgd=f"beta({lgd * size:.6f},{(1 - lgd) * size:.6f})")
    return ElementTree(root)


def main():
    if not shutil.which(PROGRAM):
        print(f"Skipped: {PROGRAM} is not on the PATH.")
        return
    use_cores(CORES, os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        write_books(folder, BOOK_SEED)
        book, loadings = with_mean_loadings(read_portfolio(Path(folder, "corporate")))
        document(book, loadings).write(Path(folder, "book.xml"), "UTF-8", xml_declaration=True)

        def theirs(size):
            command = [PROGRAM, "-w", "-o", ".", f"--threads={CORES}", "-D", f"size={size}", "book.xml"]
            subprocess.run(command, cwd=folder, capture_output=True, check=True)

        def ours(size):
            simulate(book, method="crude", samples=size, seed=1)

        jobs = [lambda run=run, size=size: run(size) for run in (theirs, ours) for size in (FEW, MANY)]
        rates = (MANY - FEW) / np.diff(medians(jobs, rounds=3).reshape(2, 2))[:, 0]
        lines = Path(folder, "portfolio.csv").read_text().splitlines()
    peer = WeightedSample([float(line.strip(", ")) for line in lines if line[:1].isdigit()]).es(0.99)
    own = simulate(book, 0.99, seed=1).es(0.99)
    if abs(peer.value - own.value) > 4 * np.hypot(peer.se, own.se):
        raise SystemExit(f"The two programs disagree: ES 99% is {peer} and {own}.")
    rows = [[name, f"{rate:,.0f}"] for name, rate in zip(("CCruncher", "creditais"), rates, strict=True)]
    print_table(["Program", "Crude scenarios a second"], [*rows, ["ratio", f"{rates[1] / rates[0]:.2f}"]])
