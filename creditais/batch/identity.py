"""When two jobs are the same job, and in words how they differ."""

import hashlib
import json
from typing import Any

import numpy as np

from creditais.analysis import Job, Run
from creditais.analysis.what_if import stress_levels
from creditais.formats.common import book_tree, request_tree, settings_tree
from creditais.portfolio import by_name

_OF_NO_ACCOUNT = ("source", "notes", "warnings", "label")  # in the digest of a book
_TEXTS_AT_ONCE = 2**16  # as Python objects, they take a few megabytes


def identity(job: Job | Run) -> dict[str, Any]:
    """What must agree for two jobs to be one, as JSON would return it.

    A stored run holds none. Its identity is worked out from the run as read, so it outlives a release.
    """
    by = job.by if isinstance(job, Job) else None if job.shares is None else job.shares.by
    named = {"by": None if by is None else by_name(by), "label": job.book.label}
    content = {key: value for key, value in book_tree(job.book).items() if key not in _OF_NO_ACCOUNT}
    content["stress"] = sorted(stress_levels(job.book).items())  # its chances may differ in their last digits
    digest = hashlib.sha256()
    _feed(digest, content | {"roles": sorted(job.book.roles.items())})
    settings = settings_tree(job.settings)
    tuning = settings.pop("tuning")
    document = {"book": digest.hexdigest(), **request_tree(job.request), **settings, **tuning, **named}
    plain: dict[str, Any] = json.loads(json.dumps(document, default=np.ndarray.tolist))
    return plain


def changes(earlier: dict[str, Any], now: dict[str, Any]) -> list[str]:
    """How two identities differ in what both of them state."""
    return [_change(key, earlier[key], now[key]) for key in now if earlier.get(key, now[key]) != now[key]]


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, dict):
        for item in value.values():
            _feed(digest, item)
    elif isinstance(value, np.ndarray) and value.dtype.kind not in "TU":
        digest.update(np.ascontiguousarray(value, np.float64))  # the width of an integer is no change
    elif isinstance(value, np.ndarray):
        for start in range(0, len(value) + 1, _TEXTS_AT_ONCE):  # an empty array counts too
            _feed(digest, value[start : start + _TEXTS_AT_ONCE].tolist())
    else:
        digest.update(json.dumps(value).encode())


def _change(key: str, earlier: Any, now: Any) -> str:
    if key == "book":
        return "the book has changed, or the options for reading it"
    return f"{key.replace('_', '-')} was {_shown(earlier)} and is now {_shown(now)}"


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "not set"
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
