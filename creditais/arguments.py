"""Users' arguments: how a message spells one, and the checks that many of them share.

A message names a setting by its Python keyword, and `setting` spells it for whoever is calling.
"""

import json
import os
import shlex
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from creditais.errors import InputError

_AS_FLAGS = ContextVar("as_flags", default=False)
# Settings whose flag is repeated for each value.
_SINGULAR = {"columns": "column", "thresholds": "threshold", "bounds": "bound", "methods": "method"}


@contextmanager
def command_line() -> Iterator[None]:
    """Within this block settings are spelled as flags."""
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def setting(name: str, value: Any = None) -> str:
    """``--percent pd`` on the command line and ``percent=["pd"]`` in Python. Without a value, the name."""
    if not _AS_FLAGS.get():
        shown = repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False, default=str)
        return name if value is None else f"{name}={shown}"
    word = "--" + "no-" * (value is False) + _SINGULAR.get(name, name).replace("_", "-")
    if value is None or isinstance(value, bool):
        return word
    words = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else value
    return " ".join(f"{word} {shlex.quote(str(x))}" for x in (words if isinstance(words, list) else [words]))


def by_caller(*, command: str, python: str) -> str:
    """For advice that differs by more than its spelling."""
    return command if _AS_FLAGS.get() else python


def whole(value: Any, name: str, least: int, most: int) -> int:
    """A whole number within limits, also from text such as 100000 or 1e5."""
    try:
        number = value if not isinstance(value, str) else int(value) if value.isdigit() else float(value)
        if not isinstance(number, bool) and number == int(number) and least <= number <= most:
            return int(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{setting(name)} is {value!r}. Give a whole number from {least:,} to {most:,}.")


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{setting(name)} is {value!r}. Give True or False.")
    return bool(value)


def texts_of(value: Any, name: str) -> list[str]:
    """One text, several or None, as a list."""
    values = (
        []
        if value is None
        else [value]
        if isinstance(value, str) or not isinstance(value, Iterable)
        else list(value)
    )
    if not all(isinstance(item, str) for item in values):
        raise InputError(f"{setting(name)} is {value!r:.60}. Give a text, or a list of texts.")
    return values


def path_of(value: Any, name: str = "path") -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{setting(name)} is {value!r:.60}. Give the path of a file.")
    return Path(value)
