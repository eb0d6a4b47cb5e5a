"""Advice fits the data and says what it changes, and nothing that changes the answer is passed over."""

from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from creditais.arguments import command_line

RECOVERY = (
    "ead,pd,Expected recovery rate\n1000,0.02,20\n2000,0.01,30\n1000,0.04,25\n500,0.02,10\n500,0.02,20\n"
)
CURRENCIES = "id,currency,ead,pd,lgd\na,EUR,1000,0.02,0.5\nb,eur,2000,0.01,0.5\nc,JPY,160000,0.02,0.5\n"
DEFAULTED = (
    "ead,pd,lgd,{}\n1000,0.02,0.5,{}\n2000,0.01,0.5,{}\n800,0.05,0.5,{}\n500,0.02,0.5,\n500,0.04,0.5,\n"
)
SENSITIVITIES = "ead,pd,lgd,Factor sensitivity 1,Factor sensitivity 2\n1,0.01,0.5,0.8,0\n1,0.01,0.5,0.7,0.1\n"


@pytest.fixture(autouse=True)
def as_a_command():
    with command_line():
        yield


@pytest.mark.parametrize(
    ("role", "values", "is_percent"),
    [
        ("pd", "0.02 0.04 0.10 0.05 12", False),
        ("pd", "0.03 0.1 0.4 0.9 3.5", True),
        ("pd", "2 3 400", False),
        ("pd", "0.5% 150%", False),
        ("lgd", "0.45 0.4 45", False),
        ("lgd", "1.05 1.1 0.9", False),
        ("lgd", "45 0 100 60", True),
    ],
)
def test_percent_is_advised_only_if_the_whole_column_looks_so(refusal, role, values, is_percent):
    other = {"pd": "lgd", "lgd": "pd"}[role]
    message = refusal(f"ead,{other},{role}\n" + "".join(f"1,0.1,{value}\n" for value in values.split()))
    assert (f"--percent {role}" in message and "by 100" in message) == is_percent
    assert ("--percent" in message) == is_percent


def test_one_bad_value_is_counted(refusal):
    assert "1 of 5 values" in refusal("ead,lgd,pd\n" + "1,1,0.02\n" * 4 + "1,1,12\n")


def test_recoveries_are_not_taken_for_lgds(read, refusal):
    assert "--percent recovery" in refusal(RECOVERY)
    assert read(RECOVERY, percent=["recovery"]).expected_loss == pytest.approx(77)
    against = read(RECOVERY, columns={"lgd": "Expected recovery rate"}, percent=["lgd"])
    assert "suggests a recovery rate" in against.warnings[0]
    flat = read(RECOVERY, lgd=0.5)
    assert flat.expected_loss == 50 and "recovery=Expected" in flat.warnings[0]
    assert "--column 'recovery=Net recovered'" in refusal("ead,pd,Net recovered\n1,0,0.4\n")


def test_a_correlation_taken_as_a_loading(read):
    assert "square" in read("ead,pd,lgd,AssetCorr\n1,0,1,0.2\n", columns={"loading": "AssetCorr"}).warnings[0]


def test_both_ways_out_of_differing_pds_are_priced(refusal):
    rows = "K1,A,1000,0.01\nK2,A,10,0.20\nK3,B,500,0.02\nK4,B,500,0.04\nK5,C,400,0.05\n"
    message = refusal("loan_id,borrower_id,ead,pd\n" + rows, lgd=0.5)
    assert "from 31 to 131" in message and "--column id=loan_id --linked-by borrower_id" in message


def test_ids_are_not_given_up_where_they_join_loans(refusal):
    assert "--column" not in refusal("id,ead,pd,lgd\na,1,0,1\n,7,0,1\na,2,0,1\n")


@pytest.mark.parametrize("header", ["currency", "Booked in"])
def test_mixed_currencies(read, header):
    (warning,) = read(CURRENCIES.replace("currency", header)).warnings
    assert "EUR 3,000, JPY 160,000" in warning and "--fx" in warning
    assert not read(CURRENCIES.replace("JPY", "EUR")).warnings
    assert not read(CURRENCIES.replace("ead", "ead_eur")).warnings


def test_fx(read, refusal, write):
    book = read(CURRENCIES, fx=write("Ccy;Rate\nEUR;1\nJPY;0,00625\n", "fx.csv"))
    assert (book.ead.tolist(), book.warnings) == ([1000, 2000, 1000], ())
    assert "row 4, column 'currency': 'JPY' has no rate" in refusal(CURRENCIES, fx={"EUR": 1})
    assert "above 0" in refusal(CURRENCIES, fx={"EUR": 1, "JPY": 0})
    assert "--column currency=" in refusal("ead,pd,lgd\n1,0,1\n", fx={"EUR": 1})


@pytest.mark.parametrize(
    ("header", "no", "yes", "option"),
    [
        ("is_default", "0", "1", "is_default"),
        ("NPL", "no", "Yes", "NPL"),
        ("loan_status", "Late", "Default", "loan_status=Default"),
        ("Stage", "1", "3", "Stage=3"),
    ],
)
def test_default_flags(read, header, no, yes, option):
    text = DEFAULTED.format(header, no, no, yes)
    (warning,) = read(text).warnings
    assert f"--defaulted {option} " in warning and "from 55 to 435" in warning
    book = read(text, defaulted=option)
    assert (book.expected_loss, book.warnings) == (pytest.approx(435), ())
    assert not read(text.replace("0.05", "1")).warnings


def test_a_defaulted_loan_needs_no_pd_and_takes_its_obligor_along(read, refusal):
    text = "id,ead,pd,lgd,npl\na,10,,1,1\na,5,0.1,1,0\nb,10,0.1,1,0\n"
    book = read(text, defaulted="npl")
    assert book.pd.tolist() == [1, 0.1] and "1 loan without the flag" in book.warnings[0]
    assert "row 4, column 'npl': 'maybe'" in refusal(text[:-2] + "maybe\n", defaulted="npl")


def test_columns_that_look_like_loadings(read):
    assert "'Factor sensitivity 1', 'Factor sensitivity 2'" in read(SENSITIVITIES).warnings[0]
    assert "'Factor sensitivity 2'" in read(SENSITIVITIES, columns={"loading:a": "#4"}).warnings[0]
    book = read(SENSITIVITIES, columns=["loading:Oil=factor sensitivity 1", "loading:Gas=#5"])
    assert (book.factors.names, book.factors.loadings.tolist()) == (("Gas", "Oil"), [[0, 0.8], [0.1, 0.7]])
    assert not book.warnings and not book.columns
    assert not read("ead,pd,lgd,Risk weight,Conversion factor\n1,0,1,0.5,0.5\n").warnings


def test_rho_fills_in_only_where_there_is_none(read, refusal):
    assert read("ead,pd,lgd\n1,0.01,1\n", rho="25%").factors.loadings.tolist() == [0.5]
    text = "id,ead,pd,lgd,loading\na,1,0,1,\nb,1,0,1,\na,1,0,1,-0.3\n"
    assert read(text, rho=0.25).factors.loadings.tolist() == [-0.3, 0.5]
    assert "--rho" in refusal(text) and "between 0 and 1" in refusal(text, rho=25)


def test_where(read, refusal):
    text = "id,ead,pd,lgd,As of,desk\na,1,0,1,2023,X\na,2,0,1,2024,X\nb,4,0,1,2024.0,y\nc,?,0,1,2024,Z\n"
    assert read(text, where={"desk": ["x", "Y"], "id": "b"}).exposure == 4
    assert read(text, where=["as of=2024", "desk=X", "desk=Y"]).exposure == 6
    assert "--where 'As of=DATE'" in read(text, where={"desk": "X"}).warnings[0]
    assert "It has 'X', 'y', 'Z'" in refusal(text, where={"desk": "Q"})
    assert "row 5" in refusal(text, where={"desk": "Z"})
    assert "COLUMN=VALUE" in refusal(text, where=["desk"])


def shortfall(book):
    """VaR and ES at 99.9% of a few obligors, from every set of defaults by quadrature over the factors."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    loadings = book.factors.loadings.reshape(book.obligors, -1)
    grid = np.array(list(product(range(60), repeat=loadings.shape[1])))
    noise = np.sqrt(1 - book.factors.systematic_variance())
    pd = ndtr((ndtri(book.pd) - nodes[grid] @ loadings.T) / noise)
    defaults = np.array(list(product([0, 1], repeat=book.obligors)))
    chance = np.where(defaults[:, None], pd, 1 - pd).prod(axis=2) @ (weights / weights.sum())[grid].prod(
        axis=1
    )
    loss = defaults @ book.default_losses()
    var = min(level for level in loss if chance[loss > level].sum() <= 0.001)
    return var, var + chance @ np.maximum(loss - var, 0) / 0.001


def test_rho_and_assigned_loadings_give_the_known_tails(read):
    book = read("ead,pd\n100,0.01\n200,0.02\n100,0.01\n300,0.005\n100,0.03\n", lgd=0.5, rho=0.5)
    assert shortfall(book) == (250, pytest.approx(316.96, abs=0.01))
    text = "ead,pd,s1,s2\n" + "100,0.01,0.8,0\n" * 3 + "100,0.01,0.8,0.1\n100,0.01,0,0.8\n"
    book = read(text, lgd=0.5, columns={"loading:a": "s1", "loading:b": "s2"})
    assert shortfall(book) == (150, pytest.approx(175.97, abs=0.01))
