"""What a notebook shows of a book or a result: the terminal's tables, and the warnings."""

from collections.abc import Iterable, Sequence

from creditais.analysis import Comparison, Contributions, Run, Study
from creditais.optimizer.optimization import Optimum
from creditais.portfolio import Portfolio, profile, stress_of
from creditais.report.pages.markup import rendered
from creditais.report.terminal.book import profile_tables, stress_text
from creditais.report.terminal.comparison import causes_table, changes_table, describe_comparison
from creditais.report.terminal.optimum import GROUPS_SHOWN, change_table, multipliers_table
from creditais.report.terminal.printing import Table
from creditais.report.terminal.run import (
    SHARES_SHOWN,
    concentration_table,
    headline,
    measures_table,
    sampling,
    shares_table,
    tail_remarks,
)
from creditais.report.terminal.study import FORMULA_NOTE, cost_table, describe, study_table, uses_formula


def book_view(book: Portfolio) -> str:
    tables = profile_tables(profile(book))
    return _view(
        book,
        [headline(book)],
        book.warnings,
        [(tables[name], 1) for name in ("totals", "means", "names")],
        book.notes,
    )


def run_view(run: Run) -> str:
    tables = [(measures_table(run), 1), (concentration_table(run), 1), *_shares(run.shares)]
    return _view(run.book, [headline(run.book), sampling(run)], run.warnings, tables, tail_remarks(run))


def contributions_view(shares: Contributions) -> str:
    count = len(shares.groups)
    lines = [
        f"Contributions by {shares.by}",
        *[f"The {SHARES_SHOWN} largest of {count:,}"] * (count > SHARES_SHOWN),
    ]
    return _view(None, lines, shares.warnings, _shares(shares), shares.notes)


def study_view(study: Study) -> str:
    tables = [(study_table(study), 2), (cost_table(study), 1)]
    return _view(
        study.book,
        [headline(study.book), describe(study)],
        study.warnings,
        tables,
        [FORMULA_NOTE] * uses_formula(study),
    )


def comparison_view(result: Comparison) -> str:
    lines = [f"Old: {headline(result.old)}", f"New: {headline(result.book)}", describe_comparison(result)]
    tables = [(changes_table(result), 1), (causes_table(result), 1), *_shares(result.shares)]
    return _view(result.book, lines, result.warnings, tables)


def optimum_view(optimum: Optimum) -> str:
    book, tables = (
        optimum.before.book,
        [(multipliers_table(optimum, GROUPS_SHOWN), 2), (change_table(optimum), 1)],
    )
    return _view(book, [headline(book)], optimum.warnings, tables, optimum.notes)


def _shares(shares: Contributions | None) -> list[tuple[Table, int]]:
    return [] if shares is None else [(shares_table(shares, SHARES_SHOWN), 2)]


def _view(
    book: Portfolio | None,
    lines: list[str],
    warnings: Sequence[str],
    tables: list[tuple[Table, int]],
    remarks: Iterable[str] = (),
) -> str:
    """Each table comes with the number of its columns of text."""
    stress = stress_text(None if book is None else stress_of(book))
    html = rendered(
        "view.html", lines=lines, stress=stress, messages=warnings, tables=tables, remarks=remarks
    )
    return html.replace("$", "<span>$</span>")  # a notebook would take the text between two for mathematics
