"""Correlated normals given that each lies past a bound, as a smooth function of independent ones.

Each is drawn in turn from its truncated law given those before it, and a weight makes up for the bounds that
are still to come (Geweke, Hajivassiliou and Keane). Shifts keep that weight nearly constant (Botev 2017).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from creditais.arrays import Floats

_JITTER = 1e-12  # on the diagonal, so that perfectly correlated factors have a Cholesky factor too
_UNREACHABLE = 37.0  # standard deviations; past a farther bound no float64 has a probability


@dataclass(frozen=True, eq=False)
class Truncation:
    """The normals are ``lower @ u`` and must be at least ``bounds``."""

    lower: Floats
    bounds: Floats
    shifts: Floats

    @classmethod
    def of(cls, correlation: Floats, bounds: Floats) -> "Truncation":
        jitter = _JITTER + 2 * max(-float(np.linalg.eigvalsh(correlation)[0]), 0)
        lower = np.linalg.cholesky(correlation + jitter * np.eye(len(bounds))).astype(np.float64)
        return cls(lower, bounds, _minimax_shifts(lower, bounds))

    def __call__(self, z: Floats) -> tuple[Floats, Floats]:
        """u for the first rows of z, and weights whose mean is the probability of the condition."""
        u, logs = np.empty((len(self.bounds), z.shape[1])), np.zeros(z.shape[1])
        for k, (row, shift) in enumerate(zip(self.lower, self.shifts, strict=True)):
            edge = (self.bounds[k] - row[:k] @ u[:k]) / row[k] - shift
            log_mass = special.log_ndtr(-np.minimum(edge, _UNREACHABLE))
            u[k] = shift - special.ndtri_exp(log_mass + special.log_ndtr(-z[k]))
            logs += log_mass + shift * (shift / 2 - u[k])
        return u, np.exp(logs)


def _minimax_shifts(lower: Floats, bounds: Floats) -> Floats:
    """The saddle point of the log weight. Any shifts are valid, so where it is not found they are 0."""
    count = len(bounds)
    if count == 1:
        return np.zeros(1)
    from scipy import optimize  # slow to import

    slopes, edges = lower / np.diag(lower)[:, None] - np.eye(count), bounds / np.diag(lower)

    def gradient(point: Floats) -> Floats:
        u, shifts = point.reshape(2, count)
        hazard = np.sqrt(2 / np.pi) / special.erfcx((edges - slopes @ u - shifts).clip(-30) / np.sqrt(2))
        return np.concatenate([hazard @ slopes - shifts, shifts + hazard - u])

    found = optimize.root(gradient, np.zeros(2 * count))
    shifts: Floats = np.r_[found.x[count:-1], 0]
    return shifts if found.success and np.abs(shifts).max() < _UNREACHABLE else np.zeros(count)
