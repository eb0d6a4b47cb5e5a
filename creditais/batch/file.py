"""A batch file, read and checked as a whole."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from creditais.batch.keys import (
    OWN_NAME,
    Words,
    check_spelling,
    merged,
    options_of,
    shown,
    suggestion,
    words_of,
)
from creditais.errors import InputError
from creditais.options.book import input_files
from creditais.tables.streams import WIDE_MARKS

_MOST_BYTES = 2**24
_LONGEST_NAME = 200  # in bytes: most file systems allow 255, and the endings need some
_RESERVED = ("index", "summary")
_EXAMPLE = 'Start each job with a line [[job]], followed by name = "..." and portfolio = "...".'


@dataclass(frozen=True)
class Entry:
    """A job whose book is not read yet. ``options`` are the arguments of `run`."""

    name: str
    options: dict[str, Any]

    @property
    def inputs(self) -> list[object]:
        return input_files(self.options)


def read_batch(path: Path) -> list[Entry]:
    document = _parsed(_text(path), path)
    with _within(str(path)):
        table, jobs = _sections(document)
    with _within(f"{path}, [defaults]"):
        if "name" in table:
            raise InputError("a name cannot be shared. Move it to its [[job]].")
        defaults = words_of(table, path.parent)
        options_of(defaults)
    entries: dict[str, Entry] = {}
    for number, job in enumerate(jobs, 1):
        label = f" ({shown(job['name'])})" if "name" in job else ""
        with _within(f"{path}, job {number}{label}"):
            entry = _entry(job, defaults, path.parent)
            if (first := entries.setdefault(_folded(entry.name), entry)) is not entry:
                raise InputError(
                    f"an earlier job is named {first.name!r}, and the two would share files. Rename one."
                )
    with _within(str(path)):
        _check_own_workbooks(entries.values())
    return list(entries.values())


def _check_own_workbooks(entries: Iterable[Entry]) -> None:
    writers: dict[str, str] = {}
    for entry in entries:
        workbook = entry.options["xlsx"]
        if workbook not in (None, OWN_NAME) and writers.setdefault(workbook, entry.name) != entry.name:
            raise InputError(
                f"the jobs {writers[workbook]!r} and {entry.name!r} would both write {workbook}. Give each "
                "its own, or write xlsx = true for NAME.xlsx."
            )


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a TOML file.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path} is larger than {_MOST_BYTES >> 20} MB. Give the TOML file of the jobs.")
    codec = next((codec for mark, codec in WIDE_MARKS.items() if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(codec)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} holds zero bytes. Give a TOML file, saved as UTF-8.")
    return re.sub(r"\r+\n?", "\n", text.rstrip("\x1a"))


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its lists too deeply. Give flat lists.") from None
    except ValueError as error:
        lines, place = text.split("\n"), re.search(r" \(at (?:line (\d+).*|end of document)\)$", str(error))
        number = int(place[1]) if place and place[1] else len(text.rstrip().split("\n"))
        reason, line = str(error)[: place.start() if place else None], lines[number - 1].strip()
        raise InputError(
            f"{path}, line {number} is not valid TOML: {reason}, in {line[:100]!r}. {_syntax_advice(line)}"
        ) from None


def _syntax_advice(line: str) -> str:
    if line.startswith("```"):
        return "Remove the Markdown fences."
    if "\\" in line:
        return "Write paths with /, or in single quotes."
    if re.search("[‘’“”„]", line):
        return 'Use straight quotes: ".'
    if re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        return "Replace its special spaces by plain ones."
    return 'Write each key once, as samples = 50000, precision = "0.5%" or alpha = [0.99, 0.999].'


def _sections(document: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    for key, value in document.items():
        if key not in ("defaults", "job"):
            if isinstance(value, dict) or _are_tables(value):
                raise InputError(f"unknown section {key!r}. {suggestion(key, ['defaults', 'job'])}")
            raise InputError(f"{key!r} is outside any section. Put it under [defaults] or [[job]].")
    defaults, jobs = document.get("defaults", {}), document.get("job")
    if not isinstance(defaults, dict):
        raise InputError("defaults is not a section. Start it with a line [defaults], in single brackets.")
    if not _are_tables(jobs):
        raise InputError(f"there is no [[job]]. {_EXAMPLE}")
    return defaults, list(document["job"])


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _entry(job: dict[str, Any], defaults: Words, folder: Path) -> Entry:
    words = merged(defaults, words_of({key: job[key] for key in job if key != "name"}, folder))
    name = _checked_name(job.get("name"))
    if not words.get("portfolio"):
        raise InputError('there is no portfolio. Add one, such as portfolio = "books/corporate.csv".')
    return Entry(name, options_of(words))


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip():
        found = "there is no name" if name is None else f"the name is {shown(name)}"
        raise InputError(f'{found}. Give a text in quotes, such as name = "corporate".')
    if re.search(r"[/\\:\x00-\x1f\x7f-\x9f]|^[.\s]|\s$", name):
        raise InputError(
            "the name must be that of a file in the folder. "
            "Leave out /, \\, :, control characters, a leading dot and spaces at the ends."
        )
    if len(name.encode()) > _LONGEST_NAME:
        raise InputError(f"the name is too long for a file. Shorten it to {_LONGEST_NAME} bytes.")
    if _folded(name) in _RESERVED:
        raise InputError("the batch itself writes index.html and summary.csv. Choose another name.")
    check_spelling("name", name)
    return name


def _folded(name: str) -> str:
    """Names that Windows or macOS would take for one file become equal."""
    return unicodedata.normalize("NFD", name).casefold()


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
