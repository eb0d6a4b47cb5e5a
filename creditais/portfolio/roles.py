"""The roles that the columns of a book can play, and their usual names."""

import re

from creditais.tables.headers import Choices, Vocabulary, read_label

_BORROWER = "(obligor|borrower|counterparty|cpty|customer|client|debtor|issuer)"
_NUMBER = "(id|no|nr|number|code|key|ref)"
_YEAR = "(1y|1yr|1year|oneyear|12m|annual)"
_SPREAD = "(sd|std|stdev|stddev|sigma|vol|volatility|standarddeviation)"

BOOK_ROLES = {
    "id": (
        _BORROWER + _NUMBER,
        _BORROWER + "(name)?",
        "id",
        f"(loan|facility|contract|account|deal|exposure|position){_NUMBER}",
        "name|company|companyname",
    ),
    "ead": (
        "ead|exposureatdefault|(ead|exposure|notional)(amount|amt|value)?"
        "|(outstanding|current|loan)?(balance|amount|principal)|outstanding",
    ),
    "pd": (f"{_YEAR}?(pd|prob(ability)?(of)?default|defaultprob(ability)?){_YEAR}?",),
    "lgd": ("(mean)?(lgd|lossgivendefault)(mean)?",),
    "recovery": ("recovery(rate)?",),
    "lgd_sd": (f"(lgd|recovery){_SPREAD}|{_SPREAD}lgd",),
    "sector": ("(sector|industry|industrysector)(name|code|id)?",),
    "loading": ("(factor)?loading|factorweight",),
    "rho": ("rho|assetcorr(elation)?|rsquared|r2|rsq",),
    "rating": ("(credit|internal|obligor|risk)?(rating|grade)|rating(grade|class)",),
}
_FACTOR = re.compile(r"\s*loading\s*:\s*(\S.*)", re.IGNORECASE | re.DOTALL)


def factor_name(header: str) -> str | None:
    """The NAME of a ``loading:NAME`` header."""
    match = _FACTOR.fullmatch(header)
    return match[1].strip() if match else None


class BookVocabulary(Vocabulary):
    def __init__(self, choices: Choices = None) -> None:
        super().__init__(BOOK_ROLES, choices)

    def role_of(self, header: str) -> tuple[str, int] | None:
        """A factor's loadings have no role, and an exposure in percent is no amount."""
        found = None if factor_name(header) else super().role_of(header)
        return None if found and found[0] == "ead" and read_label(header).shift else found
