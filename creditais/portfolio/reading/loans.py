"""A book's rows as checked loans: exposure, PD, LGD and loadings, one value for each row."""

from functools import cached_property

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.portfolio.book import MAX_AMOUNT
from creditais.portfolio.reading.assignment import Assignment
from creditais.portfolio.reading.currencies import exchange_rates
from creditais.portfolio.reading.options import Options
from creditais.portfolio.reading.percent import read_rates
from creditais.portfolio.reading.ratings import read_scale
from creditais.portfolio.reading.side_tables import look_up
from creditais.portfolio.reading.transitions import Transitions, read_transitions
from creditais.portfolio.roles import RATES, factor_name
from creditais.tables.cells import SHEET_ERROR, counted, listed, quoted
from creditais.tables.columns import distinct_texts, is_empty
from creditais.tables.fields import Fields
from creditais.tables.headers import find_column, read_label

_OTHER_TABLES = ("correlation", "ratings", "curves", "transitions")


class Loans:
    """Reads each role's column. Bad cells become NaN and are recorded in ``fields``."""

    def __init__(self, fields: Fields, assignment: Assignment, options: Options) -> None:
        self.fields, self.options = fields, options
        self.roles, self.factor_columns, self.value_columns = assignment
        self._exchange_rates: Floats | float = 1.0
        self.table, self.notes = fields.table, fields.table.notes
        self.in_percent = {k for typed in options.percent for k in self._percent_columns(typed)}

    def ead(self) -> Floats:
        column, remedy = self.roles["ead"], "Fill it in, with 0 for no exposure."
        ead = self.fields.money(column, remedy, one_currency=self.options.fx is None)
        self._exchange_rates = exchange_rates(ead, self.fields, column, self.options)
        ead = self._converted(ead, column)
        if negative := int((ead < 0).sum()):
            self.notes.append(f"Took {counted(negative, 'negative exposure')} as bought protection.")
        return ead

    def values(self, column: int, if_empty: str | None, needed: Array) -> Floats:
        """Another amount of money, in the currency of the exposures. Call `ead` first."""
        return self._converted(self.fields.money(column, if_empty, self.options.fx is None, needed), column)

    def _converted(self, amounts: Floats, column: int) -> Floats:
        with np.errstate(over="ignore"):
            amounts *= self._exchange_rates
        beyond = np.abs(amounts) > MAX_AMOUNT
        self.fields.reject_values(beyond, column, f"is beyond {MAX_AMOUNT:g}. Correct it.")
        amounts[beyond] = np.nan
        return amounts

    @cached_property
    def transitions(self) -> Transitions | None:
        source = self.options.transitions
        return None if source is None else read_transitions(source, self.options.dialect, self.table.remarks)

    def pd(self, needed: Array | bool) -> Floats:
        """From the pd column, and from the rating where that is absent or empty."""
        options, ratings = self.options, setting("ratings", "FILE")
        if options.ratings is None and self.transitions is not None:
            return self._pd_of_matrix(self.transitions, needed)
        if options.ratings is None:
            how = f"pass {ratings} to take it from the rating" if "rating" in self.roles else ""
            remedy = f"Fill it in, or {how or f'add a column of ratings for {ratings}'}."
            return self._with_gaps("pd", remedy, needed)[0]
        pd, missing = self._with_gaps("pd", None, needed)
        missing = missing & needed
        percent = "ratings" in options.percent or ("pd" in options.percent and "pd" not in self.roles)
        scale, column = read_scale(options, percent, self.table.remarks), self.roles["rating"]
        names, index = self.fields.names(column, None, missing)
        looked_up = look_up(scale.pd, names)
        unknown = np.isnan(looked_up) & [not SHEET_ERROR.match(name) for name in names.tolist()]
        complaint = f"is not a rating of {scale.source}, which has {listed(scale.pd, 8)}. Add it there."
        self.fields.reject_values(missing & unknown[index], column, complaint)
        self._note_filled("pd", missing, f"from the ratings in {scale.source}", setting("ratings"))
        return np.where(missing, looked_up[index], pd)

    def _pd_of_matrix(self, matrix: Transitions, needed: Array | bool) -> Floats:
        """A rating that the matrix lacks gives NaN here, and its message where the ratings are read."""
        pd, missing = self._with_gaps("pd", None, needed)
        names, index = distinct_texts(self.table.columns[self.roles["rating"]])
        of_rating = matrix.default_chances(names)[index]
        if (own := ~missing & needed & ~np.isclose(pd, of_rating, atol=0)).any():
            self.notes.append(
                f"The PD of {counted(int(own.sum()), 'loan')} replaces that in {matrix.source}, and the "
                "rest of its row is scaled to fit."
            )
        return np.where(missing, of_rating, pd)

    def lgd(self) -> Floats:
        """From the lgd column, else 1 − recovery, and from --lgd where that is absent or empty."""
        role, default = "recovery" if "recovery" in self.roles else "lgd", self.options.lgd
        remedy = f"Fill it in, or pass {setting('lgd', 'X')} for the loans that have none."
        lgd, missing = self._with_gaps(role, remedy if default is None else None)
        if role == "recovery":
            lgd = np.round(1 - lgd, 15)  # so that a recovery of 0.55 is exactly an LGD of 0.45
            self.notes.append(f"Took the LGD as 1 - {quoted(self.table.header[self.roles[role]])}.")
        if default is None:
            return lgd
        self._note_filled(role, missing, f"as {default:g}", setting("lgd"))
        return np.where(missing, default, lgd)

    def lgd_sd(self, lgd: Floats) -> Floats:
        if "lgd_sd" not in self.roles:
            return np.zeros(len(lgd))
        sd, missing = self._with_gaps("lgd_sd", None)
        column, most = self.roles["lgd_sd"], np.sqrt(lgd * (1 - lgd))
        self.fields.reject(
            (sd > 0) & (sd >= most * (1 - 1e-12)),
            column,
            lambda row: (
                f"{quoted(self.fields.cell(column, row))} is too large: a Beta-distributed LGD with mean "
                f"{lgd[row]:g} has a standard deviation below {most[row]:.4g}. Lower it."
            ),
        )
        if missing.any():
            loans = counted(int(missing.sum()), "loan")
            self.notes.append(f"Took the LGD of {loans} without lgd_sd as constant.")
        return np.where(missing, 0.0, sd)

    def loading(self) -> Floats | None:
        """The one weight of the sector form, if the table gives it. It is NaN where --rho must fill in."""
        remedy = f"Fill it in, or pass {setting('rho', 'X')} for the obligors that have none."
        if_empty = remedy if self.options.rho is None else None
        if "rho" in self.roles:
            return np.sqrt(self.rate("rho", if_empty))
        return self.rate("loading", if_empty) if "loading" in self.roles else None

    def factor_loadings(self) -> Floats:
        """A row for each loan and a column for each ``loading:NAME``. An empty cell is 0."""
        loadings, gaps = np.empty((len(self.table.rows), len(self.factor_columns))), 0
        for k, column in enumerate(self.factor_columns):
            empty = is_empty(self.table.columns[column])
            header = self.table.header[column]
            unit = 0 if factor_name(header) else read_label(header).shift  # else it is part of the name
            values = self.fields.numbers(column, 2 if column in self.in_percent else unit, if_empty=None)
            self.fields.reject_values(
                np.abs(values) > MAX_AMOUNT, column, "is no factor loading. Correct it."
            )
            loadings[:, k] = np.where(empty, 0.0, values.clip(-MAX_AMOUNT, MAX_AMOUNT))
            gaps += int(empty.sum())
        if gaps:
            self.notes.append(f"Took {counted(gaps, 'empty cell')} in the loading:NAME columns as 0.")
        return loadings

    def _with_gaps(
        self, role: str, if_empty: str | None, needed: Array | bool = True
    ) -> tuple[Floats, Array]:
        """A role's values from 0 to 1, and the rows that have none."""
        if role not in self.roles:
            return np.full(len(self.table.rows), np.nan), np.ones(len(self.table.rows), bool)
        return self.rate(role, if_empty, needed), is_empty(self.table.columns[self.roles[role]])

    def rate(self, role: str, if_empty: str | None, needed: Array | bool = True) -> Floats:
        column = self.roles[role]
        header = self.table.header[column]
        shift = 2 if column in self.in_percent else read_label(header).shift
        if shift:
            self.notes.append(
                f"Read column {quoted(header)} in {'percent' if shift == 2 else 'basis points'}."
            )
        low = -1 if role == "loading" else 0
        return read_rates(self.fields, column, shift, role, low=low, if_empty=if_empty, needed=needed)

    def _note_filled(self, role: str, missing: Array, how: str, option: str) -> None:
        name = "PD" if role == "pd" else "LGD"
        if missing.any():
            loans = "every loan" if missing.all() else f"{counted(int(missing.sum()), 'loan')} without one"
            self.notes.append(f"Took the {name} of {loans} {how}.")
        else:
            self.notes.append(
                f"{option} has no effect: every loan has its own {name}. To ignore those: "
                f"{setting('columns', {role: ''})}"
            )

    def _percent_columns(self, typed: str) -> list[int]:
        """The columns that one --percent stands for."""
        if typed in self.roles and typed in (*RATES, "coupon"):
            return [self.roles[typed]]
        if typed == "loading" and self.factor_columns:
            return list(self.factor_columns)
        if typed in _OTHER_TABLES or (typed == "pd" and self.options.needs_ratings):
            return []
        found = find_column(self.table.header, typed)
        fixed = [column for role, column in self.roles.items() if role not in (*RATES, "coupon")]
        if not found or any(column in fixed for column in found):
            choices = ", ".join([*(role for role in RATES if role in self.roles), *_OTHER_TABLES])
            raise InputError(
                f"{setting('percent', [typed])} names no column of rates in {self.table.name}. "
                f"Give such a column's header, or one of {choices}."
            )
        return found
