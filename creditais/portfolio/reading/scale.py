"""The order of a transition matrix's ratings. A file may list them best first, worst first or by name."""

import re

import numpy as np

from creditais.arrays import Floats
from creditais.portfolio.reading.transitions import Transitions
from creditais.tables.cells import fold, listed, natural_order
from creditais.tables.table import Remarks

_GRADES = {"aaa": 0, "aa": 1, "a": 2, "bbb": 3, "baa": 3, "bb": 4, "ba": 4, "b": 5}
_GRADES |= {"ccc": 6, "caa": 6, "cc": 7, "ca": 7, "c": 8}
_NOTCHES = {"+": 0, "1": 0, "": 1, "2": 1, "-": 2, "3": 2}
_AGENCY = re.compile(r"([abc]+) ?([-+123]?)( ?([-/_]|to) ?c+)?")  # such as BBB-, Baa3 and CCC/C
# Of all pairs of ratings. Published matrices have a few in which the better one defaulted more often.
_MOST_INVERTED = 0.15


def lowest_first(matrix: Transitions, remarks: Remarks) -> list[int]:
    """The places of the ratings other than default. Of the plausible orders, the PDs choose one."""
    names = matrix.columns[:-1]
    pd = np.where(
        np.isin(np.arange(len(names)), matrix.places(matrix.rows)), matrix.square()[:-1, -1], np.nan
    )
    orders = [list(range(len(names))), natural_order(names)]
    orders += [order[::-1] for order in orders]
    ranks = [_agency_rank(name) for name in names]
    if None not in ranks and len(set(ranks)) == len(ranks):
        orders.insert(0, np.argsort(np.array(ranks)).tolist())
    fitting = [order for order in orders if _inverted(pd[order]) <= _MOST_INVERTED]
    best_first = fitting[0] if fitting else orders[0]
    shown = (
        f"the ratings of {matrix.source} from best to worst as {listed([names[k] for k in best_first], 25)}"
    )
    if not fitting:
        remarks.warnings.append(
            f"Took {shown}, but their PDs do not rise in that order. If it is wrong, sort the matrix's "
            "columns."
        )
    elif best_first != list(range(len(names))):
        remarks.notes.append(f"Took {shown}.")
    return best_first[::-1]


def _agency_rank(name: str) -> int | None:
    match = _AGENCY.fullmatch(fold(name))
    return 3 * _GRADES[match[1]] + _NOTCHES[match[2]] if match and match[1] in _GRADES else None


def _inverted(pd: Floats) -> float:
    """Among the pairs whose PDs differ, the share in which the earlier rating has the higher one."""
    falls, rises = (np.triu(compare.outer(pd, pd)).sum() for compare in (np.greater, np.less))
    return float(falls / max(falls + rises, 1))
