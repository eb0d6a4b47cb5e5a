"""The plain sensitivities: every PD or every LGD times one number."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from creditais.arguments import setting
from creditais.errors import InputError
from creditais.portfolio.book import Portfolio
from creditais.tables.cells import counted
from creditais.tables.numerals import parse_number


def checked_scale(name: str, value: Any) -> float:
    number = 1.0 if value is None else parse_number(str(value).strip(), "," if "," in str(value) else ".")
    if not 0 <= number < math.inf:
        raise InputError(f"{setting(name)} is {value!r}. Give a multiplier of 0 or more, such as 1.5.")
    return number


def scaled(book: Portfolio, scale_pd: Any, scale_lgd: Any) -> Portfolio:
    """Each up to 1. An obligor in default stays so, and the loadings stay as they are."""
    of_pd, of_lgd = checked_scale("scale_pd", scale_pd), checked_scale("scale_lgd", scale_lgd)
    if of_pd == of_lgd == 1:
        return book
    pd, lgd = np.where(book.pd == 1, 1, np.minimum(of_pd * book.pd, 1)), np.minimum(of_lgd * book.lgd, 1)
    widest, notes = np.sqrt(lgd * (1 - lgd)), book.notes
    too_wide, lgd_sd = (book.lgd_sd > 0) & (book.lgd_sd >= widest), book.lgd_sd.copy()
    if too_wide.any():
        lgd_sd[too_wide] *= widest[too_wide] / np.sqrt(book.lgd * (1 - book.lgd))[too_wide]
        loans = counted(int(too_wide.sum()), "loan")
        notes += (f"Narrowed lgd_sd for {loans} whose scaled LGD leaves it no room between 0 and 1.",)
    scales = {"scale_pd": book.scale_pd * of_pd, "scale_lgd": book.scale_lgd * of_lgd}
    changes: dict[str, Any] = {"pd": pd, "lgd": lgd, "lgd_sd": lgd_sd, "notes": notes, **scales}
    return replace(book, **changes)
