"""The model in plain float64 NumPy, straight from its definition. It reads the book's data and no more."""

import numpy as np
from scipy import stats


def simulated(book, scenarios, seed, stress=None):
    """Each loan's loss, whether it defaulted, and the factors, with a row for each scenario.

    ``stress`` maps a factor's position to its worst share; other scenarios are thrown away.
    """
    rng, factors = np.random.default_rng(seed), book.factors
    loadings = factors.loadings
    if factors.sector is not None:
        loadings = np.eye(len(factors.names))[factors.sector] * loadings[:, None]
    common = rng.multivariate_normal(
        np.zeros(len(factors.names)), factors.correlation, scenarios, method="eigh"
    )
    for factor, share in (stress or {}).items():
        common = common[common[:, factor] <= stats.norm.ppf(share)]
    own = np.sqrt(np.maximum(1 - np.diag(loadings @ factors.correlation @ loadings.T), 0))
    noise = rng.standard_normal((len(common), book.obligors))
    noise = noise if book.link is None else noise[:, book.link]
    law, scale, driven = stats.norm, 1, common @ loadings.T
    if book.df is not None:
        law, scale = stats.t(book.df), np.sqrt(rng.chisquare(book.df, (len(common), 1)) / book.df)
    quality = ((driven + own * noise) / scale)[:, book.obligor]
    pd, lgd = book.pd[book.obligor], np.tile(book.lgd, (len(common), 1))
    if book.downturn_lgd:
        spread = np.maximum(own, 1e-12)[book.obligor]
        loss, default = (
            stats.norm.cdf((_quantile(law, p) * scale - driven[:, book.obligor]) / spread)
            for p in (pd * book.lgd, pd)
        )
        lgd = loss / default.clip(1e-300)
    for loan in np.flatnonzero(book.lgd_sd):
        size = book.lgd[loan] * (1 - book.lgd[loan]) / book.lgd_sd[loan] ** 2 - 1
        mean = lgd[:, loan].clip(1e-12, 1 - 1e-12)
        lgd[:, loan] = rng.beta(mean * size, (1 - mean) * size)
    defaulted = quality <= _quantile(law, pd)
    if book.migration is None:
        return defaulted * lgd * book.ead, defaulted, common
    values, today, loans = book.migration.values, book.migration.rating[book.obligor], np.arange(len(pd))
    below = pd[:, None] + (1 - pd[:, None]) * np.cumsum(book.migration.matrix[today], axis=1)[:, :-1]
    rating = (quality[..., None] > _quantile(law, below.clip(0, 1))).sum(axis=2)
    later = np.where(defaulted, book.ead * (1 - lgd), values[loans, rating])
    return values[loans, today] - later, defaulted, common


def _quantile(law, p):
    return np.where(p == 0, -np.inf, np.where(p == 1, np.inf, law.ppf(p)))


def loan_losses(book, scenarios, seed, stress=None):
    return simulated(book, scenarios, seed, stress)[0]


def shortfall_shares(losses, groups, alpha):
    """Each group's mean loss in the tail, and its standard error, for a continuous loss."""
    total = losses.sum(axis=1)
    tail = losses[total > np.quantile(total, alpha)] @ np.eye(groups.max() + 1)[groups]
    return tail.mean(axis=0), np.sqrt(2) * stats.sem(tail, axis=0)  # the factor allows for the VaR's error
