import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from creditais.cli.main import cli

LOANS = Path(__file__).parents[2] / "portfolios" / "loans-2000"


def check(*arguments, **options):
    return CliRunner().invoke(cli, ["check", *map(str, arguments)], **options)


def test_json_is_alone_on_standard_output():
    result = check(LOANS, "--json")
    document, truth = json.loads(result.stdout), json.loads((LOANS / "truth.json").read_text())
    assert (document["obligors"], document["factors"]) == (2000, 14)
    for key in ("expected_loss", "largest_possible_loss"):
        assert document[key] == pytest.approx(truth[key])
    assert "correlation.csv" in result.stderr


def test_columns_assumptions_and_totals_are_shown():
    text = "Client;Size;PD;Branch\n\x1b[31ma;1.000;2;X\nb;3.000;1;Y\nTotal;4.000;;\n"
    options = "--column ead=Size --column sector=Branch --percent pd --lgd 50% --decimal , --totals drop"
    result = check("-", *options.split(), "--correlation", "0.3", "--df", "5", input=text)
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert {"id Client", "ead Size", "Gross exposure 4,000.00 100.00%", "Expected loss 25.00 0.62%"} <= set(
        lines
    )
    assert "Effective number of names 1.6" in lines and "Student-t" in lines[0]
    assert all(words in result.stderr for words in ("Basel", "percent", "totals in row 4", "LGD"))
    assert "\x1b" not in result.stdout


def test_a_book_without_exposure():
    assert check("-", input="ead,lgd,pd,loading:x\n0,1,0.1,0.5\n").exit_code == 0


def test_bad_input_exits_with_2():
    result = check("-", "--json", input="ead,lgd,pd\n1,1,2\n")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "--percent pd" in result.stderr


def test_no_heavy_library_is_imported():
    code = (
        "import sys; from creditais.cli.main import cli;"
        "cli(['check', sys.argv[1]], standalone_mode=False);"
        "assert not {'jax', 'scipy', 'pandas', 'polars', 'h5py', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, LOANS], check=True, capture_output=True)
