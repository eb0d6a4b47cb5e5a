"""Exact loss distributions of small books, by quadrature over the factors. No simulation is involved."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from creditais import Portfolio

GRID = np.linspace(-8, 8, 201)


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

    def crude_es_variance(self, alpha):
        """n times the variance of a crude estimate."""
        excess = np.maximum(self.losses - self.var(alpha), 0) / (1 - alpha)
        return self.probabilities @ excess**2 - (self.probabilities @ excess) ** 2

    def ubsr(self, level, unit):
        """For the loss function x² / 2."""

        def gap(t):
            return self.probabilities @ np.maximum((self.losses - t) / unit, 0) ** 2 / 2 - level

        return optimize.brentq(gap, self.losses[0] - 10 * unit, self.losses[-1], xtol=1e-10)


def exact_law(classes, correlation):
    """``classes`` are (count, whole-number loss, pd, sector, loading), on up to three Gaussian factors."""
    lowest = sum(count * min(loss, 0) for count, loss, *_ in classes)
    size = sum(count * abs(loss) for count, loss, *_ in classes) + 1
    angles = -2j * np.pi * np.arange(size // 2 + 1) / size
    transforms = np.ones((len(correlation), len(GRID), len(angles)), complex)
    for count, loss, pd, sector, loading in classes:
        p = stats.norm.cdf((stats.norm.ppf(pd) - loading * GRID) / np.sqrt(1 - loading**2))[:, None]
        transforms[sector] *= (1 - p + p * np.exp(angles * loss)) ** count
    nodes = np.stack(np.meshgrid(*[GRID] * len(correlation), indexing="ij", sparse=False), axis=-1)
    density = np.exp(-((nodes @ np.linalg.inv(correlation)) * nodes).sum(axis=-1) / 2)
    density /= density.sum()
    total = np.zeros(len(angles), complex)
    for part in np.array_split(np.arange(len(angles)), len(angles) // 256 + 1):
        last = np.ascontiguousarray(transforms[-1][:, part])
        mixed = (density @ last.view(float)).view(complex)
        for transform in transforms[-2::-1]:
            mixed = (mixed * transform[:, part]).sum(axis=-2)
        total[part] = mixed
    return Law(lowest + np.arange(size), np.fft.irfft(total * np.exp(-angles * lowest), size).clip(0))


def book_of(classes, correlation):
    count, loss, pd, sector, loading = (np.array(column) for column in zip(*classes, strict=True))
    used = sorted(set(sector))
    return Portfolio.from_arrays(
        ead=np.repeat(loss, count).astype(float),
        lgd=1.0,
        pd=np.repeat(pd, count),
        sector=np.repeat(np.searchsorted(used, sector), count),
        loading=np.repeat(loading, count),
        correlation=np.asarray(correlation)[np.ix_(used, used)] if len(used) > 1 else None,
    )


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
