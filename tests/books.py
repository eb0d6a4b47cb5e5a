"""The sample books and their independent answers."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from creditais import Portfolio, read_portfolio
from creditais.portfolio.book import Migration

FOLDER = Path(__file__).parent.parent / "portfolios"
EXACT = ["concentrated", "weak-correlation", "two-regions", "hedged", "student-t"]
WIDER_MODEL = ["migration", "creditmetrics-two-bonds", "downturn", "linked"]


@cache
def truth(name):
    return json.loads((FOLDER / name / "truth.json").read_text())


def level(name, alpha=0.999, stress=None):
    answers = truth(name) if stress is None else truth(name)["stress"][stress]
    return next(entry for entry in answers["levels"] if entry["alpha"] == alpha)


@cache
def book(name):
    folder = FOLDER / name
    options = {key: path for key in ("transitions", "curves") if (path := folder / f"{key}.csv").exists()}
    options |= {"downturn": {"downturn_lgd": True}, "linked": {"linked_by": "parent"}}.get(name, {})
    return read_portfolio(folder, df=truth(name)["df"], **options)


def whole_model(df=None, random_lgd=True, dense=False, ratings=0, linked=False, downturn=False):
    """A lopsided book with all features at once: hedges, several loans, edge PDs and loadings."""
    rng = np.random.default_rng(5)
    obligor = np.r_[np.arange(40), 3, 3, 3, 7, 20]
    pd = np.r_[0, 1, np.exp(rng.uniform(np.log(0.003), np.log(0.1), 38))]
    loading = np.r_[0.3, 0.3, 0, 1, -0.5, rng.uniform(0.2, 0.7, 35)]
    sector = np.arange(40) % 3
    structure = {"sector": sector[obligor], "loading": loading[obligor]}
    if dense:
        structure = {"loading": rng.uniform(-0.15, 0.4, (40, 3))[obligor]}
    book = Portfolio.from_arrays(
        id=obligor,
        ead=rng.lognormal(2, 0.9, 45) * np.where(np.arange(45) % 9 == 8, -1, 1),
        pd=pd[obligor],
        lgd=rng.uniform(0.25, 0.7, 45),
        lgd_sd=np.where(np.arange(45) % 5 == 4, 0, 0.25) if random_lgd else None,
        columns={"desk": np.array(["x", "y", "z"])[np.arange(45) * 7 // 4 % 3]},
        correlation=[[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]],
        df=df,
        **structure,
    )
    link = np.r_[0, 1, 2, 2, 2, 5, 6, 6, [8] * 11, np.arange(19, 40)] if linked else None
    return replace(
        book, link=link, downturn_lgd=downturn, migration=rated(book, ratings) if ratings else None
    )


def rated(book, count):
    """A made-up scale on which most obligors keep their rating, and each step down costs more."""
    rng, places = np.random.default_rng(6), np.arange(count)
    matrix = 0.15 ** np.abs(places - places[:, None])
    values = book.ead[:, None] * (
        1.05 - rng.uniform(0.1, 0.3, (len(book.ead), 1)) * (1 - places / count) ** 2
    )
    today = rng.integers(count, size=book.obligors)
    return Migration(
        tuple(f"R{k}" for k in places), matrix / matrix.sum(axis=1, keepdims=True), today, values
    )


COMBINATIONS = {
    "migration": {"ratings": 4},
    "a long scale, t copula": {"ratings": 11, "df": 5, "random_lgd": False},
    "downturn": {"downturn": True},
    "linked": {"linked": True, "dense": True},
    "all at once": {"ratings": 3, "linked": True, "downturn": True, "df": 6},
}


def agrees(estimate, value, se=0.0, within=None):
    """Within four standard errors, and with an error small enough for that to mean something."""
    assert abs(estimate.value - value) <= 4 * np.hypot(estimate.se, se) + 1e-7 * abs(value), (estimate, value)
    assert within is None or estimate.se <= within * abs(value), estimate
