"""Which column plays which role: the usual names of each, and the user's own choices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from creditais.arguments import setting, texts_of
from creditais.errors import InputError
from creditais.tables.cells import fold, listed, quoted
from creditais.tables.numerals import CURRENCY_CODES
from creditais.tables.table import Fit

Choices = Mapping[str, str] | Iterable[str] | None

_PERCENT = re.compile(r"%|(?<![a-z])(pct|percent|percentage)(?![a-z])")
_BASIS_POINTS = re.compile(r"(?<![a-z])(bps?|basis points)(?![a-z])")
_POSITION = re.compile(r"#\s*([0-9]{1,9})")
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
    """The columns that a user may mean by a header: as written, else in any case, else without its unit.

    ``#3`` is the third column, unless a column is called so.
    """
    if (position := _POSITION.fullmatch(typed.strip())) and position[0] not in headers:
        return [int(position[1]) - 1] if 1 <= int(position[1]) <= len(headers) else []
    for key in (str.strip, fold, lambda text: read_label(text).stem):
        found = [k for k, header in enumerate(headers) if key(typed) and key(header) == key(typed)]
        if found:
            return found
    return []


def the_column(headers: Sequence[str], typed: str, name: str, option: str) -> int:
    """The one column that a user means in an ``option``."""
    found = find_column(headers, typed)
    if not found:
        raise InputError(f"{name} has no column {quoted(typed)} for {option}. {its_columns(headers)}")
    if len(found) > 1:
        raise InputError(
            f"{name} has {len(found)} columns that {quoted(typed)} could mean in {option}: "
            f"{listed(headers[k] for k in found)}. Give its position, one of "
            f"{listed(f'#{k + 1}' for k in found)}."
        )
    return found[0]


def column_name(headers: Sequence[str], column: int) -> str:
    """What a user can type for a column: its header, or its position if it has none of its own."""
    return headers[column] if headers[column] and headers.count(headers[column]) == 1 else f"#{column + 1}"


def its_columns(headers: Sequence[str]) -> str:
    return f"Its columns are {listed(filter(None, headers))}."


class Vocabulary:
    """The roles of one kind of table, with the columns that the user has chosen for them.

    A role's usual names are patterns over a header's letters and digits. The first that finds a column wins.
    The roles of a side table are typed with a ``prefix``, such as ``ratings:``.
    """

    def __init__(
        self, roles: Mapping[str, Sequence[str]], chosen: Mapping[str, str] | None = None, prefix: str = ""
    ) -> None:
        self.roles, self.prefix = roles, prefix
        self.chosen = {role: chosen[prefix + role] for role in roles if chosen and prefix + role in chosen}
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
        placed = {role for role, typed in self.chosen.items() if _POSITION.fullmatch(typed)}
        found |= {
            role for role, typed in self.chosen.items() if role not in placed and find_column(cells, typed)
        }
        return Fit(bool(found) and all((found | placed).intersection(roles) for roles in needed), len(found))

    def choice(self, role: str, header: str = "HEADER") -> str:
        """The setting that gives a role to a column."""
        return setting("columns", {self.prefix + role: header})

    def assign(self, headers: Sequence[str], name: str, optional: Sequence[str] = ()) -> dict[str, int]:
        """The column of each role that has one. Two candidates are an error, unless it is ``optional``."""
        taken = {
            role: the_column(headers, typed, name, self.choice(role, typed))
            for role, typed in self.chosen.items()
            if typed
        }
        for role in (role for role in self.roles if role not in self.chosen):
            found = [k for k in self.candidates(headers, role) if k not in taken.values()]
            ranks = [self.role_of(headers[k]) for k in found]
            best = [k for k, rank in zip(found, ranks, strict=True) if rank == ranks[0]]
            if len(best) == 1:
                taken[role] = best[0]
            elif best and role not in optional:
                raise InputError(self._rivals(name, role, headers, best))
        return taken

    def candidates(self, headers: Sequence[str], role: str) -> list[int]:
        """The columns with one of the role's usual names, the best name first."""
        ranked = [
            (found[1], k) for k, found in enumerate(map(self.role_of, headers)) if found and found[0] == role
        ]
        return [k for _, k in sorted(ranked)]

    def missing(self, name: str, role: str, headers: Sequence[str], otherwise: str = "") -> InputError:
        return InputError(
            f"{name} has no {role} column. {its_columns(headers)} "
            f"If one of them is that, name it with {self.choice(role)}{otherwise}."
        )

    def _rivals(self, name: str, role: str, headers: Sequence[str], found: list[int]) -> str:
        choices = " or ".join(self.choice(role, column_name(headers, k)) for k in found[:5])
        if len({headers[k] for k in found}) == 1:
            return (
                f"{name} has {len(found)} columns called {quoted(headers[found[0]])}. Choose with {choices}."
            )
        rivals = listed(headers[k] for k in found)
        return f"{name} has {len(found)} candidates for {role}: {rivals}. Choose with {choices}."


def parse_choices(choices: Choices, roles: Sequence[str]) -> dict[str, str]:
    """The header that was chosen for each role. A role such as ``loading:NAME`` takes any name."""
    if isinstance(choices, Mapping):
        choices = [f"{role}={header or ''}" for role, header in choices.items()]
    chosen: dict[str, str] = {}
    for choice in texts_of(choices, "columns"):
        typed, equals, header = (part.strip() for part in str(choice).partition("="))
        family, _, member = (part.strip() for part in typed.partition(":"))
        is_named = bool(member) and f"{family.lower()}:NAME" in roles
        role = f"{family.lower()}:{member}" if is_named else typed.lower()
        if not equals or not (is_named or role in roles):
            raise InputError(
                f"{setting('columns')} {choice!r} must be ROLE=HEADER, with a role out of {', '.join(roles)}."
            )
        if chosen.setdefault(role, header) != header:
            raise InputError(f"{setting('columns')} names two columns for {role}. Give one.")
    return chosen
