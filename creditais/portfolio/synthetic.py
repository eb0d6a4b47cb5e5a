"""Synthetic books that look like a bank's corporate loans."""

import os
from pathlib import Path

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.portfolio.book import MAX_FACTORS
from creditais.portfolio.writing import write_columns
from creditais.tables.cells import TEXT

FILES = ("portfolio.csv", "correlation.csv")
MAX_OBLIGORS = 10_000_000

# An invented master scale: each rating's PD and its share of the obligors in percent.
_SCALE = {
    "AA": (0.0003, 3),
    "A": (0.0006, 9),
    "BBB+": (0.0012, 11),
    "BBB": (0.002, 15),
    "BBB-": (0.0035, 16),
    "BB+": (0.006, 14),
    "BB": (0.01, 12),
    "BB-": (0.017, 9),
    "B+": (0.028, 6),
    "B": (0.05, 3),
    "CCC": (0.15, 2),
}
_INDUSTRIES = (
    "Automotive",
    "Banks",
    "Chemicals",
    "Construction",
    "Energy",
    "Food",
    "Healthcare",
    "Insurance",
    "Machinery",
    "Media",
    "Property",
    "Retail",
    "Technology",
    "Transport",
    "Utilities",
)


def generate_portfolio(
    folder: str | os.PathLike[str], obligors: int = 2000, sectors: int = 10, seed: int = 0
) -> tuple[Path, Path]:
    """Write or replace ``portfolio.csv`` and ``correlation.csv`` in a folder, and return their paths."""
    if not 1 <= obligors <= MAX_OBLIGORS:
        raise InputError(f"{setting('obligors')} must be between 1 and {MAX_OBLIGORS:,}, not {obligors}.")
    most = min(obligors, MAX_FACTORS)
    if not 1 <= sectors <= most:
        raise InputError(
            f"{setting('sectors')} must be between 1 and {most:,} for this many obligors, not {sectors}."
        )
    if seed < 0:
        raise InputError(f"{setting('seed')} must be 0 or more, not {seed}.")
    random, names = np.random.default_rng(seed), _sector_names(sectors)
    book, matrix = (Path(folder) / name for name in FILES)
    correlation = _correlation(random, sectors)
    write_columns(book, _loans(random, obligors, names))
    write_columns(matrix, {"sector": names, **dict(zip(names.tolist(), correlation, strict=True))})
    return book, matrix


def _sector_names(count: int) -> Array:
    if count <= len(_INDUSTRIES):
        return np.array(_INDUSTRIES[:count], TEXT)
    rounds = (divmod(k, len(_INDUSTRIES)) for k in range(count))
    return np.array([f"{_INDUSTRIES[k]} {turn + 1}" for turn, k in rounds], TEXT)


def _correlation(random: np.random.Generator, count: int) -> Floats:
    """One market factor and three lesser ones. A tenth of each variance is left, so rounding is safe."""
    lesser = random.normal(size=(count, 3))
    lesser *= 0.35 / np.linalg.norm(lesser, axis=1, keepdims=True)
    weights = np.column_stack([random.uniform(0.65, 0.87, count), lesser])
    correlation: Floats = (weights @ weights.T).round(4)
    np.fill_diagonal(correlation, 1)
    return correlation


def _loans(random: np.random.Generator, count: int, sectors: Array) -> dict[str, Array]:
    """Better ratings borrow more, larger firms follow their sector more, and margins rise with the risk."""
    pds, mix = np.array(list(_SCALE.values())).T
    grade = random.choice(len(pds), count, p=mix / mix.sum())
    others = random.choice(len(sectors), count - len(sectors), p=random.dirichlet(np.full(len(sectors), 4.0)))
    sector = random.permutation(np.concatenate([np.arange(len(sectors)), others]))
    size = random.normal(size=count)
    lgd = random.choice([0.25, 0.35, 0.45, 0.6, 0.75], count, p=[0.15, 0.25, 0.4, 0.15, 0.05])
    loading = random.uniform(0.38, 0.52, len(sectors))[sector] + 0.03 * size.clip(-3, 3)
    margin = (0.004 + 1.2 * pds[grade] * lgd + 0.04 * np.sqrt(pds[grade])) * random.lognormal(0, 0.15, count)
    return {
        "id": np.strings.add("C", np.strings.zfill(np.arange(1, count + 1).astype(TEXT), len(str(count)))),
        "ead": 100 * np.ceil(np.exp(8.8 + 1.1 * size - 0.08 * grade)).astype(np.int64),
        "lgd": lgd,
        "pd": pds[grade],
        "sector": sectors[sector],
        "loading": loading.round(2),
        "rating": np.array(list(_SCALE), dtype=TEXT)[grade],
        "margin": margin.round(5),
    }
