"""Which column plays which role: the usual names of each, and the user's own choices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.tables.cells import fold, listed, quoted
from creditais.tables.grid import Fit
from creditais.tables.numerals import CURRENCY_CODES

Choices = Mapping[str, str] | Iterable[str] | None

_PERCENT = re.compile(r"%|(?<![a-z])(pct|percent|percentage)(?![a-z])")
_BASIS_POINTS = re.compile(r"(?<![a-z])(bps?|basis points)(?![a-z])")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT_WORDS = {"in", "pct", "percent", "percentage", "bp", "bps", *CURRENCY_CODES.lower().split("|")}


class Label(NamedTuple):
    """A header's letters and digits without its unit, and the decimal places that the unit stands for."""

    stem: str
    shift: int


@lru_cache(maxsize=4096)
def read_label(header: str) -> Label:
    text = fold(re.sub(r"(?<=[A-Za-z])(?=Pct|Percent|Bps)", " ", header[:200]))
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text))
    stem = "".join(word for word in words if word not in _UNIT_WORDS)
    return Label(stem, 2 if _PERCENT.search(text) else 4 if _BASIS_POINTS.search(text) else 0)


def find_column(headers: Sequence[str], typed: str) -> list[int]:
    """The columns that a user may mean by a header: as written, else in any case, else without its unit."""
    for key in (str.strip, fold, lambda text: read_label(text).stem):
        found = [k for k, header in enumerate(headers) if key(typed) and key(header) == key(typed)]
        if found:
            return found
    return []


class Vocabulary:
    """The roles of one kind of table, with the columns that the user has chosen for them.

    A role's usual names are patterns over a header's letters and digits. The first that finds a column wins.
    """

    def __init__(self, roles: Mapping[str, Sequence[str]], choices: Choices = None) -> None:
        self.roles = roles
        self.chosen = _parse_choices(choices, list(roles))
        self._pattern = re.compile("|".join(pattern for patterns in roles.values() for pattern in patterns))

    def role_of(self, header: str) -> tuple[str, int] | None:
        """The role that a header usually has, and its rank among that role's names."""
        stem = read_label(header).stem
        if not self._pattern.fullmatch(stem):
            return None
        ranks = ((role, rank, p) for role, patterns in self.roles.items() for rank, p in enumerate(patterns))
        return next((role, rank) for role, rank, pattern in ranks if re.fullmatch(pattern, stem))

    def fit(self, cells: Sequence[str], *needed: tuple[str, ...]) -> Fit:
        """How well a row serves as the header. It is complete with one role out of each of ``needed``."""
        found = {role[0] for role in map(self.role_of, cells) if role}
        found |= {role for role, typed in self.chosen.items() if find_column(cells, typed)}
        return Fit(all(found.intersection(roles) for roles in needed), len(found))

    def assign(self, headers: Sequence[str], name: str, optional: Sequence[str] = ()) -> dict[str, int]:
        """The column of each role that has one. Two candidates are an error, unless it is ``optional``."""
        taken = {
            role: _chosen_column(headers, role, typed, name) for role, typed in self.chosen.items() if typed
        }
        for role in (role for role in self.roles if role not in self.chosen):
            found = [k for k in self.candidates(headers, role) if k not in taken.values()]
            ranks = [self.role_of(headers[k]) for k in found]
            best = [k for k, rank in zip(found, ranks, strict=True) if rank == ranks[0]]
            if len(best) == 1:
                taken[role] = best[0]
            elif best and role not in optional:
                raise InputError(_rivals(name, role, [headers[k] for k in best]))
        return taken

    def candidates(self, headers: Sequence[str], role: str) -> list[int]:
        """The columns with one of the role's usual names, the best name first."""
        ranked = [
            (found[1], k) for k, found in enumerate(map(self.role_of, headers)) if found and found[0] == role
        ]
        return [k for _, k in sorted(ranked)]


def missing_column(name: str, role: str, headers: Sequence[str], otherwise: str = "") -> InputError:
    return InputError(
        f"{name} has no {role} column. Its columns are {listed(headers)}. "
        f"Name the right one with {setting('columns', {role: 'HEADER'})}{otherwise}."
    )


def _rivals(name: str, role: str, headers: list[str]) -> str:
    if len(set(headers)) == 1:
        return f"{name} has {len(headers)} columns called {quoted(headers[0])}. Rename or remove all but one."
    return (
        f"{name} has {len(headers)} candidates for {role}: {listed(headers)}. "
        f"Choose one, as in {setting('columns', {role: headers[0]})}."
    )


def _chosen_column(headers: Sequence[str], role: str, typed: str, name: str) -> int:
    found = find_column(headers, typed)
    if not found:
        raise InputError(
            f"{name} has no column {quoted(typed)} for {setting('columns', {role: ''})}. Its columns are "
            f"{listed(headers)}."
        )
    if len(found) > 1:
        raise InputError(_rivals(name, role, [headers[k] for k in found]))
    return found[0]


def _parse_choices(choices: Choices, roles: list[str]) -> dict[str, str]:
    if isinstance(choices, Mapping):
        choices = [f"{role}={header or ''}" for role, header in choices.items()]
    chosen: dict[str, str] = {}
    for choice in [choices] if isinstance(choices, str) else choices or ():
        role, equals, header = (part.strip() for part in str(choice).partition("="))
        if not equals or role.lower() not in roles:
            raise InputError(
                f"{setting('columns')} {choice!r} must be ROLE=HEADER, with a role out of {', '.join(roles)}."
            )
        if chosen.setdefault(role.lower(), header) != header:
            raise InputError(f"{setting('columns')} names two columns for {role}. Give one.")
    return chosen
