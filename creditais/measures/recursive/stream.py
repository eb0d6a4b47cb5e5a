"""The driver of the recursive estimators: init on the first rows, update on the rest, results at any time."""

import math
from dataclasses import asdict

import numpy as np
from numpy.typing import ArrayLike

from creditais.arguments import by_caller, instance_of, setting
from creditais.arrays import Floats
from creditais.errors import InputError
from creditais.measures.checks import check_columns, format_level, parse_level
from creditais.measures.diagnostics import estimator_warnings
from creditais.measures.estimate import CERTAINTY, NORMAL_CRITICAL, Estimate, affine
from creditais.measures.estimator import Estimator
from creditais.measures.recursive.histogram import Histogram
from creditais.measures.recursive.order import OrderCheck
from creditais.measures.recursive.recursions import BLOCK_ROWS, Iterates, Recursions
from creditais.measures.recursive.tuning import RecursiveTuning
from creditais.measures.request import Request
from creditais.measures.rows import Row, estimator_rows
from creditais.measures.sample import WeightedSample, estimator_of
from creditais.measures.shortfall import Shortfall


class RecursiveEstimator:
    """The measures of a stream of independent losses, which `update` takes in chunks of any size.

    The results depend on the order of the rows but not on where the chunks end. Until the stream is longer
    than the warm-up they are those of `WeightedSample`.

    Args:
        request: The measures to follow. By default VaR and ES at 99.9%, under the self normalisation.
        tuning: Overrides for the gains, the starting values and the form of the recursions.
    """

    def __init__(self, request: Request | None = None, tuning: RecursiveTuning | None = None) -> None:
        request = Request(normalisation="self") if request is None else request
        tuning = RecursiveTuning() if tuning is None else tuning
        self.request = instance_of(Request, request, "request")
        self.tuning = instance_of(RecursiveTuning, tuning, "tuning")
        self.samples = 0
        self._warmup = self.tuning.warmup_rows(self.request.alpha)
        self._first = np.empty((2, 0))
        self._running: tuple[Recursions, Histogram] | None = None
        self._order = OrderCheck()
        self._unweighted, self._weight_scale = True, 1.0
        self._cached: Estimator | None = None

    def update(self, losses: ArrayLike, weights: ArrayLike | None = None) -> None:
        """Take the next rows. A chunk with a bad row is refused whole."""
        values, masses = check_columns(losses, weights, first_row=self.samples + 1, keep=False)
        if masses is None:
            masses = np.ones(values.size)
        self._unweighted = self._unweighted and bool((masses == 1).all())
        self._order.update(values)
        self._cached = None
        early = self._keep_first(values, masses)
        if early < values.size:
            recursions, histogram = self._running or self._start()
            for start in range(early, values.size, BLOCK_ROWS):
                rows = slice(start, start + BLOCK_ROWS)
                block = values[rows], self._scaled(masses[rows])
                recursions.update(*block)
                histogram.update(*block)
                self.samples += block[0].size

    def var(self, alpha: float | str) -> Estimate:
        """The averaged Robbins–Monro quantile, moved to the nearest loss that occurred."""
        alpha = self._followed(alpha)
        reference = self._reference.var(alpha, self.request.settle)
        if self._running is None or not math.isfinite(reference.value):
            return reference
        histogram = self._running[1]
        low, high = histogram.bin_around(reference.low)[0], histogram.bin_around(reference.high)[1]
        rounding = sum(gap for gap in (reference.low - low, high - reference.high) if math.isfinite(gap))
        widened = Estimate(reference.value, reference.se + rounding / (2 * NORMAL_CRITICAL), low, high)
        average = reference.value if self.request.settle else self.iterates(alpha).average
        return _held_to(widened, float(np.clip(average, *histogram.bin_around(average))))

    def es(self, alpha: float | str) -> Estimate:
        alpha = self._followed(alpha)
        reference = self._reference.superquantile(alpha).estimate
        if self._running is None:
            return reference
        return _held_to(reference, max(self.iterates(alpha).superquantile, self.var(alpha).value))

    def mean_loss(self, alpha: float | str) -> Estimate:
        alpha = self._followed(alpha)
        reference = self._reference.mean_loss(alpha)
        return reference if self._running is None else _held_to(reference, self.iterates(alpha).mean_loss)

    def ubsr(self, spec: str) -> Estimate:
        if str(spec) not in self.request.ubsr:
            raise InputError(f"The shortfall spec {spec!r:.60} was not followed. Name it in the Request.")
        reference = self._reference.shortfall_risk(Shortfall.parse(spec)).estimate
        return reference if self._running is None else _held_to(reference, self._running[0].risks[spec].risk)

    def iterates(self, alpha: float | str) -> Iterates:
        """The raw state of a level's recursions, the last Robbins–Monro iterate included."""
        recursions = (
            self._running[0] if self._running else Recursions(self._reference, self.request, self.tuning)
        )
        return recursions.levels[self._followed(alpha)].iterates

    def rows(self) -> list[Row]:
        """Every measure of the request, as `measure_rows` gives them."""
        return [row | asdict(estimate) for row, estimate in self._compared()]

    def warnings(self) -> list[str]:
        messages = estimator_warnings(self._reference, self.request)
        if self._order.is_sorted:
            return [
                "The losses come sorted, but the recursive estimators assume a random order. Shuffle the "
                f"rows, or {_at_once()}.",
                *messages,
            ]
        astray = [row for row, estimate in self._compared() if _is_astray(row, estimate.value)]
        if astray:
            subject = astray[0].get("spec") or format_level(astray[0]["alpha"])
            messages.append(
                f"The recursion at {subject} has not converged: the rows may be grouped or drift, or the "
                f"gains may not suit them. Shuffle the rows, raise {setting('warmup')}, or {_at_once()}."
            )
        return messages

    def _compared(self) -> list[tuple[Row, Estimate]]:
        """The rows that the histogram gives, each with the estimate to report."""
        pairs = []
        for row in estimator_rows(self._reference, self.request, self.samples):
            estimate = Estimate(row["value"], row["se"], row["low"], row["high"])
            if row["name"] in ("var", "es", "mean_loss"):
                estimate = getattr(self, row["name"])(row["alpha"])
            elif row["name"] == "ubsr":
                estimate = self.ubsr(row["spec"])
            elif row["name"] == "economic_capital" and self._running:
                capital = affine(self.var(row["alpha"]), -self._reference.expected_loss.value)
                estimate = _held_to(estimate, capital.value)
            pairs.append((row, estimate))
        return pairs

    @property
    def _reference(self) -> Estimator:
        """The batch estimator on the histogram, or on the rows themselves while they are all at hand."""
        if self._cached is None:
            normalisation = "self" if self._unweighted else self.request.normalisation
            binned = self._running[1].distribution(normalisation) if self._running else None
            self._cached = Estimator(binned, None, 1.0) if binned else self._first_estimator()
        return self._cached

    def _keep_first(self, losses: Floats, weights: Floats) -> int:
        """Hold the rows that belong to the warm-up, and say how many they are."""
        taken = min(max(self._warmup - self.samples, 0), losses.size)
        if taken:
            end = self.samples + taken
            if end > self._first.shape[1]:
                self._first = np.pad(
                    self._first, ((0, 0), (0, min(2 * end, self._warmup) - self._first.shape[1]))
                )
            self._first[:, self.samples : end] = losses[:taken], weights[:taken]
            self.samples = end
        return taken

    def _first_estimator(self) -> Estimator:
        losses, weights = self._first[:, : self.samples]
        return estimator_of(WeightedSample(losses, weights), self.request.normalisation)

    def _start(self) -> tuple[Recursions, Histogram]:
        losses, weights = self._first
        if not weights.any():
            raise InputError(
                f"The first {losses.size:,} weights are all 0. Shuffle the rows, or raise "
                f"{setting('warmup')}."
            )
        if self.request.normalisation == "self":  # from here on the weights average about 1
            self._weight_scale = float(weights.max() * (weights / weights.max()).mean())
        recursions = Recursions(self._first_estimator(), self.request, self.tuning)
        histogram = Histogram(losses[weights > 0], self.request.thresholds)
        histogram.update(losses, self._scaled(weights))
        self._running = recursions, histogram
        self._first = np.empty((2, 0))
        return self._running

    def _scaled(self, weights: Floats) -> Floats:
        if (largest := float(weights.max())) > 1e100 * self._weight_scale:
            raise InputError(
                f"The weight {largest:g} dwarfs those of the first rows, too much for one pass. "
                f"Instead, {_at_once()}."
            )
        return weights / self._weight_scale

    def _followed(self, alpha: float | str) -> float:
        level = parse_level(alpha)
        if level not in self.request.alpha:
            raise InputError(f"The level {alpha} was not followed. Name it in the Request.")
        return level


def _held_to(reference: Estimate, value: float) -> Estimate:
    """A recursion's value, with an error that includes its distance from the batch estimate."""
    if not math.isfinite(value) or not math.isfinite(reference.value):
        return Estimate(math.nan, math.nan, reference.low, reference.high)
    se = math.hypot(reference.se, value - reference.value)
    return Estimate(value, se, min(reference.low, value), max(reference.high, value))


def _is_astray(reference: Row, value: float) -> bool:
    return bool(
        abs(value - reference["value"]) > CERTAINTY * reference["se"] + 1e-3 * abs(reference["value"])
    )


def _at_once() -> str:
    return by_caller(command="leave out --recursive", python="use a WeightedSample")
