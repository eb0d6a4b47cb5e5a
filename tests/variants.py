"""Hard variants of two sample books, each as the arguments of `exact_law` and `book_of`."""

import numpy as np

from tests import books
from tests.exact import classes_in

ONE = np.eye(1)


def granular():
    """Books that tempt the sampler to pool more than it should."""
    book = books.book("granular")
    classes, correlation = classes_in(book), book.factors.correlation
    return {
        "as it is": (classes, correlation),
        "PDs over 20": ([(n, loss, pd / 20, k, a) for n, loss, pd, k, a in classes], correlation),
        "loadings over 4": ([(n, loss, pd, k, a / 4) for n, loss, pd, k, a in classes], correlation),
        "one sector short": (
            [(n, loss if k else -loss, pd, k, a) for n, loss, pd, k, a in classes],
            correlation,
        ),
        "t copula, one factor": ([(n, loss, pd, 0, a) for n, loss, pd, _, a in classes], ONE, 5),
    }


def narrow_band():
    """Books in which a very rare, very large loss decides the ES."""
    small = (100, 1, 0.01, 0, 0.3)

    def hedged(pd, hedge_pd, loading, size=1000):
        return [small, (1, size, pd, 0, loading), (1, -size, hedge_pd, 0, loading)]

    return {
        "as it is": (hedged(0.2, 0.1999, 1), ONE),
        "ten times as narrow": (hedged(0.2, 0.19999, 1), ONE),
        "in the tail": (hedged(0.002, 0.00198, 1), ONE),
        "in good years": (hedged(0.03, 0.0299, -1), ONE),
        "loadings of 0.999999": (hedged(0.05, 0.05, 0.999999), ONE),
        "t copula": (hedged(0.2, 0.1999, 1, 300), ONE, 5),
        "two bands": ([*hedged(0.2, 0.1999, 1), *hedged(0.6, 0.5998, 1, 400)[1:]], ONE),
        "a huge name with a PD of 1e-7": ([small, (1, 10_000, 1e-7, 0, 0.3)], ONE),
    }
