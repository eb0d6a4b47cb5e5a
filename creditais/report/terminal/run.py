"""A run as the terminal shows it. The HTML page takes its cells from here too."""

import math

import numpy as np

from creditais.analysis import Contributions, Run
from creditais.measures import format_level
from creditais.report.terminal.book import copula
from creditais.report.terminal.measures import format_measure_rows
from creditais.report.terminal.printing import Table, print_table, printable
from creditais.tables.cells import counted

SHARES_SHOWN = 15


def print_run(run: Run) -> None:
    book = run.book
    print(f"{printable(book.source)}: {counted(book.obligors, 'obligor')}, ", end="")
    print(f"gross exposure {money(book.exposure, book.exposure)}, {copula(book)}")
    print(f"Method {run.method}, {run.samples:,} scenarios, seed {run.seed}{pooled(run)}\n")
    print_table(*format_measure_rows(run.measures, book.exposure))
    if run.asrf:
        print()
        print_table(*asrf_table(run))
    if run.shares is not None:
        print()
        print_table(*shares_table(run.shares, SHARES_SHOWN), text_columns=2)
        if len(run.shares.groups) > SHARES_SHOWN:
            print(f"The {SHARES_SHOWN} largest of {len(run.shares.groups):,}. --csv FILE writes all.")


def pooled(run: Run) -> str:
    """What to add to a sentence on the sampling."""
    count, error = run.pooling["obligors"], run.pooling["error"]
    return (
        f"; {count:,} small obligors pooled, with an error of at most "
        f"{np.format_float_positional(100 * error, 2, fractional=False, trim='-')}%"
        if count
        else ""
    )


def asrf_table(run: Run) -> Table:
    exposure, rows = run.book.exposure, []
    for row in run.asrf:
        loss, gap = row["loss"], row["var_less_asrf"]
        share = f"{100 * gap / exposure:+z.3f}%" if exposure and math.isfinite(gap) else "n/a"
        rows.append(
            [format_level(row["alpha"]), money(loss, loss), money(gap, max(abs(loss), abs(gap))), share]
        )
    return ["Basel single factor", "ASRF loss", "VaR less ASRF", "% of exposure"], rows


def shares_table(shares: Contributions, most: int | None) -> Table:
    totals = dict(zip(shares.alpha.tolist(), shares.es.sum(axis=1).tolist(), strict=True))
    size, rows = float(max(abs(shares.es).max(initial=0), abs(shares.expected_loss).max())), []
    for row in shares.rows(most):
        figures = [money(row[key], size) for key in ("expected_loss", "var", "var_se", "es", "es_se")]
        part = f"{100 * row['es'] / totals[row['alpha']]:z.1f}%" if totals[row["alpha"]] else "n/a"
        rows.append([row["group"], format_level(row["alpha"]), *figures, part])
    return [f"By {shares.by}", "Level", "Expected loss", "VaR", "s.e.", "ES", "s.e.", "% of ES"], rows


def money(amount: float, size: float) -> str:
    """An amount with as many decimals as give five digits to one of this size."""
    if not math.isfinite(amount):
        return "n/a"
    decimals = max(4 - math.floor(math.log10(abs(size))), 0) if size and math.isfinite(size) else 0
    return f"{amount:z,.{decimals}f}" if decimals < 12 else f"{amount:z.4e}"
