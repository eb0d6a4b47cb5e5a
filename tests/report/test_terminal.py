"""The terminal's tables, from figures that are set by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest

import creditais
from creditais import Contributions
from creditais.report.terminal.comparison import causes_table, changes_table, print_comparison
from creditais.report.terminal.run import concentration_table, print_run
from creditais.report.terminal.shares import shares_table
from tests import books

CAUSES = ("left", "joined", "exposure", "pd", "lgd", "correlation")


def test_a_first_run_fits_one_screen_and_explains_its_rows(capsys):
    book = replace(creditais.read_portfolio(books.FOLDER / "loans-2000"), source="book.csv")
    print_run(creditais.simulate(book, samples=10_000, seed=1))
    printed = capsys.readouterr().out
    lines = printed.splitlines()
    assert len(lines) <= 21  # which leaves room for a note, and for the name of the stored file
    assert max(len(line) for line in lines if "  " in line) <= 100
    assert not re.search(r"ASRF|crude|power:|s\.e\.", printed)
    assert re.search(r"Variance ratio \(.+ is worth\): [\d,]+ for VaR 99.9%\n", printed)
    assert re.search(r"Factors in the worst 0.1%, in standard deviations: (\w+ -\d\.\d\d(, |\n)){3}", printed)


def test_the_way_from_basel_to_the_var(made_up):
    run = made_up([7.0] * 200, 0.9)
    run.concentration = [{"alpha": 0.9, "asrf": 9.87654, "granular": 6.54321, "granular_se": 0.123, "var": 7}]
    assert concentration_table(run)[1] == [["90%", "9.88", "-3.33", "+0.46", "7.00", "0.12"]]


def test_shares_are_rounded_by_their_errors():
    names, level = np.array(["hedge", "loans"]), np.array([0.99])
    expected, exposure = np.array([-1.5, 12.34567]), np.array([100.0, 300.0])
    var = np.array([[-20.123, 420.987]]), np.array([[11.1, 33.3]])
    es = np.array([[-50.12345, 550.12345]]), np.array([[0.2468, 0.5432]])
    shares = Contributions("desk", names, level, level, level < 0, expected, *var, *es, exposure=exposure)
    header, rows = shares_table(shares)
    assert header[0] == "By desk" and header[-2:] == ["% of ES", "% of exposure"]
    assert rows == [
        ["loans", "99%", "12.346", "421", "33", "550.12", "0.54", "110.0%", "75.0%"],
        ["hedge", "99%", "-1.500", "-20", "11", "-50.12", "0.25", "-10.0%", "25.0%"],
    ]


@pytest.mark.parametrize(
    ("old", "change", "se", "cells"),
    [
        (986.5432, 13.66789, 0.0389, ["986.5", "1,000.2", "+13.668", "+1.39%", "13.590 to 13.746"]),
        (500.4321, 0.0312, 2.345, ["500.4", "500.5", "+0.0", "+0.01%", "-4.7 to 4.7"]),
        (824, -11, 0.5, ["824", "813", "-11", "-1.33%", "-12 to -10"]),
        (2.5, 1e5, 1e3, ["2", "100,002", "+100,000", "+4,000,000%", "98,000 to 102,000"]),
        (0, 3, 0, ["0", "3", "+3", "n/a", "3 to 3"]),
        (12.34567, 0, 0, ["12.346", "12.346", "0", "0%", "0.000 to 0.000"]),
        (5, np.nan, np.nan, ["5", "n/a", "n/a", "n/a", "n/a to n/a"]),
    ],
)
def test_a_change_is_rounded_by_its_error(comparison, old, change, se, cells):
    figures = {
        "old": old,
        "new": old + change,
        "value": change,
        "low": change - 2 * se,
        "high": change + 2 * se,
    }
    result = replace(comparison, measures=[{"name": "es", "alpha": 0.99, "se": se, **figures}])
    assert changes_table(result)[1] == [["ES 99%", *cells]]


def test_causes_are_rounded_by_their_errors(comparison):
    measure = {"name": "es", "alpha": 0.99}
    figures = [(0, 0), (2, 0.35755), (-8.12345, 0.75), (1.00499, 0.5), (0, 0), (0, 0.25)]
    steps = [
        {**measure, "cause": cause, "value": x, "se": se}
        for cause, (x, se) in zip(CAUSES, figures, strict=True)
    ]
    assert causes_table(replace(comparison, measures=[measure], steps=steps))[1] == [
        ["Obligors that left", "0"],
        ["Obligors that joined", "+2.00 ± 0.36"],
        ["Exposures", "-8.12 ± 0.75"],
        ["PDs and ratings", "+1.00 ± 0.50"],
        ["LGDs", "0"],
        ["Correlations", "0 ± 0.25"],
    ]


def test_an_error_shows_although_no_cause_moved_the_figure(comparison):
    measure = {"name": "var", "alpha": 0.99}
    steps = [{**measure, "cause": cause, "value": 0, "se": 0.281} for cause in CAUSES]
    assert causes_table(replace(comparison, measures=[measure], steps=steps))[1][0][1] == "0 ± 0.28"


def test_a_comparison_fits_one_screen(comparison, capsys):
    print_comparison(replace(comparison, shares=None))
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) <= 21 and max(map(len, lines)) <= 100
    assert re.split(r"\s{2,}", lines[6]) == ["Expected loss", "8,200", "12,300", "+4,100", "+50.0%", "exact"]
