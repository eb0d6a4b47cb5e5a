"""The options that choose measures, shared by every command that reports them."""

from dataclasses import replace
from typing import Any

import click

from creditais.cli.stacking import together
from creditais.measures import Request
from creditais.measures.checks import NORMALISATIONS

alpha_option = click.option(
    "--alpha",
    multiple=True,
    metavar="LEVEL",
    help="Level of VaR and ES, as 0.999 or 99.9%. Repeatable. Default: 0.999.",
)
measure_options = together(
    alpha_option,
    click.option(
        "--threshold",
        "thresholds",
        multiple=True,
        metavar="LOSS",
        help="Also estimate the probability of a loss above this. Repeatable.",
    ),
    click.option(
        "--ubsr",
        multiple=True,
        metavar="SPEC",
        help="Shortfall risk as FAMILY:PARAMETER:LEVEL[:UNIT], such as power:2:0.005 or exp:0.1:1. UNIT is "
        "by default 1% of a book's gross exposure, and 1 for a table of losses. Repeatable.",
    ),
    click.option(
        "--bregman",
        multiple=True,
        metavar="SPEC",
        help="Bregman superquantile at each level: geometric, harmonic or power:P. Repeatable.",
    ),
    click.option(
        "--normalisation",
        type=click.Choice(NORMALISATIONS),
        help="Divide the weights by their number, for the right or the left tail, or by their own sum. "
        "Default: right for a run, self for a table of losses.",
    ),
    click.option(
        "--settle/--no-settle",
        default=None,
        help="Where the distribution is flat at the level, make the VaR settle on the lower end. "
        "Elsewhere this lowers it by about three standard errors.",
    ),
)


def load_request(options: dict[str, Any], defaults: Request) -> Request:
    """Take the measure options out of a command's arguments. What was not given stays as in ``defaults``."""
    names = ("alpha", "thresholds", "ubsr", "bregman", "normalisation", "settle")
    values = {name: options.pop(name, None) for name in names}
    return replace(defaults, **{name: value for name, value in values.items() if value not in (None, ())})
