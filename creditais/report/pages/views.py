"""What a notebook shows of a book or a result: the terminal's tables, and the warnings."""

from collections.abc import Sequence

from creditais.analysis import Comparison, Contributions, Run, Study
from creditais.optimizer.optimization import Optimum
from creditais.portfolio import Portfolio, profile
from creditais.report.marks import stress_in
from creditais.report.pages.markup import rendered
from creditais.report.terminal.book import named, profile_tables
from creditais.report.terminal.comparison import causes_table, changes_table, describe_comparison
from creditais.report.terminal.optimum import GROUPS_SHOWN, change_table, multipliers_table
from creditais.report.terminal.printing import Table
from creditais.report.terminal.run import (
    concentration_table,
    drivers_table,
    es_parts_table,
    headline,
    measures_table,
    ratios_remark,
    sampling,
)
from creditais.report.terminal.shares import cut_remark, shares_table
from creditais.report.terminal.study import FORMULA_NOTE, cost_table, describe, study_table, uses_formula

Shown = tuple[Table, int, str]  # a table, the number of its columns of text, and a remark to go below it


def book_view(book: Portfolio) -> str:
    tables = profile_tables(profile(book))
    shown = [(tables[name], 1, "") for name in ("totals", "means", "names")]
    return _view([book], [headline(book)], book.warnings, shown, book.notes)


def run_view(run: Run) -> str:
    shown = [
        (measures_table(run), 1, ratios_remark(run)),
        (concentration_table(run), 1, ""),
        (es_parts_table(run), 1, ""),
        (drivers_table(run), 2, ""),
        *_shares(run.shares),
    ]
    return _view([run.book], [headline(run.book), sampling(run)], run.warnings, shown)


def contributions_view(shares: Contributions) -> str:
    lines = [f"Contributions by {shares.by}", " to ".join(map(named, shares.books))]
    return _view(shares.books, lines, shares.warnings, _shares(shares), shares.notes)


def study_view(study: Study) -> str:
    shown = [(study_table(study), 2, FORMULA_NOTE if uses_formula(study) else ""), (cost_table(study), 1, "")]
    return _view([study.book], [headline(study.book), describe(study)], study.warnings, shown)


def comparison_view(result: Comparison) -> str:
    books = [f"Old: {headline(result.old)}", f"New: {headline(result.book)}"]
    lines = ["Change in credit risk", *books, describe_comparison(result)]
    shown = [(changes_table(result), 1, ""), (causes_table(result), 1, ""), *_shares(result.shares)]
    return _view(result.books, lines, result.warnings, shown)


def optimum_view(optimum: Optimum) -> str:
    book = optimum.before.book
    shown = [(multipliers_table(optimum, GROUPS_SHOWN), 2, ""), (change_table(optimum), 1, "")]
    return _view([book], [headline(book)], optimum.warnings, shown, optimum.notes)


def _shares(shares: Contributions | None) -> list[Shown]:
    return [] if shares is None else [(shares_table(shares), 2, cut_remark(shares))]


def _view(
    books: Sequence[Portfolio],
    lines: list[str],
    warnings: Sequence[str],
    tables: list[Shown],
    remarks: Sequence[str] = (),
) -> str:
    html = rendered(
        "view.html", lines=lines, stress=stress_in(*books), messages=warnings, tables=tables, remarks=remarks
    )
    return html.replace("$", "<span>$</span>")  # a notebook would take the text between two for mathematics
