"""The statistics of a study: each method's spread against that of crude sampling."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from creditais.arrays import Floats
from creditais.measures.estimate import exact_student_critical

# Over all crude runs together, fewer tail events than this give no usable variance.
_FEWEST_EVENTS = 1000
_KEYS = ("name", "alpha", "threshold", "spec")


@dataclass(frozen=True, eq=False)
class Replications:
    """What one method gave, a row for each replication."""

    estimates: Floats  # by measure: value, se, low, high
    tail: Floats  # P(L > x) at the study's ``grid``
    seconds: Floats
    samples: Floats
    warned: Floats


def study_rows(reference: list[dict[str, Any]], methods: Mapping[str, Replications]) -> list[dict[str, Any]]:
    """Variance ratios are at equal numbers of scenarios, and ratios per second at equal time."""
    crude, rows = methods["crude"], []
    for place, measure in enumerate(reference):
        truth, size = measure["value"], float(crude.samples.mean())
        baseline, baseline_log_variance = _variance(crude.estimates[:, place, 0])
        by_formula = measure["name"] == "tail_probability" and truth * crude.samples.sum() < _FEWEST_EVENTS
        if by_formula:
            baseline, baseline_log_variance = truth * (1 - truth) / size, (measure["se"] / (truth or 1)) ** 2
        for name, runs in methods.items():
            values, errors, low, high = runs.estimates[:, place].T
            variance, log_variance = _variance(values)
            gain = baseline / variance if variance > 0 and baseline > 0 else np.nan
            ratio = gain * size / runs.samples.mean()
            critical = exact_student_critical(len(values) - 1)
            spread = float(np.exp(critical * np.sqrt(log_variance + baseline_log_variance)))
            # The reference has an error of its own, by which the intervals are widened.
            reach = np.hypot(np.where(truth > values, high - values, values - low), 1.96 * measure["se"])
            if name == "crude":
                gain = ratio = spread = 1.0
            figures: dict[str, Any] = {
                "reference": truth,
                "mean": np.mean(values),
                "sd": np.sqrt(variance),
                "mean_se": np.sqrt(np.mean(errors**2)),
                "variance_ratio": ratio,
                "ratio_low": ratio / spread,
                "ratio_high": ratio * spread,
                "ratio_per_second": gain * np.median(crude.seconds) / np.median(runs.seconds),
                "coverage": np.mean(np.abs(values - truth) <= reach),
            }
            keys = {key: value for key, value in measure.items() if key in _KEYS}
            figures = {key: float(figure) for key, figure in figures.items()}
            source = "p(1-p)/n" if by_formula else "replications"
            rows.append({"method": name, **keys, **figures, "crude_variance": source})
    return rows


def _variance(values: Floats) -> tuple[float, float]:
    """The variance, and the variance of its logarithm, which heavy tails raise."""
    if not np.isfinite(values).all():
        return np.nan, np.nan
    if np.ptp(values) == 0:
        return 0.0, np.nan
    count, variance = len(values), float(values.var(ddof=1))
    kurtosis = max(float(np.mean(((values - values.mean()) / values.std()) ** 4)), 3.0)
    return variance, (kurtosis - (count - 3) / (count - 1)) / count
