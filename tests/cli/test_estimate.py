"""`creditais estimate` as a user meets it."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from creditais.cli.main import cli
from creditais.measures import Request
from creditais.options.job import load_request

ONE_TO_TEN = "".join(f"{k}\n" for k in range(1, 11))


def estimate(text, *options):
    return CliRunner().invoke(cli, ["estimate", "-", *options], input=text)


def document(text, *options):
    result = estimate(text, "--json", *options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def values(found):
    return {row["name"]: row["value"] for row in found["measures"]}


def lines(losses):
    return "loss\n" + "\n".join(map(repr, losses.tolist()))


@pytest.mark.parametrize("mode", [[], ["--recursive"]])
def test_terminal_and_json_agree(mode):
    found = document(ONE_TO_TEN, "--alpha", "80%", *mode)
    assert (found["samples"], values(found)["var"], values(found)["es"]) == (10, 8, 9.5)
    assert found["measures"][1]["high"] is None
    result = estimate(ONE_TO_TEN, "--alpha", "0.8", *mode)
    cells = [line.split()[:3] for line in result.stdout.splitlines()]
    assert ["VaR", "80%", "8"] in cells
    assert ["ES", "80%", "9.5"] in cells
    assert result.stderr == "".join(f"Warning: {warning}\n" for warning in found["warnings"])


def test_every_measure_of_a_weighted_file(tmp_path):
    path = tmp_path / "losses.csv"
    path.write_text("Amount;weight\n1;0,5\n4;0,4\n16;0,1\n")
    options = "--column loss=Amount --alpha 0.8 --threshold 1 --ubsr power:1:0.2 --bregman geometric --json"
    result = CliRunner().invoke(cli, ["estimate", str(path), *options.split()])
    expected = {"expected_loss": 3.7, "var": 4, "es": 10, "economic_capital": 0.3, "mean_loss": 2.125}
    expected |= {"bregman": 8, "tail_probability": 0.5, "ubsr": 14}
    assert values(json.loads(result.stdout)) == pytest.approx(expected)


def test_normalisation_and_settle_take_effect():
    table = "loss,weight\n1,3\n2,0.5\n3,1\n4,0.5\n"
    assert values(document(table, "--alpha", "0.7"))["var"] == 2
    assert values(document(table, "--alpha", "0.7", "--normalisation", "right"))["var"] == 3
    flat = lines(1.0 * (np.arange(1000) < 505))
    assert [values(document(flat, "--alpha", "0.5", *more))["var"] for more in ([], ["--settle"])] == [1, 0]


def test_a_stream_past_the_warmup():
    losses = np.random.default_rng(1).exponential(size=50_000)
    text = lines(losses)
    found = document(text, "--recursive", "--alpha", "0.95")
    assert (found["method"], found["warnings"]) == ("recursive", [])
    for row, truth in zip(found["measures"][1:3], (np.log(20), np.log(20) + 1), strict=True):
        assert abs(row["value"] - truth) < 4 * row["se"] < 0.15
    stuck = document(text, "--recursive", "--alpha", "0.95", "--start", "9", "--gain", "1e-9")
    assert values(stuck)["var"] == losses[np.argmin(np.abs(losses - 9))]
    assert "not converged" in stuck["warnings"][0]


@pytest.mark.parametrize("mode", [[], ["--recursive"]])
def test_warnings_of_heavy_tails_and_sorted_rows(mode):
    text = lines(np.sort(np.random.default_rng(2).pareto(1.5, 30_000)))
    warnings = " ".join(document(text, "--alpha", "0.9", *mode)["warnings"])
    assert "--bregman geometric" in warnings
    assert ("sorted" in warnings) == bool(mode)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("loss\n1\n2\nNaN\n", "", "row 4"),
        ("loss,weight\n1,0\n2,0\n", "", "Every weight is 0"),
        ("loss,weight\n1,0\n2,0\n", "--recursive", "Every weight is 0"),
        (ONE_TO_TEN, "--alpha 99.9", "0.999 or 99.9%"),
        (ONE_TO_TEN, "--ubsr power", "FAMILY:PARAMETER:LEVEL"),
        (ONE_TO_TEN, "--gain 2", "Add --recursive"),
        (ONE_TO_TEN, "--recursive --warmup 0", "warmup is 0"),
        ("loss\n0\n0\n1\n", "--alpha 0.5 --bregman harmonic", "positive losses"),
    ],
)
def test_bad_input(text, options, words):
    result = estimate(text, *options.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_options_that_were_not_given_keep_their_defaults():
    defaults = Request(alpha=0.99, ubsr="power:2:0.005", settle=True)
    options = {
        "alpha": (),
        "thresholds": ("5",),
        "ubsr": (),
        "normalisation": None,
        "settle": False,
        "seed": 1,
    }
    assert load_request(options, defaults) == Request(alpha=0.99, thresholds=5, ubsr="power:2:0.005")
    assert options == {"seed": 1}


def test_a_cut_file_and_a_loss_taken_for_a_header_are_warned_of():
    assert "cut short" in json.loads(estimate("loss,run\n10,a\n20,a\n3", "--json").stdout)["warnings"][0]
    assert "--no-header" in estimate("a,10\nb,20\n", "--column", "loss=10").stderr
    assert (
        json.loads(estimate("a,10\nb,20\n", "--no-header", "--column=loss=#2", "--json").stdout)["samples"]
        == 2
    )
