"""Rows chosen by what they hold."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from creditais.arguments import setting, texts_of
from creditais.arrays import Array
from creditais.errors import InputError
from creditais.tables.cells import SHEET_ERROR, cell_text, fold, listed, quoted, to_cell
from creditais.tables.columns import distinct_texts
from creditais.tables.numerals import parse_number
from creditais.tables.table import Table

Conditions = Mapping[str, Any] | Iterable[str] | None


def parse_conditions(where: Conditions) -> dict[str, list[str]]:
    """The values that each column may have, from a mapping or from texts such as ``desk=Paris``."""
    conditions: dict[str, list[str]] = {}
    if isinstance(where, Mapping):
        for column, given in where.items():
            values = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
            conditions[str(column)] = [cell_text(to_cell(value)) for value in values]
        return conditions
    for condition in texts_of(where, "where"):
        column, equals, value = (part.strip() for part in str(condition).partition("="))
        if not (column and equals):
            raise InputError(f"{setting('where')} {condition!r} must be COLUMN=VALUE, such as desk=Paris.")
        conditions.setdefault(column, []).append(value)
    return conditions


def rows_with(table: Table, column: int, values: Sequence[str], mark: str | None) -> Array:
    """The rows that have one of the values. A value that no row has is an error, being likely a slip."""
    distinct, index = distinct_texts(table.columns[column])
    texts, chosen = distinct.tolist(), np.zeros(len(distinct), bool)
    place = f"column {quoted(table.header[column])}"
    if broken := [k for k, text in enumerate(texts) if SHEET_ERROR.match(text)]:
        raise InputError(
            f"{table.name}, row {table.rows[np.argmax(index == broken[0])]}, {place}: "
            f"{quoted(texts[broken[0]])} does not tell whether the row is meant. Mend the formula behind it, "
            "or open the workbook and save it."
        )
    for value in values:
        found = _equal(texts, value, mark)
        if not any(found):
            raise InputError(
                f"No row of {table.name} has {quoted(value)} in {place}. It has {listed(texts, 10)}."
            )
        chosen |= found
    return chosen[index]


def _equal(texts: list[str], value: str, mark: str | None) -> list[bool]:
    """The texts that are the value, or else the same number. So 7 is 007 only where no cell says 7."""
    key, number = _key(value), parse_number(value, mark)
    found = [_key(text) == key for text in texts]
    return found if any(found) else [parse_number(text, mark) == number for text in texts]


def _key(text: str) -> str:
    return fold(text).removesuffix(".0")
