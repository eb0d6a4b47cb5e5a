import numpy as np
import pytest
from scipy import special

from creditais import Portfolio
from creditais.sampling.proxy import Proxy
from creditais.simulator import Copula, Units


@pytest.mark.parametrize("loans", [1, 40])
def test_under_downturn_lgd_an_obligor_is_as_large_as_all_its_loans(loans):
    pd, lgd, loading, z = 0.002, 0.4, 0.5, 3.0
    book = Portfolio.from_arrays(
        id=["one"] * loans,
        ead=np.full(loans, 1000 / loans),
        pd=pd,
        lgd=lgd,
        loading=loading,
        downturn_lgd=True,
    )
    proxy = Proxy.of(Units(book, Copula.of(book)))
    np.testing.assert_allclose(proxy.stake, 1000 * lgd)
    mean = (proxy.count * proxy.stake) @ special.ndtr(proxy.probits(np.array([[z]])))
    frye_jacobs = 1000 * special.ndtr((special.ndtri(pd * lgd) + loading * z) / np.sqrt(1 - loading**2))
    assert mean == pytest.approx(frye_jacobs)
