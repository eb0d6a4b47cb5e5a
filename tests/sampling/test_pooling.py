from dataclasses import replace

import numpy as np
import pytest

from creditais import Portfolio, simulate
from creditais.simulator import Copula, Simulator, Units
from tests import books, oracle
from tests.books import agrees
from tests.exact import book_of, exact_law

CLASSES = [(900, 1, 0.02, 0, 0.4), (500, 2, 0.01, 0, 0.5), (200, 3, 0.005, 0, 0.3), (2, 90, 0.003, 0, 0.4)]


def test_a_run_says_what_it_pooled_and_keeps_the_error_within_its_rule():
    run, level = simulate(books.book("granular"), precision=0.002, seed=1), books.level("granular")
    es, pooling = run.es(0.999), run.pooling
    assert 5000 < pooling["obligors"] < run.book.obligors and pooling["exposure"] < run.book.exposure
    assert 0 < pooling["error"] < 0.002 / 5 and run.warnings == []
    agrees(es, level["es"], within=0.001)
    agrees(run.var(0.999), level["var"], within=0.002)


@pytest.mark.parametrize("options", [{"pooling": False}, {"method": "ais"}, {"method": "crude"}])
def test_what_never_pools(options):
    run = simulate(books.book("granular"), samples=5000, seed=1, **options)
    assert run.pooling == {"obligors": 0, "exposure": 0, "error": 0}


@pytest.mark.parametrize(
    ("classes", "df"),
    [(CLASSES, 4), ([*CLASSES, (600, -2, 0.01, 0, 0.2)], None)],
    ids=["t copula", "short positions"],
)
def test_a_pool_gives_the_exact_answer(classes, df):
    run = simulate(book_of(classes, np.eye(1), df), samples=40_000, seed=1)
    assert run.pooling["obligors"] > 1000
    agrees(run.es(0.999), exact_law(classes, np.eye(1), df).es(0.999), within=0.002)


def test_names_that_hardly_ever_default_are_not_pooled():
    run = simulate(book_of([(2000, 1, 1e-5, 0, 0.1)], np.eye(1)), samples=20_000, seed=1)
    assert run.pooling["obligors"] == 0


def test_a_question_in_the_body_outgrows_a_pool_that_was_made_for_the_tail():
    ead = np.random.default_rng(1).lognormal(0, 0.5, 1000)
    run = simulate(Portfolio.from_arrays(ead=ead, lgd=1, pd=0.002, loading=0.6), samples=200_000, seed=1)
    assert run.pooling["obligors"] and run.warnings == []
    assert any("too rough for the level 60%" in text for text in run.with_measures(alpha=0.6).warnings)


@pytest.mark.parametrize(
    "options", [{}, {"ratings": 4}, {"downturn": True}, {"ratings": 3, "downturn": True}]
)
def test_the_cumulants_of_a_pool_are_those_of_its_names(options):
    book = books.whole_model(**options)
    factors = replace(book.factors, loadings=np.zeros(book.obligors))
    book = replace(book, factors=factors, pd=book.pd.clip(0.05, 0.5))
    copula = Copula.of(book)
    pool = Simulator.of(Units(book, copula), np.ones(book.obligors, bool)).pool
    ours = pool.cumulants(copula, np.zeros((4, 1)))[:3, 0] * pool.unit ** np.arange(1, 4)
    losses = oracle.loan_losses(book, 300_000, seed=1).sum(axis=1)
    terms = [losses, (losses - losses.mean()) ** 2, (losses - losses.mean()) ** 3]
    assert (np.abs(ours - np.mean(terms, axis=1)) < 4 * np.std(terms, axis=1) / np.sqrt(len(losses))).all()


@pytest.mark.parametrize("options", [{"ratings": 4}, {"downturn": True, "df": 6}])
def test_pooled_figures_and_shares_agree_with_drawing_every_name(options):
    rng, size = np.random.default_rng(2), 1500
    book = Portfolio.from_arrays(
        ead=rng.lognormal(0, 0.7, size) * np.where(np.arange(size) % 10, 1, -1),
        pd=rng.choice([0.003, 0.01, 0.04], size),
        lgd=0.4,
        lgd_sd=0.2,
        loading=rng.choice([0.3, 0.5], size),
        sector=np.arange(size) % 3,
        correlation=0.5,
        columns={"desk": np.arange(size) % 5},
        df=options.get("df"),
        downturn_lgd=options.get("downturn", False),
    )
    book = replace(book, migration=books.rated(book, 4)) if "ratings" in options else book
    pooled, drawn = (simulate(book, samples=20_000, seed=1, by="desk", pooling=x) for x in (True, False))
    assert pooled.pooling["obligors"] > 1000
    agrees(pooled.es(0.999), drawn.es(0.999).value, drawn.es(0.999).se, within=0.002)
    errors = np.hypot(pooled.shares.es_se, drawn.shares.es_se)
    assert (np.abs(pooled.shares.es - drawn.shares.es) < 4 * errors).all()
    assert errors.max() < 0.002 * drawn.es(0.999).value
