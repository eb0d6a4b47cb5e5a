"""The table of contributions, of a run or of a comparison."""

import math
from typing import Any

from creditais.analysis import Contributions
from creditais.measures import format_level
from creditais.report.terminal.printing import Table, print_table
from creditais.report.terminal.rounding import MISSING, decimals_for, rounded

SHARES_SHOWN = 15


def print_shares(shares: Contributions | None) -> None:
    if shares is None or not shares.alpha.size:
        return
    print()
    print_table(*shares_table(shares), text_columns=2)
    if cut := cut_remark(shares):
        print(f"{cut} --csv FILE writes all.")


def cut_remark(shares: Contributions) -> str:
    count = len(shares.groups)
    return f"The {SHARES_SHOWN} largest of {count:,}." if count > SHARES_SHOWN else ""


def shares_title(shares: Contributions) -> str:
    return f"Change by {shares.by}" if shares.is_change else f"By {shares.by}"


def shares_table(shares: Contributions) -> Table:
    rows = shares.rows(SHARES_SHOWN)
    totals = dict(zip(shares.alpha.tolist(), shares.es.sum(axis=1).tolist(), strict=True))
    expected = [row["expected_loss"] for row in rows]
    parts = [row["es"] / (totals[row["alpha"]] or math.nan) for row in rows]
    columns = [
        (shares_title(shares), [row["group"] for row in rows]),
        ("Level", [format_level(row["alpha"]) for row in rows]),
        ("Expected loss", [rounded(amount, decimals_for(expected)) for amount in expected]),
        *_with_errors("VaR", "var", rows),
        *_with_errors("ES", "es", rows),
        ("% of ES change" if shares.is_change else "% of ES", list(map(_percent, parts))),
    ]
    if shares.exposure is not None:
        columns.append(("% of exposure", [_percent(row["exposure_share"]) for row in rows]))
    header, cells = zip(*columns, strict=True)
    return list(header), [list(line) for line in zip(*cells, strict=True)]


def _with_errors(title: str, key: str, rows: list[dict[str, Any]]) -> list[tuple[str, list[str]]]:
    values, errors = [row[key] for row in rows], [row[f"{key}_se"] for row in rows]
    decimals = decimals_for(values, errors)
    return [
        (title, [rounded(x, decimals) for x in values]),
        ("Std. error", [rounded(x, decimals) for x in errors]),
    ]


def _percent(share: float) -> str:
    return f"{share:z.1%}" if math.isfinite(share) else MISSING
