"""The options that choose the measures, and say how to sample and where to compute."""

from dataclasses import fields, replace
from typing import Any

import click

from creditais.analysis.simulation import Job
from creditais.measures import Request
from creditais.measures.checks import NORMALISATIONS
from creditais.options import together
from creditais.options.book import book_options, load_book
from creditais.options.outputs import by_option
from creditais.sampling.settings import DEFAULT_REQUEST, METHODS, Settings, Tuning, checked_settings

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
method_option = click.option(
    "--method", type=click.Choice(METHODS), default="auto", show_default=True, help="How to sample."
)
size_options = together(
    click.option("--samples", metavar="N", help="Scenarios to simulate, pilots and learning included."),
    click.option(
        "--precision",
        metavar="SHARE",
        help="Instead, run until every VaR and ES has this relative 95% half-width, as 0.001 or 0.1%.",
    ),
    click.option(
        "--max-samples", metavar="N", help="Where a run to a precision gives up. Default: 50 million."
    ),
    click.option("--seed", metavar="S", help="Decides the result. Default: a fresh one, printed and stored."),
    click.option(
        "--pooling/--no-pooling",
        default=True,
        help="Let auto draw the small names as one sum, as far as the precision allows. Default: on.",
    ),
)
tuning_options = together(
    click.option("--q1", type=float, metavar="LOSS", help="Learner: the moderate loss that it starts from."),
    click.option("--q2", type=float, metavar="LOSS", help="Learner: the loss that it aims at."),
    click.option(
        "--components", type=int, metavar="N", help="Learner: how many principal components it shifts."
    ),
    click.option("--gain", type=float, metavar="X", help="Learner: the factor on its step size."),
    click.option(
        "--step-exponent", type=float, metavar="X", help="Learner: steps fall as n^-X. Default: 2/3."
    ),
    click.option("--batch-size", type=int, metavar="N", help="Learner: scenarios for each step."),
    click.option(
        "--radius", type=float, metavar="X", help="Learner: its first bound on the shift, in deviations."
    ),
    click.option(
        "--raw-gradient", is_flag=True, help="Learner: the published steps, all scenarios counted equally."
    ),
)
threads_option = click.option(
    "--threads", type=int, metavar="N", help="Threads to compute on. Default: enough for all cores."
)
computing_options = together(
    threads_option,
    click.option("--scheduler", metavar="ADDRESS", help="Compute on the Dask cluster with this scheduler."),
)
job_options = together(book_options, measure_options, method_option, size_options, by_option)


def load_request(options: dict[str, Any], defaults: Request) -> Request:
    """Take the measure options out of a command's arguments. What was not given stays as in ``defaults``."""
    names = ("alpha", "thresholds", "ubsr", "bregman", "normalisation", "settle")
    values = {name: options.pop(name, None) for name in names}
    return replace(defaults, **{name: value for name, value in values.items() if value not in (None, ())})


def load_settings(options: dict[str, Any]) -> Settings:
    """Take the method, size and learner options out of a command's arguments."""
    tuning = Tuning(
        **{entry.name: options.pop(entry.name) for entry in fields(Tuning) if entry.name in options}
    )
    given = {name: options.pop(name, None) for name in ("seed", "samples", "precision", "max_samples")}
    return checked_settings(
        options.pop("method", "auto"), tuning=tuning, pooling=options.pop("pooling"), **given
    )


def load_job(options: dict[str, Any]) -> Job:
    """Take all that decides a run's figures out of a command's arguments. The book is read last."""
    request, settings = load_request(options, DEFAULT_REQUEST), load_settings(options)
    return Job(load_book(options), request, settings, options.pop("by"))
