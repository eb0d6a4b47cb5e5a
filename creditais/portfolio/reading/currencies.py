"""Exposures in several currencies: converted by a table of rates, or else warned of."""

import re

import numpy as np

from creditais.arguments import setting
from creditais.arrays import Floats
from creditais.portfolio.reading.options import Options
from creditais.portfolio.reading.side_tables import look_up, pairs_as_table, side_table, values_by_name
from creditais.tables.cells import amount, fold, listed, quoted
from creditais.tables.columns import distinct_texts, first_texts
from creditais.tables.fields import Fields
from creditais.tables.headers import Vocabulary, column_name
from creditais.tables.numerals import CURRENCY_CODES
from creditais.tables.table import Table, Wanted

_CURRENCY = (
    "(currency|ccy|curr?|währung|devise|moneda|divisa|valuta)(code|iso)?",
    r"\w*(currency|ccy)(code)?",
)
_FX_ROLES = {"currency": (*_CURRENCY, "code|iso|from"), "rate": ("(fx|exchange|spot|conversion)?rate|fx",)}
_CODE = re.compile(rf"(?<![a-z])({CURRENCY_CODES})(?![a-z])|[€$£¥]", re.IGNORECASE)
_SHOWN = 8  # currencies in a message


def exchange_rates(ead: Floats, fields: Fields, ead_column: int, options: Options) -> Floats | float:
    """What each loan's amounts are multiplied by."""
    table, words = fields.table, Vocabulary({"currency": _CURRENCY}, options.chosen)
    ead_header = table.header[ead_column]
    if options.fx is None:
        for likely in _likely_columns(table, words):
            _warn_if_mixed(ead, table, likely, ead_header, words)
        return 1.0
    column = words.assign(table.header, table.name).get("currency")
    if column is None:
        raise words.missing(table.name, "currency", table.header, f", or leave out {setting('fx')}")
    source, rates = _read_rates(options, table)
    names, index = fields.names(column, "Name the loan's currency.")
    used = look_up(rates, names)
    complaint = f"has no rate in {source}, which has {listed(rates, _SHOWN)}. Add it, with 1 for your own."
    fields.reject_values((np.isnan(used) & (names != ""))[index], column, complaint)
    shown = ", ".join(f"{name} {rate:.6g}" for name, rate in zip(names[:_SHOWN], used, strict=False))
    if len(names) > _SHOWN:
        shown += " and more"
    table.notes.append(
        f"Multiplied each exposure by the rate of its {quoted(table.header[column])} in {source}: {shown}."
    )
    if _CODE.search(ead_header):
        table.warnings.append(
            f"The header {quoted(ead_header)} suggests that the exposures were in one currency already. "
            f"If so, leave out {setting('fx')}, which converts them again."
        )
    return used[index]


def _read_rates(options: Options, book: Table) -> tuple[str, dict[str, float]]:
    words = Vocabulary(_FX_ROLES, options.chosen, "fx:")
    source = pairs_as_table(options.fx, "currency", "rate")
    wanted = Wanted(lambda row: words.fit(row, ("currency",), ("rate",)), "the table of exchange rates")
    table = side_table(source, "fx", wanted, options.dialect, "rate")
    roles = words.assign(table.header, table.name)
    for role in _FX_ROLES:
        if role not in roles:
            raise words.missing(table.name, role, table.header)
    fields = Fields.of(table, [roles["rate"]], options.dialect.decimal)
    rates = fields.numbers(roles["rate"])
    fields.reject_values(rates <= 0, roles["rate"], "is no exchange rate, which must be above 0. Correct it.")
    by_currency = values_by_name(fields, roles["currency"], rates, "rate")
    book.remarks.add(table.remarks)
    return table.name, by_currency


def _likely_columns(table: Table, words: Vocabulary) -> list[int]:
    """The column that is named so, or else those that hold currency codes."""
    if "currency" in words.chosen:
        return list(words.assign(table.header, table.name).values())
    if named := words.candidates(table.header, "currency"):
        return named[:1]
    starts = map(first_texts, table.columns)
    return [k for k, start in enumerate(starts) if start and all(map(_CODE.fullmatch, start))][:1]


def _warn_if_mixed(ead: Floats, table: Table, column: int, ead_header: str, words: Vocabulary) -> None:
    names, index = distinct_texts(table.columns[column])
    sums: dict[str, float] = {}
    for name, total in zip(names.tolist(), np.bincount(index, np.abs(ead)).tolist(), strict=True):
        sums[fold(name).upper()] = sums.get(fold(name).upper(), 0) + total
    if len(sums.keys() - {""}) < 2:
        return
    if _CODE.search(ead_header):
        table.notes.append(
            f"Column {quoted(table.header[column])} has several currencies. Took {quoted(ead_header)} as "
            "converted already, as its header says."
        )
        return
    shown = ", ".join(f"{name or 'unnamed'} {amount(total)}" for name, total in list(sums.items())[:_SHOWN])
    if len(sums) > _SHOWN:
        shown += " and more"
    is_found = words.assign(table.header, table.name, optional=["currency"]).get("currency") == column
    choice = "" if is_found else f" {words.choice('currency', column_name(table.header, column))}"
    table.warnings.append(
        f"Added up exposures in different currencies as they stand: {shown}. "
        f"Unless they are converted already, pass {setting('fx', 'FILE')}{choice}, with a table from "
        "currency to rate."
    )
