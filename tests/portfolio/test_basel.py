from statistics import NormalDist

import numpy as np
import pytest

from creditais.errors import InputError
from creditais.portfolio import Portfolio, asrf_loss, irb_capital

# Basel II's illustrative IRB risk weights, in percent, for an LGD of 45% and a maturity of 2.5 years:
# the PD, the weight of a corporate, and that of a firm with sales of 5 million euros.
RISK_WEIGHTS = [
    (0.03, 14.44, 11.30),
    (0.25, 49.47, 39.01),
    (1, 92.32, 72.40),
    (5, 149.86, 112.27),
    (20, 238.23, 188.42),
]


def test_published_risk_weights():
    pd, corporate, small = np.transpose(RISK_WEIGHTS)
    np.testing.assert_allclose(1250 * irb_capital(pd / 100, 0.45), corporate, atol=0.01)
    np.testing.assert_allclose(1250 * irb_capital(pd / 100, 0.45, sales=5), small, atol=0.01)


def test_capital_at_the_edges():
    assert irb_capital([0, 1], 0.45).tolist() == [0, 0]
    assert irb_capital(0.01, 0.45, sales=80) == irb_capital(0.01, 0.45)
    assert (np.diff(irb_capital(np.geomspace(1e-9, 0.1, 200), 0.45)) > 0).all()
    with pytest.raises(InputError, match="45"):
        irb_capital(0.01, 45)


def test_capital_for_one_year_is_the_single_factor_loss_less_the_expected_loss():
    book = Portfolio.from_arrays(ead=1, pd=0.02, lgd=0.4)
    assert irb_capital(0.02, 0.4, maturity=1) == pytest.approx(asrf_loss(book, 0.999) - 0.008)


@pytest.mark.parametrize("loading", [[0.6], [[0.36, -0.48]]])
def test_single_factor_loss(loading):
    normal = NormalDist()
    expected = 50 * normal.cdf((normal.inv_cdf(0.01) + 0.6 * normal.inv_cdf(0.99)) / 0.8)
    book = Portfolio.from_arrays(ead=100, pd=0.01, lgd=0.5, loading=loading)
    assert asrf_loss(book, 0.99) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("pd", "loading", "loss"),
    [
        (0, 0.5, 0),
        (1, 0.5, 1),
        (0, 1, 0),
        (1, 1, 1),
        (0.2, 0, 0.2),
        (0.002, 1, 1),
        (0.001, 1, 0),
        (0.0005, 1, 0),
    ],
)
def test_single_factor_loss_at_the_edges(pd, loading, loss):
    assert asrf_loss(Portfolio.from_arrays(ead=1, pd=pd, lgd=1, loading=loading), 0.999) == pytest.approx(
        loss
    )
