"""One run of each model and each measure, beside an answer that does not come from the product."""

import numpy as np
from scipy import stats

from benchmarks.repeats import ROUNDING, covers
from creditais import Estimate, Portfolio, compare, simulate
from creditais.measures.estimate import exact
from creditais.portfolio import irb_capital
from tests import books
from tests.exact import classes_in, exact_law
from tests.portfolio.test_basel import RISK_WEIGHTS

ALPHA, SEED, SAMPLES = 0.999, 1, 200_000
MODELS = {
    "One factor, large names": "concentrated",
    "One factor, weak correlation": "weak-correlation",
    "Two factors": "two-regions",
    "Hedges": "hedged",
    "Student-t copula": "student-t",
    "Pooled small names": "granular",
    "A hedge that fails in a narrow band": "narrow-band",
    "Rating migration": "migration",
    "Bonds valued on curves": "creditmetrics-two-bonds",
    "Downturn LGD": "downturn",
    "Linked obligors": "linked",
    "14 sectors": "loans-2000",
}
COLUMNS = ["answer", "ours", "95% interval", "holds it"]


def run_of(book, **options):
    return simulate(book, samples=SAMPLES, seed=SEED, **options)


def figure(value):
    return (
        np.format_float_positional(value, 6, fractional=False, trim="-")
        if abs(value) < 1e6
        else f"{value:,.0f}"
    )


def interval(estimate):
    return (
        f"{figure(estimate.low)} to {figure(estimate.high)}" if estimate.high > estimate.low else "one value"
    )


def cells(estimate, answer, se=0.0):
    shown = figure(answer) + (f" ± {figure(float(f'{se:.2g}'))}" if se else "")
    se = max(se, ROUNDING * abs(answer))
    return [
        shown,
        figure(estimate.value),
        interval(estimate),
        "yes" if covers(estimate, answer, se) else "no",
    ]


def with_se(value, se):
    return Estimate(value, se, value - 1.96 * se, value + 1.96 * se)


def models():
    yield ["model", "book", "at 99.9%", *COLUMNS]
    cases = [
        (model, f"`{name}`", run_of(books.book(name)), books.level(name)) for model, name in MODELS.items()
    ]
    for stress in books.truth("stress")["stress"]:
        run = run_of(books.book("stress"), stress=stress.split())
        cases.append((f"Stress {stress}", "`stress`", run, books.level("stress", stress=stress)))
    cases.append(("Beta LGD", "one loan", *beta_loan()))
    for model, book, run, level in cases:
        yield [model, book, "VaR", *cells(run.var(ALPHA), level["var"], level["var_se"])]
        yield ["", "", "ES", *cells(run.es(ALPHA), level["es"], level["es_se"])]


def beta_loan(pd=0.02, a=1.2, b=1.8):
    """Its VaR and ES are those of the Beta law at the level 1 − 0.001 / pd."""
    law, tail = stats.beta(a, b, scale=100), (1 - ALPHA) / pd
    book = Portfolio.from_arrays(ead=[100], pd=pd, lgd=law.mean() / 100, lgd_sd=law.std() / 100, loading=0.5)
    es = law.mean() * stats.beta(a + 1, b, scale=100).sf(law.isf(tail)) / tail
    return run_of(book), {"var": law.isf(tail), "var_se": 0, "es": es, "es_se": 0}


def measures():
    yield ["measure", "book", *COLUMNS]
    for name in ("stress", *books.WIDER_MODEL):
        ours, answer = exact(books.book(name).expected_loss), books.truth(name)["expected_loss"]
        yield ["Expected loss", f"`{name}`", *cells(exact(round(ours.value, 4)), answer)]
    for label, name, *rest in (*of_the_tail(), *of_the_causes()):
        yield [label, f"`{name}`", *cells(*rest)]


def of_the_tail(name="two-regions"):
    book, truth, level = books.book(name), books.truth(name), books.level(name)
    law = exact_law(classes_in(book), book.factors.correlation)
    run = run_of(book, ubsr=[entry["spec"] for entry in truth["ubsr"]], by="bucket")
    yield "Standard deviation", name, run.standard_deviation(), law.deviation()
    yield "Economic capital", name, run.economic_capital(ALPHA), level["var"] - truth["expected_loss"]
    yield f"P(loss > {level['var']})", name, run.tail_probability(level["var"]), level["p_above_var"]
    for entry in truth["ubsr"]:
        yield f"Shortfall risk `{entry['spec']}`", name, run.ubsr(entry["spec"]), entry["value"]
    yield "Geometric Bregman superquantile", name, run.bregman(ALPHA, "geometric"), law.geometric_es(ALPHA)
    row = run.shares.rows()[0]
    for key, label in (("var", "VaR"), ("es", "ES")):
        answer = level[f"{key}_by_bucket"][row["group"]]
        yield f"Share of {label} of `{row['group']}`", name, with_se(row[key], row[f"{key}_se"]), answer


def of_the_causes(name="stress"):
    old, new = books.level(name), books.level(f"{name}/later")
    for row in run_of(books.book(name)).drivers:
        yield (
            f"Driver `{row['factor']}`",
            name,
            with_se(row["mean"], row["se"]),
            old["drivers"][row["factor"]],
        )
    comparison = compare(books.book(name), books.book(f"{name}/later"), samples=SAMPLES, seed=SEED)
    for row in comparison.measures:
        if label := {"var": "VaR", "es": "ES"}.get(row["name"]):
            change = Estimate(*(row[key] for key in ("value", "se", "low", "high")))
            yield f"Change in {label}", f"{name}/later", change, new[row["name"]] - old[row["name"]]
    (row,) = run_of(books.book("weak-correlation")).concentration
    book = books.book("weak-correlation")
    loading = book.factors.loadings
    p = stats.norm.cdf((stats.norm.ppf(book.pd) + loading * stats.norm.ppf(ALPHA)) / np.sqrt(1 - loading**2))
    yield (
        "Granular VaR",
        "weak-correlation",
        with_se(row["granular"], row["granular_se"]),
        book.ead * book.lgd @ p,
    )


def published():
    yield ["source", "figure", "published", "ours", "95% interval"]
    for source, label, printed, ours in (*glasserman_li(), *bundesbank(), *creditmetrics(), *basel()):
        yield [source, label, printed, figure(ours.value), interval(ours)]


def glasserman_li(name="glasserman-li-21"):
    tail = books.truth(name)["tail"]
    run = run_of(books.book(name), thresholds=[entry["threshold"] for entry in tail])
    for entry in tail:
        source, x = "Glasserman and Li 2005, table 1" if entry is tail[0] else "", entry["threshold"]
        yield source, f"P(loss > {x:,})", f"{entry['published_p']:.4f}", run.tail_probability(x)


def bundesbank(name="german-banking-sectors"):
    book, printed = books.book(name), books.truth(name)["published"]["economic_capital_999_percent"]
    capital = run_of(book).economic_capital(ALPHA)
    percent = Estimate(
        *(100 * x / book.exposure for x in (capital.value, capital.se, capital.low, capital.high))
    )
    yield "Düllmann and Masschelein 2006", "Economic capital, % of exposure", str(printed), percent


def creditmetrics(name="creditmetrics-two-bonds"):
    book = books.book(name)
    run, value = run_of(book, alpha=0.99), book.migration.unchanged(book.obligor).sum()
    var = run.var(0.99)
    percentile = Estimate(value - var.value, var.se, value - var.high, value - var.low)
    yield "CreditMetrics 1997, two bonds", "First percentile of the value", "204.40", percentile


def basel():
    for place, (pd, printed, _) in enumerate(RISK_WEIGHTS):
        source, weight = (
            "" if place else "Basel II, illustrative risk weights",
            1250 * irb_capital(pd / 100, 0.45),
        )
        yield source, f"Corporate with a PD of {pd}%, in %", str(printed), exact(float(weight))
