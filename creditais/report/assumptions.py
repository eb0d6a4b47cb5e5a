"""What a result rests on, in sentences and as settings, for pages and workbooks."""

from dataclasses import asdict

from creditais.analysis import Run, Study
from creditais.measures import format_level
from creditais.portfolio import Portfolio
from creditais.report.marks import label_in, stress_in
from creditais.report.subjects import Result, books_of
from creditais.report.terminal.book import copula
from creditais.report.terminal.printing import Table
from creditais.report.terminal.run import pooling_text
from creditais.tables.cells import counted


def assumptions_of(book: Portfolio) -> list[str]:
    sentences = [f"The book was read from {book.source}.", *book.notes]
    if book.is_stressed:
        sentences.append(f"All figures are stressed: {stress_in(book)}.")
    if book.migration is None:
        sentences.append(
            "Only defaults within one period cause a loss. Changes of rating or of spreads do not."
        )
    else:
        sentences.append(
            "A loan's loss is its value with the rating unchanged less its value at the horizon, so an "
            "upgrade is a gain. Spreads within a rating are fixed."
        )
    sentences.append(
        f"Obligors are tied together by a {copula(book)}. All loans of one obligor default together."
    )
    if book.link is not None:
        sentences.append("Linked obligors share their own noise, and keep their own PDs and loadings.")
    lgd = "does not depend on the economy"
    if book.downturn_lgd:
        lgd = "rises with the default rate, after Frye and Jacobs"
    sentences.append(f"Exposures are fixed. The mean loss given default {lgd}.")
    if book.lgd_sd.any():
        sentences.append(
            "A loss given default that has a standard deviation is drawn from a Beta distribution."
        )
    return sentences


def record_of(result: Result) -> dict[str, Table]:
    """All that it takes to repeat the result."""
    settings, request = result.settings, result.request
    overrides = {name: x for name, x in asdict(settings.tuning).items() if x is not None and x is not False}
    rows = {
        "Label": label_in(*books_of(result)),
        "Stress": stress_in(*books_of(result)),
        "Method": ", ".join(result.methods) if isinstance(result, Study) else settings.method,
        "Seed": str(settings.seed),
        "Scenarios asked for": f"{settings.samples:,}" if settings.samples else "",
        "Precision asked for": format_level(settings.precision) if settings.precision else "",
        "Most scenarios allowed": f"{settings.max_samples:,}" if settings.precision else "",
        "Scenarios simulated": "" if isinstance(result, Study) else f"{result.samples:,}",
        "Scenarios in the estimates": f"{result.losses.size:,}" if isinstance(result, Run) else "",
        "Pooling of small names": _pooling(result),
        "Levels": ", ".join(map(format_level, request.alpha)) or "none",
        "Shortfall risks": ", ".join(request.ubsr),
        "Normalisation": request.normalisation,
        "VaR settled on a flat stretch": "yes" if request.settle else "",
        **{f"Learner: {name}": str(value) for name, value in overrides.items()},
        "Made": created(result),
        "Seconds": f"{result.origin.seconds:,.2f}",
    }
    return {
        "settings": (["Setting", "Value"], [[label, text] for label, text in rows.items() if text]),
        "versions": (["Software", "Version"], [list(pair) for pair in result.origin.versions.items()]),
    }


def _pooling(result: Result) -> str:
    if not result.settings.pooling:
        return "off"
    if isinstance(result, Study):
        return "on"
    if isinstance(result, Run):
        return pooling_text(result) if result.pooling["obligors"] else "none pooled"
    return f"{counted(result.pooled, 'small obligor')} pooled"


def created(result: Result) -> str:
    return result.origin.created.replace("T", " ").replace("+00:00", " UTC")
