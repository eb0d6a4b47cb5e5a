"""What the tables beside a book share: how one is found, and how a name is looked up in it."""

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.tables.cells import fold
from creditais.tables.columns import first_rows
from creditais.tables.fields import Fields
from creditais.tables.frames import is_frame
from creditais.tables.sources import is_path, read_table
from creditais.tables.table import Dialect, Source, Table, Wanted


def side_table(source: Source, option: str, wanted: Wanted, dialect: Dialect, column: str = "") -> Table:
    """The table that a setting such as ``ratings`` gives. ``column`` is the role of its numbers, if any."""
    if not is_path(source) and not is_frame(source):
        raise InputError(f"{setting(option)} is {source!r:.60}. Give a path, a frame or a mapping.")
    pick = setting(option, "FILE:SHEET")
    if column:
        pick += f", and if need be its column with {setting('columns', {f'{option}:{column}': 'HEADER'})}"
    return read_table(source, wanted._replace(pick_sheet=pick), dialect.for_side_table())


def pairs_as_table(source: Source, key: str, value: str) -> Source:
    """A mapping from names to numbers as two columns. Any other source stays as it is."""
    if hasattr(source, "items") and all(np.isscalar(item) for _, item in source.items()):
        return {key: [name for name, _ in source.items()], value: [item for _, item in source.items()]}
    return source


def values_by_name(fields: Fields, column: int, values: Floats, what: str) -> dict[str, float]:
    """Each name of a column with its one value. This raises for every problem of the table."""
    names, index = fields.names(column, "Fill it in, or remove the row.")
    first = values[first_rows(index)]
    fields.reject_values(
        np.abs(values - first[index]) > 0, column, f"has another {what} further up. Keep one."
    )
    fields.finish()
    return dict(zip(names.tolist(), first.tolist(), strict=True))


def look_up(values: dict[str, float], names: Array) -> Floats:
    """Each name's value, or NaN. Case counts only where two spellings have different values."""
    folded: dict[str, float] = {}
    for name, value in values.items():
        folded[fold(name)] = value if folded.get(fold(name), value) == value else np.nan
    return np.array([values.get(name, folded.get(fold(name), np.nan)) for name in names.tolist()])
