import csv
from dataclasses import replace

import numpy as np
import pytest

from creditais import Portfolio, load_run, simulate
from tests import books, oracle


def check_totals(run):
    for place, alpha in enumerate(run.shares.alpha):
        assert run.shares.var[place].sum() == pytest.approx(run.var(alpha).value, rel=1e-9)
        assert run.shares.es[place].sum() == pytest.approx(run.es(alpha).value, rel=1e-9)
    assert run.shares.expected_loss.sum() == pytest.approx(run.book.expected_loss)


@pytest.mark.parametrize(
    ("name", "method", "samples"),
    [
        *((name, "auto", 150_000) for name in books.EXACT),
        ("student-t", "ais", 150_000),
        ("concentrated", "crude", 1_000_000),
    ],
)
def test_the_exact_books(name, method, samples):
    run = simulate(books.book(name), [0.99, 0.999], method=method, samples=samples, seed=1, by="bucket")
    check_totals(run)
    assert method != "auto" or run.warnings == []
    for row in run.shares.rows():
        level = books.level(name, row["alpha"])
        for measure, within in (("var", 0.3 if method == "crude" else 0.15), ("es", 0.03)):
            error = row[measure] - level[f"{measure}_by_bucket"][row["group"]]
            assert abs(error) <= 4 * row[f"{measure}_se"] + 1e-6, (row, measure)
            assert row[f"{measure}_se"] < within * level[measure]
        assert (row["es"] < 0) == (name == "hedged" and row["group"] == "b3")


def test_every_obligor_of_the_main_book():
    shares = simulate(books.book("loans-2000"), samples=100_000, seed=1, by="id").shares
    with (books.FOLDER / "loans-2000/es-999-by-obligor.csv").open() as file:
        theirs = {row["id"]: float(row["es"]) for row in csv.DictReader(file)}
    expected = np.array([theirs[name] for name in shares.groups])
    assert (shares.es_se[0] / shares.es[0]).max() < 0.01
    assert np.abs(shares.es[0] / expected - 1).max() < 0.02


def test_the_errors_match_the_spread_over_runs():
    runs = [
        simulate(books.book("hedged"), samples=20_000, seed=seed, by="bucket").shares for seed in range(30)
    ]
    spread = np.std([shares.es[0] for shares in runs], axis=0, ddof=1)
    stated = np.sqrt(np.mean([shares.es_se[0] ** 2 for shares in runs], axis=0))
    assert ((spread / stated > 0.6) & (spread / stated < 1.5)).all()


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("auto", {"df": 5}),
        ("ais", {"dense": True}),
        ("crude", {"random_lgd": False}),
        *(("auto", options) for options in books.COMBINATIONS.values()),
    ],
)
def test_loans_of_one_obligor_are_split_as_in_the_oracle(method, options):
    book = books.whole_model(**options)
    book = replace(book, columns={"loan": np.array([f"n{k:02}" for k in range(45)], np.dtypes.StringDType())})
    run = simulate(book, 0.98, method=method, samples=150_000, seed=1, by="loan")
    check_totals(run)
    theirs, their_se = oracle.shortfall_shares(oracle.loan_losses(book, 400_000, seed=2), np.arange(45), 0.98)
    assert (np.abs(run.shares.es[0] - theirs) <= 4.5 * np.hypot(run.shares.es_se[0], their_se) + 1e-3).all()
    assert run.shares.es_se.max() < 0.01 * run.es(0.98).value
    by_loan, by_obligor = run.shares.es[0], run.contributions("id").es[0]
    np.testing.assert_allclose(np.bincount(book.obligor, by_loan), by_obligor, atol=2e-3 * by_obligor.sum())


def test_a_book_wider_than_one_window_of_the_kernel():
    ead = np.tile([1.0, 3.0], 3000)
    book = Portfolio.from_arrays(
        ead=ead, lgd=1, pd=0.01, loading=0.5, columns={"third": np.arange(6000) // 2000}
    )
    run = simulate(book, samples=10_000, seed=1, by="third")
    np.testing.assert_allclose(run.shares.es[0], run.es(0.999).value / 3, rtol=0.003)


@pytest.mark.parametrize("method", ["auto", "ais", "crude"])
@pytest.mark.parametrize("name", ["concentrated", "glasserman-li-21"])
def test_a_stored_run_regenerates_its_shares(tmp_path, name, method):
    run = simulate(books.book(name), method=method, samples=20_000, seed=1)
    run.save(tmp_path / "run.h5")
    assert np.array_equal(
        load_run(tmp_path / "run.h5").contributions("id", threads=1).es, run.contributions("id").es
    )


def test_a_run_that_cannot_be_regenerated_is_shared_out_afresh_and_says_so():
    run = simulate(books.book("hedged"), samples=30_000, seed=1)
    run.settings = replace(run.settings, seed=2)
    for row in run.contributions("bucket").rows():
        assert abs(row["es"] - books.level("hedged")["es_by_bucket"][row["group"]]) < 4 * row["es_se"]
    check_totals(run)
    assert any("a fresh simulation" in note for note in run.notes)


def test_no_share_exceeds_what_its_name_can_lose():
    run = simulate(books.book("concentrated"), [0.999, 0.99999], samples=10_000, seed=1, by="id")
    most = run.book.ead * run.book.lgd
    assert (run.shares.es <= most).all() and (run.shares.var <= most).all()
    assert (run.shares.es[1] / most).max() > 0.8  # so the bound is near


def test_the_shares_of_a_pooled_var_on_a_lattice_are_precise():
    run = simulate(books.book("stress"), seed=1, by="sector")
    assert run.pooling["obligors"] and run.shares.var_se.max() < 0.03 * run.var(0.999).value


def enumerated(stakes, pd, alpha):
    """The exact shares of VaR and ES of independent names."""
    defaults = np.arange(2 ** len(stakes))[:, None] >> np.arange(len(stakes)) & 1
    chance, parts = np.where(defaults, pd, 1 - pd).prod(axis=1), defaults * stakes
    total = parts.sum(axis=1)
    var = np.quantile(total, alpha, weights=chance, method="inverted_cdf")
    on, past = chance * (total == var), chance * (total > var)
    return on @ parts / on.sum(), (past + on * (1 - alpha - past.sum()) / on.sum()) @ parts / (1 - alpha)


@pytest.mark.parametrize(("method", "settle"), [("auto", False), ("crude", False), ("crude", True)])
def test_the_errors_hold_on_a_lumpy_book_with_seldom_atoms(method, settle):
    rng = np.random.default_rng(2)
    stakes, pd = np.round(rng.lognormal(7, 0.8, 14)), rng.uniform(0.005, 0.05, 14)
    book = Portfolio.from_arrays(ead=stakes, lgd=1, pd=pd, loading=0)
    var, es = enumerated(stakes, pd, 0.999)
    runs = [
        simulate(book, method=method, settle=settle, samples=40_000, seed=seed, by="id") for seed in range(8)
    ]
    assert np.mean([np.abs(run.shares.es[0] - es) <= 2.1 * run.shares.es_se[0] for run in runs]) > 0.85
    for run in runs:
        warned = any("shares of VaR" in warning for warning in run.warnings)
        assert warned or settle or (np.abs(run.shares.var[0] - var) <= 4 * run.shares.var_se[0] + 1e-6).all()
    check_totals(runs[0])


def test_a_giant_does_not_blur_the_small_names_and_a_certain_loss_is_exact():
    stakes, pd = np.array([1e9, 5, 7, 11, 13, 3]), np.array([0.01, 0.1, 0.2, 0.15, 0.05, 1])
    shares = simulate(
        Portfolio.from_arrays(ead=stakes, lgd=1, pd=pd, loading=0), samples=50_000, seed=1, by="id"
    ).shares
    es = enumerated(stakes, pd, 0.999)[1]
    assert (np.abs(shares.es[0] - es)[1:] <= 4 * shares.es_se[0, 1:] + 1e-5).all() and shares.es_se[
        0, 1:
    ].max() < 0.5
    assert (shares.var[0, -1], shares.es[0, -1]) == pytest.approx((3, 3), rel=1e-5)
