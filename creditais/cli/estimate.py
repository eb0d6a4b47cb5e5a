"""`creditais estimate`: the risk measures of any table of losses."""

from collections.abc import Iterable
from typing import Any

import click
import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures import Request, WeightedSample, measure_rows, measure_warnings
from creditais.measures.recursive import RecursiveEstimator, RecursiveTuning
from creditais.measures.recursive.tuning import FORMS
from creditais.measures.rows import Row
from creditais.options import Command
from creditais.options.book import table_options
from creditais.options.job import load_request, measure_options
from creditais.options.outputs import json_option
from creditais.report.terminal.measures import format_measure_rows
from creditais.report.terminal.printing import print_messages, print_table
from creditais.store.files import to_json
from creditais.tables.losses import read_losses

Chunks = Iterable[tuple[Floats, Floats | None]]

# The fields of RecursiveTuning, each with its type and its help.
_TUNING: dict[str, tuple[Any, str]] = {
    "form": (click.Choice(FORMS), "the recursion for ES. Default: convexified."),
    "warmup": (
        int,
        "the first rows, which set gains and starts. Default: 100 / (1 - level), 10,000 or more.",
    ),
    "gain": (float, "the quantile's step is GAIN / n^EXPONENT."),
    "exponent": (float, "see --gain. Default: 0.75."),
    "start": (float, "the quantile's starting value."),
    "mean_gain": (float, "as --gain, for ES and the mean loss."),
    "mean_exponent": (float, "as --exponent, for ES and the mean loss. Default: 1."),
    "control": (float, "the factor of the mean loss's control term. Default: 0."),
    "shortfall_gain": (float, "as --gain, for shortfall risk."),
    "shortfall_exponent": (float, "as --exponent, for shortfall risk. Default: 1."),
    "shortfall_start": (float, "the shortfall risk's starting value."),
    "shortfall_bounds": ((float, float), "the lowest and the highest shortfall risk allowed."),
}


def _tuning_options(command: Command) -> Command:
    for name, (kind, text) in reversed(_TUNING.items()):
        flag, metavar = "--" + name.replace("_", "-"), "LOW HIGH" if isinstance(kind, tuple) else None
        command = click.option(flag, type=kind, metavar=metavar, help=f"With --recursive: {text}")(command)
    return command


@click.command("estimate")
@click.argument("losses", type=click.Path(readable=False, allow_dash=True))
@measure_options
@table_options
@json_option
@click.option(
    "--recursive", is_flag=True, help="Stream in constant memory. The rows must be in random order."
)
@_tuning_options
def command(losses: str, as_json: bool, recursive: bool, **options: Any) -> None:
    """Estimate the measures from any table of losses.

    LOSSES has a `loss` column and, if the rows are not equally likely, a `weight` column. One column of
    numbers needs no header, and - is standard input.
    """
    request = load_request(options, Request(normalisation="self"))
    tuning = _load_tuning(options, recursive)
    notes: list[str] = []
    doubts: list[str] = []
    chunks = read_losses(losses, notes=notes, warnings=doubts, **options)
    samples, rows, warnings = _streamed(chunks, request, tuning) if recursive else _at_once(chunks, request)
    warnings = [*doubts, *warnings]
    print_messages("Note", notes)
    if as_json:
        document: dict[str, Any] = {"method": "recursive" if recursive else "batch", "samples": samples}
        document |= dict.fromkeys(("seed", "obligors", "exposure", "file"))
        click.echo(to_json(document | {"measures": rows, "contributions": [], "warnings": warnings}))
    else:
        click.echo(f"{samples:,} loss{'' if samples == 1 else 'es'}{', in one pass' if recursive else ''}\n")
        print_table(*format_measure_rows(rows))
    print_messages("Warning", warnings)


def _load_tuning(options: dict[str, Any], recursive: bool) -> RecursiveTuning:
    given = {name: value for name in _TUNING if (value := options.pop(name)) is not None}
    if given and not recursive:
        raise InputError(f"{setting(next(iter(given)))} tunes the recursive estimators. Add --recursive.")
    return RecursiveTuning(**given)


def _at_once(chunks: Chunks, request: Request) -> tuple[int, list[Row], list[str]]:
    losses, weights = (
        None if column[0] is None else np.concatenate(column) for column in zip(*chunks, strict=True)
    )
    assert losses is not None
    sample = WeightedSample(losses, weights)
    return losses.size, measure_rows(sample, request), measure_warnings(sample, request)


def _streamed(chunks: Chunks, request: Request, tuning: RecursiveTuning) -> tuple[int, list[Row], list[str]]:
    estimator = RecursiveEstimator(request, tuning)
    for losses, weights in chunks:
        estimator.update(losses, weights)
    return estimator.samples, estimator.rows(), estimator.warnings()
