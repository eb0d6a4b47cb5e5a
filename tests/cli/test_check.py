import json
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from creditais.batch.file import read_batch
from creditais.cli.main import cli
from creditais.options.book import load_book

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
        "assert not {'jax', 'scipy', 'pandas', 'polars', 'pyarrow', 'h5py', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, LOANS], check=True, capture_output=True)


def test_warnings_are_printed_and_in_the_json():
    result = check("-", "--json", input="ead,lgd,pd,ccy\n1,1,0,EUR\n1,1,0,JPY\n")
    (warning,) = json.loads(result.stdout)["warnings"]
    assert "--fx" in warning and f"Warning: {warning}" in result.stderr


def test_the_options_in_a_command_and_in_a_batch_file(write):
    write("a,100,0.1,USD,no,X\nb,10,0.1,EUR,yes,Y\nc,7,0.1,EUR,no,Z\n")
    write("currency,rate\nEUR,1\nUSD,0.5\n", "fx.csv")
    columns = "--column ead=#2 --column pd=#3 --column currency=#4"
    options = "--no-header --lgd 1 --rho 0.3 --fx fx.csv --defaulted #5 --where #6=X --where #6=Y"
    facts = json.loads(check("book.csv", "--json", *columns.split(), *options.split()).stdout)
    assert (facts["expected_loss"], facts["mean_asset_correlation"]) == (15, pytest.approx(0.3))
    job = """[[job]]
        name = "night"
        portfolio = "book.csv"
        column = {ead = "#2", pd = "#3", currency = "#4"}
        where = {"#6" = ["X", "Y"]}
        lgd = 1
        rho = 0.3
        fx = "fx.csv:Rates"
        defaulted = "#5"
    """
    for spelling in ("header = false", "no_header = true"):
        (entry,) = read_batch(Path(write(job + spelling, "jobs.toml")).absolute())
        assert str(Path("fx.csv").absolute()) in entry.inputs
        assert load_book(entry.options).expected_loss == 15
