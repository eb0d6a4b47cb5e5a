"""A book from arrays that are given by role."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.portfolio.reading.reader import read_portfolio
from creditais.tables.cells import quoted


def read_arrays(
    given: Mapping[str, Any], factor_names: Sequence[str] | None, others: Mapping[str, Any], options: Any
) -> Portfolio:
    """The ``others`` are kept as columns, and play no role whatever their names."""
    if not isinstance(others, Mapping):
        raise InputError(f"columns is {others!r:.60}. Give a mapping from headers to arrays.")
    table = {role: values for role, values in given.items() if values is not None}
    if clashes := [header for header in others if header in table]:
        raise InputError(f"{quoted(clashes[0])} is given twice: as an argument and among the columns.")
    loading = table.get("loading")
    loading = np.asarray(loading, dtype=object if isinstance(loading, list) else None)
    if loading.ndim == 2:
        count = loading.shape[1]
        names = [f"factor{k + 1}" for k in range(count)] if factor_names is None else factor_names
        if not len(set(names)) == len(names) == count:
            raise InputError(f"factor_names must have a different name for each of {count} factors.")
        del table["loading"]
        table |= {f"loading:{name}": loading[:, k] for k, name in enumerate(names)}
    elif factor_names is not None:
        raise InputError("factor_names needs a loading with a row per loan and a column per factor.")
    roles = {role: role if role in table else "" for role in [*given, "recovery"]}
    return read_portfolio(table | dict(others), columns=roles, **{"totals": "keep", **options})
