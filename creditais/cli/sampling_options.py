"""The options that say how to sample and where to compute."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import click

from creditais.cli.stacking import together
from creditais.sampling import METHODS, Executor, Settings, Tuning, checked_settings, executor_for

method_option = click.option(
    "--method", type=click.Choice(METHODS), default="auto", show_default=True, help="How to sample."
)
seed_option = click.option(
    "--seed", metavar="S", help="Decides the result. Default: a fresh one, which is printed and stored."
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
    seed_option,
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


def load_settings(options: dict[str, Any]) -> Settings:
    """Take the method, size and learner options out of a command's arguments."""
    tuning = Tuning(
        **{entry.name: options.pop(entry.name) for entry in fields(Tuning) if entry.name in options}
    )
    given = {name: options.pop(name, None) for name in ("seed", "samples", "precision", "max_samples")}
    return checked_settings(options.pop("method", "auto"), tuning=tuning, **given)


@contextmanager
def open_executor(options: dict[str, Any]) -> Iterator[Executor]:
    threads, address = options.pop("threads"), options.pop("scheduler")
    if address is None:
        yield executor_for(threads)
        return
    from creditais.sampling.cluster import connect

    with connect(address) as client:
        yield executor_for(client=client)
