import json

import numpy as np
import pandas
import pytest
from click.testing import CliRunner

from creditais.cli.main import cli
from creditais.portfolio import read_portfolio


def generate(folder, options=""):
    return CliRunner().invoke(cli, ["generate", str(folder), *options.split()])


@pytest.mark.parametrize(("obligors", "sectors"), [(1, 1), (40, 40), (3000, 200)])
def test_the_book_reads_without_assumptions(tmp_path, obligors, sectors):
    assert generate(tmp_path / "new", f"--obligors {obligors} --sectors {sectors} --seed 1").exit_code == 0
    book = read_portfolio(tmp_path / "new" / "portfolio.csv", tmp_path / "new" / "correlation.csv")
    assert (book.obligors, len(book.factors.names), book.notes) == (obligors, sectors, ())
    assert np.linalg.eigvalsh(book.factors.correlation)[0] > 0.05


def test_the_book_is_plausible(tmp_path):
    generate(tmp_path, "--seed 2")
    frame = pandas.read_csv(tmp_path / "portfolio.csv")
    assert (frame.groupby("rating").pd.nunique() == 1).all()
    assert frame.ead.mean() > 1.5 * frame.ead.median()
    assert (frame.margin > frame.pd * frame.lgd).mean() > 0.99


def test_the_printed_seed_repeats_the_book_and_only_force_replaces_it(tmp_path):
    seed = json.loads(generate(tmp_path, "--obligors 50 --json").stdout)["seed"]
    first = (tmp_path / "portfolio.csv").read_bytes()
    refused = generate(tmp_path)
    assert refused.exit_code == 2 and "--force" in refused.stderr
    for options, same in ((f"--seed {seed + 1}", False), (f"--seed {seed}", True)):
        assert generate(tmp_path, f"--obligors 50 --force {options}").exit_code == 0
        assert ((tmp_path / "portfolio.csv").read_bytes() == first) == same


@pytest.mark.parametrize("options", ["--obligors 0", "--obligors 3 --sectors 4", "--sectors 0", "--seed -1"])
def test_bad_options_exit_with_2(tmp_path, options):
    assert generate(tmp_path, options).exit_code == 2
    assert list(tmp_path.iterdir()) == []
