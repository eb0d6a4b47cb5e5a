"""A book's totals and concentration."""

from collections.abc import Callable
from typing import Any

import numpy as np

from creditais.arrays import Floats, Ints
from creditais.portfolio.book import Portfolio
from creditais.portfolio.steps import loss_ranges

LARGEST = 10


def profile(book: Portfolio) -> dict[str, Any]:
    """Totals and concentration, ready for JSON. Shares and means are by gross exposure, None if that is 0."""
    gross = np.abs(book.ead)
    by_obligor = np.bincount(book.obligor, gross, book.obligors).astype(np.float64)
    shares = by_obligor / (book.exposure or 1)
    least = np.partition(by_obligor, -min(LARGEST, book.obligors))[-min(LARGEST, book.obligors)]
    candidates = np.flatnonzero(by_obligor >= least)
    largest = candidates[np.argsort(-by_obligor[candidates], kind="stable")[:LARGEST]]
    expected = np.bincount(book.obligor, book.expected_losses(), book.obligors).astype(np.float64)

    def share(amount: float | Floats) -> float | None:
        return float(amount) / book.exposure if book.exposure else None

    return {
        "obligors": book.obligors,
        "loans": len(book.ead),
        "factors": len(book.factors.names),
        "df": book.df,
        "exposure": book.exposure,
        "net_exposure": float(book.ead.sum()),
        "expected_loss": book.expected_loss,
        "largest_possible_loss": loss_range(book)[1],
        "mean_pd": share(by_obligor @ book.pd),
        "mean_lgd": share(gross @ book.lgd),
        "mean_asset_correlation": share(by_obligor @ book.factors.systematic_variance()),
        "effective_names": 1 / float(shares @ shares) if book.exposure else None,
        "top_10_share": share(by_obligor[largest].sum()),
        "largest_names": [
            {
                "id": str(book.ids[k]),
                "exposure": float(by_obligor[k]),
                "share": share(by_obligor[k]),
                "pd": float(book.pd[k]),
                "expected_loss": float(expected[k]),
            }
            for k in largest
        ],
        "sectors": _sectors(book.factors.names, book.factors.sector, by_obligor, expected, share),
        **_of_migration(book),
        "downturn_lgd": book.downturn_lgd,
        "linked_obligors": 0 if book.link is None else int((np.bincount(book.link)[book.link] > 1).sum()),
        "stress": stress_of(book),
        "label": book.label,
    }


def stress_of(book: Portfolio) -> dict[str, Any] | None:
    """All the ways in which the book is stressed, ready for JSON."""
    if not book.is_stressed:
        return None
    stress = book.stress
    pairs = () if stress is None else zip(stress.factors, stress.levels.tolist(), strict=True)
    return {
        "stresses": [{"factor": factor, "level": level} for factor, level in pairs],
        "probability": 1.0 if stress is None else stress.probability,
        "scale_pd": book.scale_pd,
        "scale_lgd": book.scale_lgd,
    }


def _of_migration(book: Portfolio) -> dict[str, Any]:
    if book.migration is None:
        return {}
    by_default = float(book.expected_losses(by_default=True).sum())
    return {
        "ratings": list(book.migration.ratings[::-1]),
        "value_unchanged": float(book.migration.unchanged(book.obligor).sum()),
        "expected_loss_default": by_default,
        "expected_loss_migration": book.expected_loss - by_default,
    }


def loss_range(book: Portfolio) -> tuple[float, float]:
    """The least and the largest loss, if each obligor may end in any of its states."""
    least, most = loss_ranges(book)
    return float(least.sum()), float(most.sum())


def _sectors(
    names: tuple[str, ...],
    sector: Ints | None,
    exposure: Floats,
    expected: Floats,
    share: Callable[[float], float | None],
) -> list[dict[str, Any]]:
    """The sectors, largest first. A book with ``loading:NAME`` columns has none."""
    if sector is None:
        return []
    counts, sizes, losses = (np.bincount(sector, values, len(names)) for values in (None, exposure, expected))
    return [
        {
            "name": names[k],
            "obligors": int(counts[k]),
            "exposure": float(sizes[k]),
            "share": share(sizes[k]),
            "expected_loss": float(losses[k]),
        }
        for k in np.argsort(-sizes, kind="stable")
    ]
