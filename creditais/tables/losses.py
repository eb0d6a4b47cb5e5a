"""Samples of losses from anyone's table, in chunks."""

from collections.abc import Iterator, Mapping

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.tables.cells import listed, quoted
from creditais.tables.columns import as_text, has_text, holding
from creditais.tables.fields import Fields, table_mark
from creditais.tables.headers import Choices, Vocabulary, parse_choices, read_label
from creditais.tables.numerals import split_numeral
from creditais.tables.sources import no_rows, stream_table
from creditais.tables.table import Dialect, Remarks, Source, Table, Wanted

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
    header: bool = True,
    notes: list[str] | None = None,
    warnings: list[str] | None = None,
) -> Iterator[tuple[Floats, Floats | None]]:
    """Yield the ``loss`` column and the ``weight`` column, or None, in chunks.

    Memory does not grow with a text file's length. ``-`` is standard input. A single column of numbers
    needs no header. The options are those of `read_portfolio`. Assumptions are appended to ``notes``, and
    reasons to doubt the sample to ``warnings``.
    """
    vocabulary = Vocabulary(_ROLES, parse_choices(columns, list(_ROLES)))
    wanted = Wanted(lambda row: vocabulary.fit(row, ("loss",)))
    said = Remarks([] if notes is None else notes, [] if warnings is None else warnings)
    roles: dict[str, int] = {}
    mark, filled = decimal, False
    for table in stream_table(source, wanted, Dialect(sheet, decimal, encoding, header), _CHUNK):
        roles = roles or _roles(table, vocabulary)
        fields = Fields(table, mark or table_mark(table, roles.values()))
        loss, weight = _sample(fields, roles)
        mark = mark or (fields.mark if _has_marks(table, roles) else None)
        said.add(table.remarks)
        table.notes.clear()
        filled = filled or len(loss) > 0
        if len(loss):
            yield loss, weight
    if not filled:
        raise no_rows(table)


def _roles(table: Table, vocabulary: Vocabulary) -> dict[str, int]:
    if (not any(table.header) or table.header[0] == "#1") and not vocabulary.chosen:
        if len(table.header) > 1:
            raise InputError(
                f"{table.name} has no header and several numbers in a row. Give the losses' position, as in "
                f"{vocabulary.choice('loss', '#1')}. For one column with decimal commas, pass "
                f"{setting('decimal', ',')}."
            )
        return {"loss": 0}
    roles = vocabulary.assign(table.header, table.name)
    if "loss" not in roles:
        raise vocabulary.missing(table.name, "loss", table.header)
    if split_numeral(named := table.header[roles["loss"]]):
        table.warnings.append(
            f"Took {quoted(named)} as the header of the losses in {table.name}. If it is the first loss, "
            f"pass {setting('header', False)} {vocabulary.choice('loss', '#' + str(roles['loss'] + 1))}."
        )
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
    if 0 not in roles.values() and has_text(table.columns[0]):
        label = np.strings.lower(np.strings.rstrip(as_text(table.columns[0]), ":"))
        summary = np.any([label == word for word in _SUMMARIES], axis=0)
        fields.reject_values(summary, 0, "marks a summary of other rows, not a scenario. Remove the row.")
    fields.finish()
    return loss, weight


def _has_marks(table: Table, roles: Mapping[str, int]) -> bool:
    """Whether this chunk has relied on a decimal mark, which then holds for the rest of the stream."""
    return any(holding(table.columns[k], ".", ",").any() for k in roles.values())
