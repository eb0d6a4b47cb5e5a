"""`creditais generate`: write a synthetic book."""

import secrets
import shlex
from pathlib import Path

import click

from creditais.options.outputs import force_option, json_option
from creditais.portfolio import generate_portfolio
from creditais.portfolio.synthetic import FILES
from creditais.store.files import to_json
from creditais.store.outputs import Outputs


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--obligors", type=int, default=2000, show_default=True, metavar="N", help="Rows of the book.")
@click.option("--sectors", type=int, metavar="K", help="Correlated sectors.  [default: 10, or N if less]")
@click.option(
    "--seed", type=int, metavar="S", help="The same seed gives the same files.  [default: a fresh one]"
)
@force_option
@json_option
def command(
    folder: Path, obligors: int, sectors: int | None, seed: int | None, force: bool, as_json: bool
) -> None:
    """Write a synthetic portfolio.csv and correlation.csv into FOLDER."""
    sectors = min(10, obligors) if sectors is None else sectors
    seed = secrets.randbits(32) if seed is None else seed
    with Outputs([], force) as outputs:
        for name in FILES:
            outputs.reserve(folder / name)
        book, matrix = generate_portfolio(folder, obligors, sectors, seed)
    if as_json:
        files = {"portfolio": str(book), "correlation": str(matrix)}
        print(to_json({"obligors": obligors, "sectors": sectors, "seed": seed, **files}))
    else:
        print(f"Wrote {book} and {matrix} (obligors {obligors:,}, sectors {sectors:,}, seed {seed}).")
        print(f"Next: creditais run {shlex.quote(str(folder))}")
