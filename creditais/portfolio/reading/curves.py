"""Forward zero rates by rating, and what a bond is worth on them at the horizon of one year."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.portfolio.reading.options import Options
from creditais.portfolio.reading.percent import read_rates
from creditais.portfolio.reading.side_tables import pairs_as_table, side_table
from creditais.portfolio.reading.transitions import Transitions, heads_matrix
from creditais.portfolio.roles import BookVocabulary
from creditais.tables.cells import fold, listed, listed_rows, quoted
from creditais.tables.columns import as_text, first_texts
from creditais.tables.fields import Fields
from creditais.tables.headers import its_columns, read_label
from creditais.tables.table import Fit, Remarks, Table, Wanted

_TENOR = re.compile(
    r"(?:year|yr|y|t)?[ _]?(\d+(?:[.,]\d+)?) ?(y|yrs?|years?|m|mo|months?)?(?: ?[(\[]?(?:%|bps?)[)\]]?)?"
)


class Curves(NamedTuple):
    """``rates`` has a row for each rating and a column for each of ``years`` after the horizon."""

    source: str
    years: Floats
    rates: Floats

    def values(self, coupon: Floats, maturity: Floats) -> Floats:
        """By loan and rating, for each unit of exposure.

        A coupon falls due at the horizon and after each further year. A last, shorter period pays its part.
        """
        left = np.maximum(maturity - 1, 0)
        whole = np.floor(left).astype(np.int64)
        annuities = np.cumsum(self._discounts(np.arange(whole.max() + 1.0)), axis=0)[whole]
        coupons = (coupon * np.minimum(maturity, 1))[:, None] * annuities
        values: Floats = coupons + (1 + coupon * (left - whole))[:, None] * self._discounts(left)
        return values

    def _discounts(self, years: Floats) -> Floats:
        return np.column_stack([(1 + np.interp(years, self.years, rates)) ** -years for rates in self.rates])


def read_curves(options: Options, matrix: Transitions, remarks: Remarks) -> Curves:
    """With a row for each of the matrix's ratings but default, in the order of its columns."""
    wanted = Wanted(_fit, "the curves", heads_matrix=lambda cells: True)
    table = side_table(pairs_as_table(options.curves, "rating", "rate"), "curves", wanted, options.dialect)
    label = max(table.used_columns(), key=lambda k: (matrix.places(first_texts(table.columns[k])) >= 0).sum())
    years = _years(table, label)
    table = _one_row_each(table, label, matrix)
    fields, percent = Fields.of(table, years, options.dialect.decimal), "curves" in options.percent
    shifts = {k: read_label(table.header[k]).shift or 2 * percent for k in years}
    rates = [read_rates(fields, k, shift, "curves", low=-1) for k, shift in shifts.items()]
    for column, values in zip(years, rates, strict=True):
        fields.reject_values(values <= -0.5, column, "is no interest rate. Correct it.")
    fields.finish()
    remarks.add(table.remarks)
    return Curves(table.name, np.array(list(years.values())), np.column_stack(rates))


def _tenor(header: str) -> float | None:
    match = _TENOR.fullmatch(fold(header))
    return float(match[1].replace(",", ".")) / (12 if (match[2] or "")[:1] == "m" else 1) if match else None


def _fit(cells: Sequence[str]) -> Fit:
    """A row of rates is no header, and neither is that of a book or of a matrix."""
    found = (_tenor(cell) for cell in cells if "%" not in cell or "(" in cell)
    tenors = [tenor for tenor in found if tenor is not None]
    count = sum((12 * tenor).is_integer() for tenor in tenors)
    are_terms = count > 1 and tenors == sorted(set(tenors))
    named = any(read_label(cell).stem in ("rating", "grade", "rate") for cell in cells)
    is_other = heads_matrix(cells) or bool(BookVocabulary().candidates(cells, "ead"))
    return Fit((named or are_terms) and not is_other, count + named)


def _years(table: Table, label: int) -> dict[int, float]:
    """The columns of rates, from the shortest term up. A single one needs no term."""
    columns = [k for k in table.used_columns() if k != label]
    found = {k: tenor for k in columns if (tenor := _tenor(table.header[k])) is not None}
    if len(columns) == 1 and not found:
        return {columns[0]: 1.0}
    if not found or len(set(found.values())) < len(found):
        raise InputError(
            f"{table.name} does not show the curves' terms. {its_columns(table.header)} Head each column of "
            "rates with its own number of years after the horizon, such as 1, 2 and 5."
        )
    if others := [table.header[k] for k in columns if k not in found and table.header[k]]:
        table.warnings.append(
            f"Ignored columns of {table.name} that name no term in years: {listed(others)}."
        )
    return dict(sorted(found.items(), key=lambda pair: pair[1]))


def _one_row_each(table: Table, label: int, matrix: Transitions) -> Table:
    places = matrix.places(as_text(table.columns[label]).tolist())
    rows = [np.flatnonzero(places == place) for place in range(len(matrix.columns) - 1)]
    for rating, found in zip(matrix.columns, rows, strict=False):
        if len(found) != 1:
            fault = f"the {listed_rows(table.rows[found].tolist())}" if len(found) else "no row"
            raise InputError(
                f"{table.name} has {fault} for the rating {quoted(rating)} of {matrix.source}. Give each "
                "rating one row, and each term a column."
            )
    return table.take(np.concatenate(rows))
