"""Exact loss distributions of small books, by quadrature over the factors. No simulation is involved."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from creditais import Portfolio

GRID = np.linspace(-8, 8, 201)
SCALE_GRID = np.linspace(-7, 7, 41)


@dataclass
class Law:
    losses: np.ndarray
    probabilities: np.ndarray

    def tail(self, x):
        return self.probabilities[self.losses > x].sum()

    def var(self, alpha):
        return self.losses[np.argmax(np.cumsum(self.probabilities) >= alpha - 1e-12)]

    def es(self, alpha):
        var = self.var(alpha)
        return var + self.probabilities @ np.maximum(self.losses - var, 0) / (1 - alpha)

    def deviation(self):
        return np.sqrt(self.probabilities @ (self.losses - self.probabilities @ self.losses) ** 2)

    def geometric_es(self, alpha):
        """The Bregman superquantile of the logarithm."""
        return np.exp(Law(np.log(self.losses.clip(1e-9)), self.probabilities).es(alpha))

    def crude_es_variance(self, alpha):
        """n times the variance of a crude estimate."""
        excess = np.maximum(self.losses - self.var(alpha), 0) / (1 - alpha)
        return self.probabilities @ excess**2 - (self.probabilities @ excess) ** 2

    def ubsr(self, level, unit):
        """For the loss function x² / 2."""

        def gap(t):
            return self.probabilities @ np.maximum((self.losses - t) / unit, 0) ** 2 / 2 - level

        return optimize.brentq(gap, self.losses[0] - 10 * unit, self.losses[-1], xtol=1e-10)


def exact_law(classes, correlation, df=None):
    """``classes`` are (count, whole-number loss, pd, sector, loading), on up to three factors."""
    lowest = sum(count * min(loss, 0) for count, loss, *_ in classes)
    size = sum(count * abs(loss) for count, loss, *_ in classes) + 1
    angles = -2j * np.pi * np.arange(size // 2 + 1) / size
    scales, weights, quantile = [1.0], [1.0], stats.norm.ppf
    if df is not None:
        scales, quantile = np.sqrt(stats.chi2.isf(stats.norm.cdf(SCALE_GRID), df) / df), stats.t(df).ppf
        weights = special.softmax(-(SCALE_GRID**2) / 2)
    total = 0
    for scale, weight in zip(scales, weights, strict=True):
        scaled = [(count, loss, scale * quantile(pd), *rest) for count, loss, pd, *rest in classes]
        total += weight * _transform(scaled, correlation, angles)
    return Law(lowest + np.arange(size), np.fft.irfft(total * np.exp(-angles * lowest), size).clip(0))


def _transform(classes, correlation, angles):
    """The characteristic function of the loss. These classes have thresholds in place of PDs."""
    grid, density = _nodes(classes, correlation)
    transforms = np.ones((len(correlation), len(grid), len(angles)), complex)
    for count, loss, threshold, sector, loading in classes:
        p = stats.norm.cdf((threshold - loading * grid) / np.sqrt(1 - loading**2 + 1e-30))[:, None]
        transforms[sector] *= (1 - p + p * np.exp(angles * loss)) ** count
    total = np.zeros(len(angles), complex)
    for part in np.array_split(np.arange(len(angles)), len(angles) // 256 + 1):
        last = np.ascontiguousarray(transforms[-1][:, part])
        mixed = (density @ last.view(float)).view(complex)
        for transform in transforms[-2::-1]:
            mixed = (mixed * transform[:, part]).sum(axis=-2)
        total[part] = mixed
    return total


def _nodes(classes, correlation):
    """The trapezoid rule; or, for steep probabilities on one factor, narrow cells around each rise."""
    rises = [
        (threshold + np.sqrt(1 - loading**2) * np.linspace(-6, 6, 121)) / loading
        for _, _, threshold, _, loading in classes
        if abs(loading) > 0.95
    ]
    if rises:
        assert len(correlation) == 1
        edges = np.unique(np.concatenate([np.linspace(-8, 8, 801), *rises]))
        return (edges[1:] + edges[:-1]) / 2, np.diff(stats.norm.cdf(edges))
    nodes = np.stack(np.meshgrid(*[GRID] * len(correlation), indexing="ij", sparse=False), axis=-1)
    density = np.exp(-((nodes @ np.linalg.inv(correlation)) * nodes).sum(axis=-1) / 2)
    return GRID, density / density.sum()


def book_of(classes, correlation, df=None):
    count, loss, pd, sector, loading = (np.array(column) for column in zip(*classes, strict=True))
    used = sorted(set(sector))
    return Portfolio.from_arrays(
        ead=np.repeat(loss, count).astype(float),
        lgd=1.0,
        pd=np.repeat(pd, count),
        sector=np.repeat(np.searchsorted(used, sector), count),
        loading=np.repeat(loading, count),
        correlation=np.asarray(correlation)[np.ix_(used, used)] if len(used) > 1 else None,
        df=df,
    )


def classes_in(book):
    """Those of a book with one loan for each obligor and whole-number losses."""
    rows = np.column_stack([book.ead * book.lgd, book.pd, book.factors.sector, book.factors.loadings])
    kinds = zip(*np.unique(rows, axis=0, return_counts=True), strict=True)
    return [(count, round(loss), pd, int(sector), loading) for (loss, pd, sector, loading), count in kinds]


def random_classes(seed, most_factors=3):
    """1 to 500 names on one to three factors, with mixed signs and lumpy sizes."""
    rng = np.random.default_rng(seed)
    factors = rng.integers(1, most_factors + 1)
    common = rng.uniform(-0.5, 0.85, factors) * rng.integers(2)
    correlation = np.outer(common, common) + np.diag(1 - common**2)
    names = int(np.exp(rng.uniform(0, np.log(501)))) if seed % 2 else int(rng.integers(1, 501))
    kinds = min(rng.integers(1, 9), names)
    counts = 1 + rng.multinomial(names - kinds, rng.dirichlet(np.full(kinds, 0.4)))
    classes = []
    for number, count in enumerate(counts):
        loss = int(np.exp(rng.uniform(0, np.log(400 / count + 3))))
        sign = -1 if number and rng.random() < 0.2 else 1
        loading = rng.uniform(0, 0.8) * (-1 if rng.random() < 0.2 else 1)
        pd = np.exp(rng.uniform(np.log(1e-4), np.log(0.1)))
        classes.append((int(count), sign * loss, pd, int(rng.integers(factors)), loading))
    return classes, correlation
