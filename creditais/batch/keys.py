"""The keys of a batch file. They are the options of `run`, and the same parser reads them."""

import difflib
import json
import os
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import click

from creditais.analysis.what_if import parse_stresses
from creditais.compute.choice import checked_address, executor_for
from creditais.errors import InputError
from creditais.options import together
from creditais.options.job import computing_options, job_options, load_request, load_settings, tuning_options
from creditais.options.outputs import force_option, workbook_option
from creditais.portfolio.reading.correlation import as_number
from creditais.portfolio.reading.options import checked_df, checked_share
from creditais.portfolio.roles import book_choices
from creditais.portfolio.scaling import checked_scale
from creditais.sampling.settings import DEFAULT_REQUEST
from creditais.tables.filters import parse_conditions
from creditais.tables.table import Dialect

Words = dict[str, list[str]]  # for each key, what it would be on the command line

_PARSER = click.command("job")(
    together(job_options, workbook_option, force_option, computing_options, tuning_options)(lambda: None)
)
_PARAMETERS = {
    "portfolio" if isinstance(parameter, click.Argument) else flag.lstrip("-").replace("-", "_"): parameter
    for parameter in _PARSER.params
    for flag in parameter.opts
}
_OUT_OF_PLACE = {
    "out": "Each job is stored as NAME.h5 in the folder of 'creditais batch --out FOLDER'.",
    "report": "Each job gets its page, NAME.html, without it.",
    "csv": "After the batch, write contributions with 'creditais show NAME.h5 --csv FILE'.",
    "json": "Pass --json to 'creditais batch'.",
    "resume": "An interrupted job resumes without it.",
}
OWN_NAME = "*"  # stands for the name of the job's other files
KEYS = ["name", *_PARAMETERS]
_OTHER_WORDS = {"book": "portfolio", "file": "portfolio", "path": "portfolio", "level": "alpha"}


def words_of(table: dict[str, Any], folder: Path) -> Words:
    """Check a table's keys and types. Paths are taken from ``folder``."""
    words: Words = {}
    for typed, value in table.items():
        key = typed.replace("-", "_")
        if key.startswith("no_") and key[3:] in _PARAMETERS and isinstance(value, bool):
            key, value = key[3:], not value
        if key in _OUT_OF_PLACE:
            raise InputError(f"{typed} has no place in a batch file. {_OUT_OF_PLACE[key]}")
        if key not in _PARAMETERS:
            advice = suggestion(_OTHER_WORDS.get(key.lower(), key), KEYS)
            raise InputError(f"unknown key {typed!r}. {advice}")
        if key in words:
            raise InputError(f"{key} is given twice, in two spellings. Remove one.")
        words[key] = _words(key, value, folder)
    return words


def merged(defaults: Words, job: Words) -> Words:
    """A job's keys replace the defaults, and its way to say when to stop replaces the other way."""
    sizes = ("samples", "precision")
    dropped = sizes if any(job.get(key) for key in sizes) else ()
    return {key: words for key, words in defaults.items() if key not in dropped} | job


def options_of(words: Words) -> dict[str, Any]:
    """The arguments that `run` would get, checked as far as they can be without opening a file."""
    line = [word for key in words if key != "portfolio" for word in words[key]]
    try:
        options = _PARSER.make_context("run", [*line, "--", *(words.get("portfolio") or [""])]).params
    except click.ClickException as error:
        raise InputError(error.format_message()) from None
    load_request(dict(options), DEFAULT_REQUEST)
    load_settings(dict(options))
    check_computing(options)
    _check_reading(options)
    return options


def check_computing(options: dict[str, Any]) -> None:
    executor_for(options["threads"])
    if options["scheduler"] is not None:
        checked_address(options["scheduler"])


def suggestion(typed: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(typed.strip().lower(), known, 1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."


def shown(value: Any) -> str:
    """Nearly as it is written in TOML."""
    return json.dumps(value, default=str, ensure_ascii=False)[:200]


def check_spelling(key: str, file_name: str) -> None:
    try:
        os.fsencode(file_name)
    except UnicodeError:
        raise InputError(
            f"{key} is {shown(file_name)}, which this locale cannot spell. Set PYTHONUTF8=1."
        ) from None


def _check_reading(options: dict[str, Any]) -> None:
    checked_df(options["df"])
    checked_share("lgd", options["lgd"])
    checked_share("rho", options["rho"])
    Dialect(options["sheet"], options["decimal"], options["encoding"])
    book_choices(options["columns"])
    parse_conditions(options["where"])
    parse_stresses(options["stress"])
    for name in ("scale_pd", "scale_lgd"):
        checked_scale(name, options[name])
    if abs(as_number(options["correlation"]) or 0) > 1:
        raise InputError(f"correlation is {options['correlation']}. Give a file, or a number from -1 to 1.")


def _words(key: str, value: Any, folder: Path) -> list[str]:
    parameter = _PARAMETERS[key]
    if getattr(parameter, "is_flag", False):
        if not isinstance(value, bool):
            raise InputError(f"{key} is {shown(value)}. Give true or false, without quotes.")
        return parameter.opts[:1] if value else parameter.secondary_opts[:1]
    if value is False:  # TOML has no null, and a job must be able to undo a default
        return []
    if key == "xlsx" and value is True:
        return [f"--xlsx={OWN_NAME}"]
    if key == "label" and isinstance(value, date):
        value = value.isoformat()
    if key == "column" and isinstance(value, dict):
        value = [f"{role}={_text(f'column.{role}', header)}" for role, header in value.items()]
    if key == "stress" and isinstance(value, dict):
        value = [f"{factor}:{_text(f'stress.{factor}', share)}" for factor, share in value.items()]
    if key == "where" and isinstance(value, dict):
        value = [f"{column}={text}" for column, texts in parse_conditions(value).items() for text in texts]
    values = value if parameter.multiple and isinstance(value, list) else [value]
    if isinstance(parameter.type, click.Path):
        texts = [_path(key, item, folder) for item in values]
    else:
        texts = [_text(key, item) for item in values]
    return texts if key == "portfolio" else [f"{parameter.opts[0]}={text}" for text in texts]


def _text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{key} is {shown(value)}. Give one number, or one text in quotes.")
    return str(value)


def _path(key: str, value: Any, folder: Path) -> str:
    if key == "correlation" and type(value) in (int, float):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} is {shown(value)}. Give the path of a file, in quotes.")
    if any(letter < " " for letter in value):
        raise InputError(f"{key} is {shown(value)}, where TOML read \\ as an escape. Write the path with /.")
    check_spelling(key, value)
    path = folder / os.path.expanduser(value)
    if key == "correlation" and not os.path.exists(path) and as_number(value) is not None:
        return value
    return str(path.absolute() if str(path) == "-" else path)  # - alone would be standard input
