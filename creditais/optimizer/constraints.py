"""Bounds and linear equalities on a vector, and the exact projection onto them."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from creditais.arrays import Floats
from creditais.errors import CreditaisError, InputError

# Shares of an equality's terms: the miss at which a projection stops, and the miss that counts as met.
_EXACT, _MET = 1e-14, 1e-9
_MOST_NEWTON_STEPS = 200


@dataclass(frozen=True, eq=False)
class Region:
    """The x with lower ≤ x ≤ upper and rows @ x = totals. ``names`` say what each total is."""

    lower: Floats
    upper: Floats
    rows: Floats
    totals: Floats
    names: tuple[str, ...]

    def entered(self, point: Floats, metric: Floats, remedy: str) -> Floats:
        """The projection of a first point. A region that has no points is refused, with the reason."""
        nearest = self._nearest(point, metric)
        if not self._meets(nearest):
            raise InputError(f"The constraints cannot be met: {self._conflict()}. {remedy}")
        return nearest

    def project(self, point: Floats, metric: Floats) -> Floats:
        """The x in the region with the least Σ metric · (x − point)²."""
        nearest = self._nearest(point, metric)
        if not self._meets(nearest):
            raise CreditaisError(
                "The equalities are too nearly dependent to be kept within rounding. Drop one of them."
            )
        return nearest

    def is_point(self, inside: Floats) -> bool:
        """Whether no other point exists. If one does, a random push or its opposite moves towards it."""
        reach = self.reach(inside)
        push = reach * np.random.default_rng(0).standard_normal(len(inside))
        moves = (self.project(inside + sign * push, reach**-2) - inside for sign in (1, -1))
        return all((np.abs(move) <= _MET * reach).all() for move in moves)

    def reach(self, point: Floats) -> Floats:
        """A length for each coordinate that counts as a long move."""
        width, size = self.upper - self.lower, np.maximum(np.abs(point), 1)
        return np.where((width > 0) & (width < 1e3 * size), width, size)

    def _meets(self, point: Floats) -> bool:
        sizes = np.abs(self.rows) @ (np.abs(point) + 1e-3 * self.reach(point))
        return bool((np.abs(self.rows @ point - self.totals) <= _MET * sizes).all())

    @cached_property
    def _independent(self) -> tuple[Floats, Floats, Floats]:
        """The same equalities, orthonormal and without those that follow from others; and their rounding."""
        lengths = np.linalg.norm(self.rows, axis=1).clip(1e-300)
        left, values, _ = np.linalg.svd(self.rows / lengths[:, None], full_matrices=False)
        kept = values > _MET / 100
        mix = (left[:, kept] / values[kept]).T / lengths
        return mix @ self.rows, mix @ self.totals, _EXACT * np.abs(mix) @ np.abs(self.rows)

    def _nearest(self, point: Floats, metric: Floats) -> Floats:
        """Newton's method on the equalities' prices. The miss is piecewise linear in them, so it ends."""
        rows, totals, rounding = self._independent
        pulls = rows / metric
        for _ in range(_MOST_NEWTON_STEPS):
            nearest, free = self._clipped(point), (self.lower < point) & (point < self.upper)
            values, vectors = np.linalg.eigh((pulls * free) @ rows.T)
            miss, slack = (rows @ nearest - totals) @ vectors, rounding @ np.abs(nearest) @ np.abs(vectors)
            miss[np.abs(miss) <= slack] = 0
            if not miss.any():
                break
            shifts = miss / values.clip(1e-15 * (values[-1] or np.vdot(pulls, rows)))
            prices = vectors @ shifts
            moved = self._slid(point, prices @ pulls, prices @ rows, prices @ totals, np.abs(shifts) @ slack)
            if (moved == point).all():
                break
            point = moved
        return self._clipped(point)

    def _slid(self, point: Floats, pull: Floats, row: Floats, total: float, slack: float) -> Floats:
        """Move against ``pull`` until the clipped point meets one equality, or can do no more for it."""

        def miss(time: float) -> float:
            return float(row @ self._clipped(point - time * pull) - total)

        if abs(miss(1.0)) <= slack / 4:
            return point - pull
        with np.errstate(all="ignore"):
            times = np.concatenate([(point - self.lower) / pull, (point - self.upper) / pull])
        times = np.unique(np.append(times[(times > 0) & (times < 1e100)], 0.0))
        after = max(bisect_left(times, True, key=lambda time: miss(time) <= slack / 4), 1)
        start, stop = times[after - 1], times[after] if after < len(times) else 2 * times[-1] + 1
        fall = miss(start) - miss(stop)
        share = max(miss(start), 0) / fall if fall > 0 else 0.0
        slid: Floats = (
            point - (start + (min(share, 1) if after < len(times) else share) * (stop - start)) * pull
        )
        return slid

    def _clipped(self, point: Floats) -> Floats:
        return np.clip(point, self.lower, self.upper)

    def _conflict(self) -> str:
        """The first total that is out of range once those before it are kept."""
        for count, (name, total) in enumerate(zip(self.names, self.totals, strict=True)):
            least, most = self._extreme(count, 1), self._extreme(count, -1)
            if not least <= total <= most:
                kept = f" and with {' and '.join(self.names[:count])} kept" if count else ""
                limit = f"at least {least:z,.10g}" if total < least else f"at most {most:z,.10g}"
                return f"{name} must be {total:z,.10g}, but within the bounds{kept} it is {limit}"
        return f"the bounds just miss {' and '.join(self.names)}"

    def _extreme(self, count: int, sign: int) -> float:
        from scipy.optimize import linprog

        lengths = np.abs(self.rows).max(axis=1).clip(1e-300)
        rows, totals = self.rows / lengths[:, None], self.totals[:count] / lengths[:count]
        result = linprog(
            sign * rows[count], A_eq=rows[:count], b_eq=totals, bounds=np.c_[self.lower, self.upper]
        )
        return float(sign * (result.fun * lengths[count] if result.success else -np.inf))
