"""How often the 95% intervals hold the right answer, over many runs of books that have one."""

import numpy as np

from benchmarks.repeats import ROUNDING, covers, distance, on_all_cores, replicate
from creditais import Estimate, compare, simulate
from creditais.analysis.what_if import what_if as stressed
from creditais.measures import Request
from creditais.sampling import DEFAULT_REQUEST, Problem
from tests import books, variants
from tests.exact import book_of, exact_law

ALPHA = 0.999
SEEDS = range(2000, 2200)
FIXED, DEFAULT = ("30,000 scenarios", {"samples": 30_000}), ("precision 0.5%", {"precision": 0.005})
FINE = "precision 0.05%", {"precision": 0.0005}


def shares(values):
    return [f"{share:.1%}" for share in values]


def tail_reader(level):
    """Whether the VaR and the ES are held, and how far off the ES is."""

    def read(sample):
        var = level["var"], level.get("var_se") or ROUNDING * abs(level["var"])  # ours may be a single value
        es = level["es"], level.get("es_se", 0)
        return [
            covers(sample.var(ALPHA), *var),
            covers(sample.es(ALPHA), *es),
            distance(sample.es(ALPHA), *es),
        ]

    return read


def exact_level(*arguments):
    law = exact_law(*arguments)
    return {"var": law.var(ALPHA), "es": law.es(ALPHA)}


def sample_books():
    yield ["book", "run", "VaR", "ES", "shortfall risk", "warned", "mean scenarios"]
    for name in ("loans-2000", "glasserman-li-21", *books.EXACT, *books.WIDER_MODEL):
        risks = books.truth(name).get("ubsr", [])[1:]
        problem = Problem(books.book(name), Request(ubsr=risks[0]["spec"]) if risks else DEFAULT_REQUEST)

        def read(sample, name=name, risks=risks):
            held = [covers(sample.ubsr(risk["spec"]), risk["value"]) for risk in risks]
            return tail_reader(books.level(name))(sample)[:2] + held

        for book, (label, size) in zip((f"`{name}`", ""), (FIXED, DEFAULT), strict=True):
            *held, warned, scenarios, _ = replicate(problem, SEEDS, read, **size).mean(axis=0)
            yield [book, label, *[*shares(held), ""][:3], f"{warned:.1%}", f"{scenarios:,.0f}"]


def pooling():
    yield ["`granular`", "run", "VaR", "ES", "mean error of ES, in s.e.", "runs that pooled", "names pooled"]
    for name, arguments in variants.granular().items():
        problem, read = Problem(book_of(*arguments), DEFAULT_REQUEST), tail_reader(exact_level(*arguments))
        for book, (label, size) in zip((name, ""), (DEFAULT, FINE), strict=True):
            var, es, error, _, _, pooled = replicate(problem, SEEDS, read, **size).T
            var, es, pooling = shares(map(np.mean, (var, es, pooled > 0)))
            yield [book, label, var, es, f"{error.mean():+z.2f}", pooling, f"{pooled.mean():,.0f}"]


def rare_losses():
    yield ["`narrow-band`", "exact ES", "ES held", "largest error, in s.e.", "warned"]
    for name, arguments in variants.narrow_band().items():
        problem, level = Problem(book_of(*arguments), DEFAULT_REQUEST), exact_level(*arguments)
        _, es, error, warned, *_ = replicate(problem, SEEDS[:100], tail_reader(level), **DEFAULT[1]).T
        yield [
            name,
            f"{level['es']:.2f}",
            f"{es.mean():.0%}",
            f"{abs(error).max():.1f}",
            f"{warned.mean():.0%}",
        ]


def what_if():
    yield ["figure on `stress`", "run", "held", "largest error"]
    book, old, new = books.book("stress"), books.level("stress"), books.level("stress/later")
    for stress in books.truth("stress")["stress"]:
        problem = Problem(stressed(book, stress.split()), DEFAULT_REQUEST)
        read = tail_reader(books.level("stress", stress=stress))
        _, es, error, *_ = replicate(problem, SEEDS, read, **DEFAULT[1]).T
        yield [f"ES under {stress}", DEFAULT[0], f"{es.mean():.1%}", f"{abs(error).max():.1f} s.e."]

    def of_a_run(seed):
        run, answer = simulate(book, seed=seed, threads=1), books.truth("stress")["standard_deviation"]
        errors = np.array(
            [(abs(row["mean"] - old["drivers"][row["factor"]]), row["se"]) for row in run.drivers]
        )
        deviation, held = run.standard_deviation(), np.mean(errors[:, 0] <= 1.96 * errors[:, 1])
        return [held, errors[:, 0].max(), covers(deviation, answer), abs(deviation.value / answer - 1)]

    drivers, driver_error, deviation, deviation_error = on_all_cores(of_a_run, SEEDS).T
    yield ["Drivers", DEFAULT[0], f"{drivers.mean():.1%}", f"{driver_error.max():.3f}"]
    yield ["Standard deviation", DEFAULT[0], f"{deviation.mean():.1%}", f"{deviation_error.max():.2%}"]

    def of_a_comparison(seed):
        comparison = compare(book, books.book("stress/later"), samples=100_000, seed=seed, threads=1)
        rows, found = {row["name"]: row for row in comparison.measures}, []
        for name in ("var", "es"):
            change = Estimate(*(rows[name][key] for key in ("value", "se", "low", "high")))
            found += [covers(change, new[name] - old[name]), abs(change.value / (new[name] - old[name]) - 1)]
        return found

    found = on_all_cores(of_a_comparison, SEEDS).T
    for name, (held, error) in (("VaR", found[:2]), ("ES", found[2:])):
        yield [
            f"Change in {name} to `later`",
            "100,000 scenarios",
            f"{held.mean():.1%}",
            f"{error.max():.2%}",
        ]
