"""The default model in plain float64 NumPy, straight from its definition."""

import numpy as np
from scipy import stats


def loan_losses(book, scenarios, seed):
    """A row for each scenario and a column for each loan."""
    rng, factors = np.random.default_rng(seed), book.factors
    loadings = factors.loadings
    if factors.sector is not None:
        loadings = np.eye(len(factors.names))[factors.sector] * loadings[:, None]
    common = rng.multivariate_normal(
        np.zeros(len(factors.names)), factors.correlation, scenarios, method="eigh"
    )
    own = np.sqrt(np.maximum(1 - np.diag(loadings @ factors.correlation @ loadings.T), 0))
    quality = common @ loadings.T + own * rng.standard_normal((scenarios, book.obligors))
    threshold = stats.norm.ppf(book.pd)
    if book.df is not None:
        quality /= np.sqrt(rng.chisquare(book.df, (scenarios, 1)) / book.df)
        threshold = np.where(np.isinf(threshold), threshold, stats.t.ppf(book.pd, book.df))
    lgd = np.tile(book.lgd, (scenarios, 1))
    for loan in np.flatnonzero(book.lgd_sd):
        mean = book.lgd[loan]
        size = mean * (1 - mean) / book.lgd_sd[loan] ** 2 - 1
        lgd[:, loan] = rng.beta(mean * size, (1 - mean) * size, scenarios)
    return (quality <= threshold)[:, book.obligor] * lgd * book.ead


def shortfall_shares(losses, groups, alpha):
    """Each group's mean loss in the tail, and its standard error, for a continuous loss."""
    total = losses.sum(axis=1)
    tail = losses[total > np.quantile(total, alpha)] @ np.eye(groups.max() + 1)[groups]
    return tail.mean(axis=0), np.sqrt(2) * stats.sem(tail, axis=0)  # the factor allows for the VaR's error
