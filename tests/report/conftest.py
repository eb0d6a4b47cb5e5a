from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import creditais
from creditais import Portfolio, Request, Run, Tuning
from creditais.analysis.run import Origin
from creditais.sampling.methods import Plan
from creditais.sampling.settings import Settings
from creditais.sampling.shifted import Shifted
from tests.report.reader import LABEL, LONG_NAME, NAMES, Page


@pytest.fixture(scope="session")
def book():
    ids = [*NAMES, LONG_NAME, *(f"loan {k}" for k in range(32))]
    sectors = np.resize(NAMES[:3], 40)
    return Portfolio.from_arrays(
        id=ids, ead=1000.0 * np.arange(40, 0, -1), pd=0.02, lgd=0.5, sector=sectors, correlation=0.5
    )


@pytest.fixture(scope="session")
def run(book):
    """Adaptive, with restarts, two levels and each obligor's contribution."""
    tuning = Tuning(radius=1)
    run = creditais.simulate(book, [0.99, 0.999], samples=8000, method="ais", seed=7, tuning=tuning)
    run.contributions("id")
    return run


@pytest.fixture(scope="session")
def study(book):
    return creditais.study(book, [0.9, 0.99], methods="ais", replications=4, samples=2000, seed=3)


@pytest.fixture(scope="session")
def stressed(book):
    options = {"stress": f"{NAMES[1]}:2.5%", "scale_lgd": 1.5, "label": LABEL}
    return creditais.simulate(book, 0.99, samples=4000, method="ais", seed=5, by="sector", **options)


@pytest.fixture(scope="session")
def comparison(book):
    """Every exposure doubles, and then every LGD falls by a quarter: the loss is 1.5 times what it was."""
    new = replace(book, ead=2 * book.ead, lgd=0.75 * book.lgd, label="Q4")
    return creditais.compare(
        replace(book, label="Q3"), new, 0.99, samples=4000, method="ais", seed=2, by="sector"
    )


@pytest.fixture(scope="session")
def made_up():
    """Makes a crude run with given losses, whose figures can be worked out by hand."""

    def make(losses, alpha, weights=None, book=None, **measures):
        losses = np.asarray(losses, float)
        ends = [max(losses.max(), 0) * 2, min(losses.min(), 0) * 2]
        book = book or Portfolio.from_arrays(ead=ends, pd=0.1, lgd=1, loading=0.3)
        scenarios = losses, np.ones(losses.size) if weights is None else weights
        settings, plan = Settings("crude", 1, losses.size), Plan(Shifted(np.zeros((1, 1))))
        return Run(book, Request(alpha, **measures), settings, plan, scenarios, Origin(0.0))

    return make


@pytest.fixture
def page_of(tmp_path):
    numbers = count()

    def write(results, **options):
        path = tmp_path / f"{next(numbers)}.html"
        creditais.write_report(results, path, **options)
        return Page(path)

    return write


@pytest.fixture(scope="session")
def mixed_path(run, study, made_up, tmp_path_factory):
    """Two runs and two studies, with different books and levels."""
    path = tmp_path_factory.mktemp("mixed") / "page.html"
    creditais.write_report([run, made_up(range(1, 11), 0.8), study, study], path, names=NAMES[:4])
    return path
