"""Samples of losses from anyone's table, in chunks."""

from collections.abc import Iterator, Mapping

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.tables.cells import as_text, listed, quoted
from creditais.tables.fields import Fields, table_mark
from creditais.tables.headers import Choices, Vocabulary, missing_column, read_label
from creditais.tables.table import Dialect, Source, Table, stream_table

_ROLES = {
    "loss": ("(portfolio|total|simulated)?loss(es|amount)?",),
    "weight": ("(sample|importance|scenario)?weights?|likelihoodratio", "probability|prob"),
}
_CHUNK = 65_536  # rows
_SUMMARIES = ("total", "grand total", "sum", "mean", "average")


def read_losses(
    source: Source,
    *,
    columns: Choices = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    notes: list[str] | None = None,
) -> Iterator[tuple[Floats, Floats | None]]:
    """Yield the ``loss`` column and the ``weight`` column, or None, in chunks.

    Memory does not grow with a text file's length. ``-`` is standard input. A single column of numbers
    needs no header. The options are those of `read_portfolio`. Assumptions are appended to ``notes``.
    """
    vocabulary, dialect = Vocabulary(_ROLES, columns), Dialect(sheet, decimal, encoding)
    said = [] if notes is None else notes
    roles: dict[str, int] = {}
    mark, filled = decimal, False
    for table in stream_table(source, lambda row: vocabulary.fit(row, ("loss",)), dialect, _CHUNK):
        roles = roles or _roles(table, vocabulary)
        fields = Fields(table, mark or table_mark(table, roles.values()))
        loss, weight = _sample(fields, roles)
        mark = mark or (fields.mark if _has_marks(table, roles) else None)
        said += [note for note in dict.fromkeys(table.notes) if note not in said]
        table.notes.clear()
        filled = filled or len(loss) > 0
        if len(loss):
            yield loss, weight
    if not filled:
        raise InputError(f"{table.name} has no rows below its header, {listed(table.header)}.")


def _roles(table: Table, vocabulary: Vocabulary) -> dict[str, int]:
    if not any(table.header) and not vocabulary.chosen:
        if len(table.header) > 1:
            raise InputError(
                f"{table.name} has no header and several numbers in a row. Add a header such as loss,weight. "
                "For one column with decimal commas, add the header loss."
            )
        return {"loss": 0}
    roles = vocabulary.assign(table.header, table.name)
    if "loss" not in roles:
        raise missing_column(table.name, "loss", table.header)
    others = [header for k, header in enumerate(table.header) if header and k not in roles.values()]
    if "weight" in roles and table.header[roles["weight"]].lower() != "weight":
        table.notes.append(f"Took column {quoted(table.header[roles['weight']])} as the weight.")
    elif "weight" not in roles and "weight" not in vocabulary.chosen and others:
        table.notes.append(
            f"All rows count equally. If one of {listed(others, 5)} is a weight, pass "
            f"{setting('columns', {'weight': 'HEADER'})}."
        )
    return roles


def _sample(fields: Fields, roles: Mapping[str, int]) -> tuple[Floats, Floats | None]:
    table, weight = fields.table, None
    loss = fields.numbers(roles["loss"], if_empty="Fill it in, or remove the row.")
    if "weight" in roles:
        weight = fields.numbers(roles["weight"], read_label(table.header[roles["weight"]]).shift)
        fields.reject_values(weight < 0, roles["weight"], "is negative. A weight must be 0 or more.")
    if 0 not in roles.values() and table.columns[0].dtype.kind in "TO":
        label = np.strings.lower(np.strings.rstrip(as_text(table.columns[0]), ":"))
        summary = np.any([label == word for word in _SUMMARIES], axis=0)
        fields.reject_values(summary, 0, "marks a summary of other rows, not a scenario. Remove the row.")
    fields.finish()
    return loss, weight


def _has_marks(table: Table, roles: Mapping[str, int]) -> bool:
    """Whether this chunk has relied on a decimal mark, which then holds for the rest of the stream."""
    texts = (table.columns[k] for k in roles.values() if table.columns[k].dtype.kind in "TO")
    return any((np.strings.find(as_text(text), mark) >= 0).any() for text in texts for mark in ".,")
