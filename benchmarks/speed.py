"""Speed and memory on two cores, beside creditriskengine 0.31.0. Linux only."""

import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.timing import CORES, medians, peer_losses, process, seconds, tabulate, use_cores
from creditais import read_portfolio, simulate
from creditais.portfolio import generate_portfolio
from tests import books

MAIN = "loans-2000"
CRUDE_FOR_A_THOUSANDTH = 160e6  # scenarios for a precision of 0.1% on the main book


def check(name, value, se):
    level = books.level(MAIN)
    if abs(value - level[name]) > 4 * np.hypot(se, level[f"{name}_se"]):
        raise SystemExit(f"Wrong result: {name} is {value} ± {se}, not {level[name]}.")


def crude(book, samples=1_000_000, **options):
    return simulate(book, method="crude", samples=samples, seed=1, **options)


def kernel():
    book, cores = books.book(MAIN), os.sched_getaffinity(0)
    distinct = replace(book, pd=book.pd * (1 + 1e-9 * np.arange(book.obligors)))
    random_lgd = replace(book, lgd_sd=np.full(book.obligors, 0.2))
    for run in (crude(book), crude(distinct)):
        check("es", run.es(0.999).value, run.es(0.999).se)
    theirs = peer_losses(book, 50_000)
    if abs(theirs.mean() - book.expected_loss) > 4 * stats.sem(theirs):
        raise SystemExit("The peer was given another model.")

    def on_one_core():
        use_cores(1, cores)
        crude(book)
        use_cores(CORES, cores)

    jobs = [lambda: crude(book), lambda: crude(distinct), lambda: crude(random_lgd), on_one_core]
    plain, different, random, single, peer = medians([*jobs, lambda: peer_losses(book, 100_000)])
    rates = f"{1e6 / plain:,.0f} against {1e5 / peer:,.0f} a second"
    yield "Crude scenarios, over the peer", f"{10 * peer / plain:.1f}", "12", rates
    yield (
        "The same with every PD different",
        f"{10 * peer / different:.1f}",
        "8",
        f"{1e6 / different:,.0f} a second",
    )
    yield "Two cores over one", f"{single / plain:.2f}", "1.7", ""
    yield "Time with random LGD over constant", f"{random / plain:.2f}", "at most 3", ""


def contributions():
    book = books.book(MAIN)
    run = simulate(book, samples=500_000, seed=1)
    first, second = medians(
        [lambda: simulate(book, samples=500_000, seed=1), lambda: run.contributions("id")]
    )
    yield (
        "Time of contributions over the run",
        f"{second / first:.2f}",
        "at most 4",
        "by id, 500,000 scenarios",
    )


def cold_runs():
    book = books.book(MAIN)
    for precision, work, target, count in (("0.1%", 1, "600", 7), ("0.01%", 100, "5,000", 3)):
        runs, peers = [], []
        for seed in range(count):
            runs.append(
                process("run", books.FOLDER / MAIN, "--precision", precision, "--seed", seed, "--json")
            )
            peers.append(seconds(lambda: peer_losses(book, 100_000)) / 100_000)
            for name in ("var", "es"):
                check(name, runs[-1].measure(name)["value"], runs[-1].measure(name)["se"])
        ours, theirs = (
            np.median([run.seconds for run in runs]),
            np.median(peers) * work * CRUDE_FOR_A_THOUSANDTH,
        )
        samples = np.median([json.loads(run.output)["samples"] for run in runs])
        detail = f"{ours:.1f} s, {samples:,.0f} scenarios, {max(run.gigabytes for run in runs):.2f} GB"
        yield f"Cold run to {precision}, over the peer", f"{theirs / ours:,.0f}", target, detail


def large_books():
    with tempfile.TemporaryDirectory() as folder:
        for name, obligors in (("large", 1_000_000), ("small", 100_000)):
            generate_portfolio(Path(folder, name), obligors, sectors=50, seed=1)
        large, small = Path(folder, "large"), Path(folder, "small")
        run, book = process("run", large, "--seed", 1, "--json"), read_portfolio(large)
        peer = seconds(lambda: peer_losses(book, 600, chunk=100)) * 7000 / 600
        detail = f"{run.seconds:.0f} s against {peer:.0f} s, {run.gigabytes:.2f} GB"
        yield (
            "A million obligors, over the peer's 7,000",
            f"{run.seconds / peer:.2f}",
            "at most 1; 2 GB",
            detail,
        )
        run = process("run", large, "--seed", 1, "--by", "sector", "--json")
        yield "The same by sector, in GB", f"{run.gigabytes:.2f}", "", f"{run.seconds:.0f} s"
        base, wide, long = (
            process("run", source, "--samples", samples, "--seed", 1)
            for source, samples in ((small, 30_000), (large, 30_000), (small, 300_000))
        )
        for label, other in (("obligors", wide), ("scenarios", long)):
            detail = f"{base.gigabytes:.2f} to {other.gigabytes:.2f} GB"
            yield (
                f"Time for ten times the {label}",
                f"{other.seconds / base.seconds:.1f}",
                "at most 12",
                detail,
            )
        run = process("run", dense_book(Path(folder, "dense.csv")), "--seed", 1)
        yield (
            "100,000 obligors on 100 factors, in GB",
            f"{run.gigabytes:.2f}",
            "under 2",
            f"{run.seconds:.0f} s",
        )


def dense_book(path):
    rng, size = np.random.default_rng(1), 100_000
    loadings = rng.normal(0.035, 0.03, (size, 100))
    table = np.column_stack(
        [rng.lognormal(12, 1, size), np.full(size, 0.45), rng.uniform(0.001, 0.03, size), loadings]
    )
    header = ",".join(["ead", "lgd", "pd", *(f"loading:f{k}" for k in range(100))])
    np.savetxt(path, table, "%.5f", ",", header=header, comments="")
    return path


def quick_commands():
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "run.h5")
        simulate(books.book(MAIN), precision=0.001, seed=1).save(stored)
        for arguments in (["--help"], ["check", books.FOLDER / MAIN], ["show", stored, "--alpha", 0.9995]):
            elapsed = np.median([process(*arguments).seconds for _ in range(5)])
            yield f"{arguments[0]}, in seconds", f"{elapsed:.2f}", "under 1", ""


def main(parts=(kernel, contributions, cold_runs, large_books, quick_commands)):
    use_cores(CORES, os.sched_getaffinity(0))
    tabulate(
        ["What", "Measured", "Target", "Detail"], (row for part in parts for row in part()), text_columns=4
    )
