"""How figures are written."""

import math

import pytest

from creditais.report.terminal.measures import format_measure_rows, measure_label


def row(value, se, low, high, name="var", **keys):
    return {"name": name, "alpha": 0.999, "value": value, "se": se, "low": low, "high": high, **keys}


@pytest.mark.parametrize(
    ("figures", "value", "interval"),
    [
        ((150123456.7, 1e5, 149923456.7, 150323456.7), "150,123,457", "149,923,457 to 150,323,457"),
        ((0.2212345, 0.00012, 0.221001, 0.2214699), "0.22123", "0.22100 to 0.22147"),
        ((9.5, 2.0, 6.0, math.inf), "9.5", "6.0 to inf"),
        ((8.0, None, None, 10.0), "8", "-inf to 10"),
        ((1.23456e-9, 1e-11, 1.21e-9, 1.25e-9), "1.235e-09", "1.210e-09 to 1.250e-09"),
        ((math.nan, math.nan, -math.inf, math.inf), "n/a", "n/a"),
        ((0.0, 0.0, 0.0, 0.0), "0", "0 to 0"),
    ],
)
def test_digits_follow_the_error(figures, value, interval):
    assert format_measure_rows([row(*figures)]) == (
        ["Measure", "Value", "95% interval"],
        [["VaR 99.9%", value, interval]],
    )


def test_share_of_exposure_and_variance_ratio():
    rows = [
        row(25, 1, 23, 27, variance_ratio=1234.5),
        row(0.1, 0, 0.1, 0.1, "tail_probability", threshold=2e8),
    ]
    assert format_measure_rows(rows, exposure=200)[1] == [
        ["VaR 99.9%", "25", "12.500%", "23 to 27", "1,234"],
        ["P(loss > 200,000,000)", "0.1", "", "0.1 to 0.1", ""],
    ]


def test_labels():
    assert measure_label({"name": "bregman", "alpha": 0.9997, "spec": "power:3"}) == "Bregman power:3 99.97%"
    assert measure_label({"name": "es", "alpha": 0.5}) == "ES 50%"
