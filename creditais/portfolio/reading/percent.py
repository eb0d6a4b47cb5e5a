"""Rates above 1: whether a whole column looks like percent, or only some of its cells are wrong."""

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.tables.cells import counted, quoted
from creditais.tables.fields import Fields

_HIGH_PD = 0.25  # as a fraction, about that of CCC, which few loans reach; in percent, that of BBB
_HIGH_RATE = 1.5  # an LGD can be a little above 1 by its costs, but is rarely that low in percent


def read_rates(
    fields: Fields,
    column: int,
    shift: int,
    option: str,
    *,
    low: int = 0,
    if_empty: str | None = "Fill it in.",
    needed: Array | bool = True,
) -> Floats:
    """A column of values from ``low`` to 1. ``option`` is its name for the setting ``percent``."""
    values = fields.numbers(column, shift, if_empty, needed)
    values[~np.broadcast_to(needed, values.shape)] = np.nan
    beyond = np.abs(values) > 1
    if beyond.any() and not shift and "%" not in fields.cell(column, int(beyond.argmax())):
        fields.advise(percent_advice(values, f"column {quoted(fields.table.header[column])}", option))
    fields.between(values, column, low, in_percent=bool(shift))
    return values


def percent_advice(values: Floats, what: str, option: str) -> str:
    """Offers the setting ``percent`` only if the values as a whole look so, and says what it would do."""
    sizes = np.abs(values[np.isfinite(values)])
    above = int((sizes > 1).sum())
    count = f"{above:,} of {counted(len(sizes), 'value')} in {what} {'exceeds' if above == 1 else 'exceed'} 1"
    if not _look_like_percent(sizes, are_pds=option in ("pd", "ratings")):
        return f"{count}, but as a whole they do not look like percent. Correct those cells."
    mean = sizes.mean()
    return (
        f"{count}, and as a whole they look like percent. If so, pass {setting('percent', [option])}: "
        f"it divides all of them by 100, so that their mean of {mean:.3g} becomes {mean / 100:.3g}."
    )


def _look_like_percent(sizes: Floats, are_pds: bool) -> bool:
    telling = sizes[(sizes != 0) & (sizes != 1)]  # 0 and 1 are common under either reading
    if sizes.max() > 100 or (len(telling) == 1 and len(sizes) > 2 and (sizes == 1).any()):
        return False
    if are_pds:
        high = int((telling > _HIGH_PD).sum())
        return high == len(telling) or (high > 1 and 3 * high >= len(telling))
    return bool(3 * (telling > _HIGH_RATE).sum() > 2 * len(telling))
