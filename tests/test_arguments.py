import pytest

from creditais import InputError, read_portfolio
from creditais.arguments import command_line, setting


@pytest.mark.parametrize(
    ("name", "value", "python", "flag"),
    [
        ("max_samples", None, "max_samples", "--max-samples"),
        ("percent", ["pd", "lgd"], 'percent=["pd", "lgd"]', "--percent pd --percent lgd"),
        ("columns", {"ead": "Net €"}, 'columns={"ead": "Net €"}', "--column 'ead=Net €'"),
        ("worst_pd", True, "worst_pd=True", "--worst-pd"),
        ("settle", False, "settle=False", "--no-settle"),
        ("lgd", 0.45, "lgd=0.45", "--lgd 0.45"),
    ],
)
def test_a_setting_is_spelled_for_its_caller(name, value, python, flag):
    with command_line():
        assert setting(name, value) == flag
    assert setting(name, value) == python


def test_python_is_advised_in_python():
    with pytest.raises(InputError) as caught:
        read_portfolio({"ead": [1, 1], "lgd": 1, "pd": [2, 3]})
    assert 'percent=["pd"]' in str(caught.value) and "--" not in str(caught.value)
