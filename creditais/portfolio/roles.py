"""The roles that the columns of a book can play, and their usual names."""

import re
from collections.abc import Mapping

from creditais.tables.cells import fold
from creditais.tables.headers import Choices, Vocabulary, parse_choices, read_label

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
RATES = ("pd", "lgd", "recovery", "lgd_sd", "loading", "rho")
_FURTHER_ROLES = (
    *("loading:NAME", "value:NAME", "coupon", "maturity", "currency"),
    *("ratings:rating", "ratings:pd", "fx:currency", "fx:rate"),
)
TERMS = {  # of a bond, which count only where there are curves
    "coupon": ("(annual)?coupon(rate)?", "interestrate"),
    "maturity": ("(residual|remaining|years?to|timeto)?(maturity|tenor|term)(years?|yrs?|months?|days?)?",),
}
# Words that only hint at what a column holds. They lead to advice and warnings, never to a role.
_HINTS = {
    "pd": r"\bpd\b|default prob|prob\w* (of )?default",
    "survival": r"survival",
    "lgd": r"lgd|loss given|severity",
    "recovery": r"recover|\brr\b",
    "rho": r"\brho\b|correl|\bcorr\b|\br ?(2|sq|squared)\b",
    "loading": r"loading|sensitivit|\bbetas?\b|(factor|sector|systematic) ?weight|^(factor|beta|[wf]) ?\d+$",
}
_MEMBER = re.compile(r"\s*(loading|value)\s*:\s*(\S.*)", re.IGNORECASE | re.DOTALL)


def member_name(header: str, family: str) -> str | None:
    """The NAME of a header such as ``loading:NAME`` or ``value:NAME``."""
    match = _MEMBER.fullmatch(header)
    return match[2].strip() if match and match[1].lower() == family else None


def factor_name(header: str) -> str | None:
    return member_name(header, "loading")


def meanings(header: str) -> list[str]:
    """What a header's words suggest that its column holds."""
    words = " ".join(re.findall(r"[^\W_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]))))
    return [meaning for meaning, pattern in _HINTS.items() if re.search(pattern, words)]


def book_choices(columns: Choices) -> dict[str, str]:
    """The header that the user has chosen for each role, in the book and in the tables beside it."""
    return parse_choices(columns, [*BOOK_ROLES, *_FURTHER_ROLES])


class BookVocabulary(Vocabulary):
    def __init__(self, chosen: Mapping[str, str] | None = None) -> None:
        super().__init__(BOOK_ROLES, chosen)

    def role_of(self, header: str) -> tuple[str, int] | None:
        """A factor's loadings and a rating's values have no role, and an exposure in percent is no amount."""
        found = None if _MEMBER.fullmatch(header) else super().role_of(header)
        return None if found and found[0] == "ead" and read_label(header).shift else found
