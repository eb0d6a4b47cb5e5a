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
from typing import Any, TypeVar

from creditais.errors import InputError

T = TypeVar("T")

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
        return name if value is None else f"{name}={_literal(value)}"
    option = _SINGULAR.get(name, name).replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{option}" if value is False else f"--{option}"
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    words = value if isinstance(value, list) else [value]
    return " ".join(f"--{option} {shlex.quote(str(word))}" for word in words)


def _literal(value: Any) -> str:
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False, default=str)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Start any refusal within this block with the argument that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{setting(name)}: {error}") from None


def by_caller(*, command: str, python: str) -> str:
    """For advice that differs by more than its spelling."""
    return command if _AS_FLAGS.get() else python


def whole(value: Any, name: str, least: int, most: int) -> int:
    """A whole number within limits, also from text such as 100000 or 1e5."""
    try:
        number = value
        if isinstance(value, str):
            number = int(value) if value.isdigit() else float(value)
        if not isinstance(number, bool) and number == int(number) and least <= number <= most:
            return int(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{setting(name)} is {value!r:.60}. Give a whole number from {least:,} to {most:,}.")


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{setting(name)} is {value!r:.60}. Give True or False.")
    return bool(value)


def values_of(value: Any) -> list[Any]:
    """One value, several or None, as a list."""
    if value is None:
        return []
    is_several = isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0
    return list(value) if is_several and not isinstance(value, str | bytes) else [value]


def texts_of(value: Any, name: str) -> list[str]:
    """One text, several or None, as a list."""
    values = values_of(value)
    if not all(isinstance(item, str) for item in values):
        raise InputError(f"{setting(name)} is {value!r:.60}. Give a text, or a list of texts.")
    return values


def instance_of(kind: type[T], value: Any, name: str) -> T:
    """``kind`` is one of the public classes."""
    if not isinstance(value, kind):
        raise InputError(f"{setting(name)} is {value!r:.60}. Give a creditais.{kind.__name__}.")
    return value


def path_of(value: Any, name: str = "path") -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{setting(name)} is {value!r:.60}. Give the path of a file.")
    return Path(value)
