"""The `creditais` command: finds the subcommand and turns errors into exit statuses."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from creditais import __version__
from creditais.arguments import command_line
from creditais.errors import CreditaisError, InputError
from creditais.store.interrupts import interruptible
from creditais.store.streams import guard_standard_streams, lost_output

# Between collections: at the usual 700, they take a fifth of the time of the imports.
_YOUNG_OBJECTS = 100_000
# Once glibc has freed a block of some size up to 32 MiB, it reuses the memory of smaller ones (see mallopt).
# Until then it fetches fresh pages for every large array, which takes a seventh of a run's time.
_REUSED_BYTES = 31 * 2**20

COMMANDS = {
    "run": "Simulate a book, print its risk figures and store the run.",
    "check": "Read and summarise a book without simulating.",
    "show": "Print a stored run, or estimate other measures from it.",
    "compare": "Give the change in risk between two books, and its causes.",
    "estimate": "Estimate the measures from any table of losses.",
    "study": "Compare the methods with crude sampling over replications.",
    "optimize": "Reweight groups of exposures to minimise shortfall risk.",
    "report": "Write one HTML page for stored runs, studies or comparisons.",
    "batch": "Run the jobs of a TOML file, with a report for each.",
    "generate": "Write a synthetic book to try things on.",
}


class Commands(click.Group):
    """Imports only the subcommand that is called."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"creditais.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with command_line():
                return super().invoke(ctx)
        except CreditaisError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            click.echo("Error: out of memory. Ask for fewer --samples, or use a larger machine.", err=True)
            ctx.exit(1)
        except KeyboardInterrupt as interrupt:
            click.echo(" ".join(["\nInterrupted.", *getattr(interrupt, "__notes__", [])]), err=True)
            ctx.exit(130)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="creditais")
def cli() -> None:
    """How much can a credit portfolio lose? VaR, expected shortfall and shortfall risk, with error bars."""


@interruptible()
def main() -> None:
    """Run as a program. The process is ours here, so process-wide settings may change."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_YOUNG_OBJECTS)
    bytes(_REUSED_BYTES)  # made only to be freed
    atexit.register(gc.freeze)  # spares a last search through all objects of all libraries
    guard_standard_streams()
    try:
        cli(prog_name="creditais")
    except SystemExit as end:
        if (failure := lost_output()) is None:
            raise
        click.echo(
            f"Error: Could not write standard output: {failure.strerror}. Files are not affected. "
            "Free some disk space, or send it elsewhere.",
            err=True,
        )
        sys.exit(end.code or 1)
