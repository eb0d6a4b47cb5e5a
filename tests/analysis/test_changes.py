"""The changes that a comparison reports, and their errors, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest

from creditais import Estimate, compare
from tests import books
from tests.books import agrees
from tests.exact import book_of, exact_law

ONE = np.eye(1)


def change(comparison, name):
    row = next(row for row in comparison.measures if row["name"] == name)
    assert sum(step["value"] for step in comparison.steps_of(row)) == pytest.approx(row["value"])
    return Estimate(*(row[key] for key in ("value", "se", "low", "high")))


@pytest.mark.parametrize("options", [{}, {"pooling": False}, {"method": "ais"}])
def test_the_sample_book_against_its_later_self(options):
    comparison = compare(books.book("stress"), books.book("stress/later"), samples=100_000, seed=1, **options)
    old, new = books.level("stress"), books.level("stress/later")
    agrees(change(comparison, "es"), new["es"] - old["es"], within=0.02 if "method" in options else 0.005)
    agrees(change(comparison, "var"), new["var"] - old["var"], within=0.1)
    assert change(comparison, "expected_loss").value == pytest.approx(79.154 - 78.474)


@pytest.mark.parametrize(
    "later",
    [
        [(200, 1, 0.01, 0, 0.4), (20, 5, 0.004, 0, 0.5), (1, 12, 1e-4, 0, 0.5)],
        [(200, 1, 0.01, 0, 0.45), (20, 5, 0.004, 0, 0.5)],
        [(200, 1, 0.01, 0, 0.4), (20, -5, 0.004, 0, 0.5)],
    ],
    ids=["a safe deal", "higher loadings", "a reversed position"],
)
def test_a_change_of_the_es(later):
    earlier = [(200, 1, 0.01, 0, 0.4), (20, 5, 0.004, 0, 0.5)]
    old, new = (replace(book, roles={"id": "id"}) for book in (book_of(earlier, ONE), book_of(later, ONE)))
    answer = exact_law(later, ONE).es(0.999) - exact_law(earlier, ONE).es(0.999)
    agrees(change(compare(old, new, samples=50_000, seed=1), "es"), answer, within=0.02)
