import math

import pytest

from creditais.tables.numerals import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.2%", 0.012),
        ("1,1 %", 0.011),
        ("1.2E-2", 0.012),
        ("1,2e-2", 0.012),
        ("25 bp", 0.0025),
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1.234.567", 1234567),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1’234.5", 1234.5),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("$ (1,200.50)", -1200.5),
        ("(€7)", -7),
        ("-£3", -3),
        ("−3 EUR", -3),
        ("US$4", 4),
        ("500-", -500),
        ("+.5", 0.5),
        ("１２．５", 12.5),
    ],
)
def test_numbers_with_one_meaning(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    ["", "-", "1,234", "1.234", "5m", "5 MIO", "(5", "--5", "(-5)", "1 2", "1,23,4", "31.12.2024", "$5%"],
)
def test_what_has_no_meaning_or_two(text):
    assert math.isnan(parse_number(text))


def test_the_mark_settles_thousands():
    assert (parse_number("1,234", "."), parse_number("1,234", ",")) == (1234, 1.234)
    assert math.isnan(parse_number("1,23", "."))
