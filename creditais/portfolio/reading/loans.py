"""A book's rows as checked loans: exposure, PD, LGD and loadings, one value for each row."""

from collections.abc import Mapping, Sequence

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Array, Floats
from creditais.errors import InputError
from creditais.portfolio.book import MAX_AMOUNT
from creditais.portfolio.reading.options import Options
from creditais.portfolio.reading.ratings import read_scale
from creditais.tables.cells import counted, is_empty, listed, quoted
from creditais.tables.fields import Fields
from creditais.tables.headers import find_column, read_label

RATES = ("pd", "lgd", "recovery", "lgd_sd", "loading", "rho")
_OTHER_TABLES = ("correlation", "ratings")


class Loans:
    """Reads each role's column. Bad cells become NaN and are recorded in ``fields``."""

    def __init__(
        self, fields: Fields, roles: Mapping[str, int], factor_columns: Sequence[int], options: Options
    ) -> None:
        self.fields, self.roles, self.factor_columns, self.options = fields, roles, factor_columns, options
        self.table, self.notes = fields.table, fields.table.notes
        self.in_percent = {k for typed in options.percent for k in self._percent_columns(typed)}

    def ead(self) -> Floats:
        column = self.roles["ead"]
        ead = self.fields.numbers(column, if_empty="Fill it in, with 0 for no exposure.", money=True)
        self.fields.reject_values(np.abs(ead) > MAX_AMOUNT, column, f"is beyond {MAX_AMOUNT:g}. Correct it.")
        if negative := int((ead < 0).sum()):
            self.notes.append(f"Took {counted(negative, 'negative exposure')} as bought protection.")
        return ead

    def pd(self) -> Floats:
        """From the pd column, and from the rating where that is absent or empty."""
        rated = self.options.ratings is not None
        remedy = f"Fill it in, or pass {setting('ratings', 'FILE')} to take it from a rating column."
        pd, missing = self._with_gaps("pd", None if rated else remedy)
        if not rated:
            return pd
        percent = "ratings" in self.options.percent or (
            "pd" in self.options.percent and "pd" not in self.roles
        )
        scale = read_scale(self.options.ratings, self.options.dialect, percent, self.notes)
        column = self.roles["rating"]
        looked_up = scale.look_up(self.fields.names(column, None))
        complaint = f"is not a rating of {scale.source}, which has {listed(scale.pd, 8)}. Add it there."
        self.fields.reject_values(missing & np.isnan(looked_up), column, complaint)
        self._note_filled("pd", missing, f"from the ratings in {scale.source}", setting("ratings"))
        return np.where(missing, looked_up, pd)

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
        sd, missing = self._with_gaps("lgd_sd", None)
        if "lgd_sd" in self.roles:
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
                self.notes.append(
                    f"Took the LGD of {counted(int(missing.sum()), 'loan')} without lgd_sd as constant."
                )
        return np.where(missing, 0.0, sd)

    def loading(self) -> Floats | None:
        """The one weight of the sector form, if the table gives it."""
        if "rho" in self.roles:
            return np.sqrt(self._rate(self.roles["rho"], "rho", 0, "Fill it in."))
        if "loading" in self.roles:
            return self._rate(self.roles["loading"], "loading", -1, "Fill it in.")
        return None

    def factor_loadings(self) -> Floats:
        """A row for each loan and a column for each ``loading:NAME``. An empty cell is 0."""
        loadings, gaps = np.empty((len(self.table.rows), len(self.factor_columns))), 0
        for k, column in enumerate(self.factor_columns):
            empty = is_empty(self.table.columns[column])
            values = self.fields.numbers(column, 2 * (column in self.in_percent), if_empty=None)
            self.fields.reject_values(
                np.abs(values) > MAX_AMOUNT, column, "is no factor loading. Correct it."
            )
            loadings[:, k] = np.where(empty, 0.0, values.clip(-MAX_AMOUNT, MAX_AMOUNT))
            gaps += int(empty.sum())
        if gaps:
            self.notes.append(f"Took {counted(gaps, 'empty cell')} in the loading:NAME columns as 0.")
        return loadings

    def _with_gaps(self, role: str, if_empty: str | None) -> tuple[Floats, Array]:
        """A role's values from 0 to 1, and the rows that have none."""
        if role not in self.roles:
            return np.full(len(self.table.rows), np.nan), np.ones(len(self.table.rows), bool)
        column = self.roles[role]
        return self._rate(column, role, 0, if_empty), is_empty(self.table.columns[column])

    def _rate(self, column: int, role: str, low: int, if_empty: str | None) -> Floats:
        header = self.table.header[column]
        shift = 2 if column in self.in_percent else read_label(header).shift
        if shift:
            self.notes.append(
                f"Read column {quoted(header)} in {'percent' if shift == 2 else 'basis points'}."
            )
        values = self.fields.numbers(column, shift, if_empty)
        return self.fields.between(values, column, low, None if shift else role)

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
        if typed in self.roles and typed in RATES:
            return [self.roles[typed]]
        if typed == "loading" and self.factor_columns:
            return list(self.factor_columns)
        if typed in _OTHER_TABLES or (typed == "pd" and self.options.ratings is not None):
            return []
        found = find_column(self.table.header, typed)
        fixed = [column for role, column in self.roles.items() if role not in RATES]
        if not found or any(column in fixed for column in found):
            choices = ", ".join([*(role for role in RATES if role in self.roles), *_OTHER_TABLES])
            raise InputError(
                f"{setting('percent', [typed])} names no column of rates in {self.table.name}. "
                f"Give such a column's header, or one of {choices}."
            )
        return found
