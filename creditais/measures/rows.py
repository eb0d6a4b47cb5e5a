"""The measures of a request as the rows that JSON, HDF5 and the tables hold."""

from dataclasses import asdict
from typing import Any

from creditais.measures.bregman import OutsideDomain, bregman_superquantile
from creditais.measures.estimate import Estimate, unknown
from creditais.measures.estimator import Estimator
from creditais.measures.quantile import Quantile
from creditais.measures.request import Request
from creditais.measures.sample import WeightedSample, estimator_of
from creditais.measures.shortfall import Shortfall

Row = dict[str, Any]


def _row(name: str, estimate: Estimate, **keys: Any) -> Row:
    return {"name": name, **keys, **asdict(estimate)}


def measure_rows(sample: WeightedSample, request: Request, *, simulated: int | None = None) -> list[Row]:
    """One row for each measure, under the normalisation and the ``settle`` of the request.

    Variance ratios compare with crude sampling of ``simulated`` scenarios: all spent, pilots included.

    A Bregman measure outside its domain is an error for a table of losses. A sample that knows its exact
    mean comes from a simulation, whose work must not be lost for it: there the figure is unknown.
    """
    estimator = estimator_of(sample, request.normalisation)
    return estimator_rows(estimator, request, simulated or sample.losses.size, strict=sample.mean is None)


def estimator_rows(
    estimator: Estimator, request: Request, simulated: int, *, strict: bool = True
) -> list[Row]:
    rows = [_row("expected_loss", estimator.expected_loss)]
    for alpha in request.alpha:
        rows += _level_rows(estimator, alpha, request, simulated)
        for spec in request.bregman:
            estimate = bregman_or_unknown(estimator.quantile(alpha), spec, strict)
            rows.append(_row("bregman", estimate, alpha=alpha, spec=spec))
    for threshold in request.thresholds:
        row = _row("tail_probability", estimator.tail_probability(threshold), threshold=threshold)
        ratio = estimator.exceedances(threshold).variance_ratio(simulated)[0] if row["se"] else "nan"
        rows.append(row | {"variance_ratio": float(ratio)})
    for spec in request.ubsr:
        risk = estimator.shortfall_risk(Shortfall.parse(spec, estimator.unit))
        rows.append(_row("ubsr", risk.estimate, spec=spec))
    return rows


def _level_rows(estimator: Estimator, alpha: float, request: Request, simulated: int) -> list[Row]:
    quantile = estimator.quantile(alpha)
    ratio = float("nan") if estimator.distribution.is_constant else quantile.variance_ratio(simulated)
    return [
        _row("var", estimator.var(alpha, request.settle), alpha=alpha) | {"variance_ratio": ratio},
        _row("es", estimator.superquantile(alpha).estimate, alpha=alpha),
        _row("economic_capital", estimator.economic_capital(alpha, request.settle), alpha=alpha),
        _row("mean_loss", estimator.mean_loss(alpha), alpha=alpha),
    ]


def bregman_or_unknown(quantile: Quantile, spec: str, strict: bool = False) -> Estimate:
    try:
        return bregman_superquantile(quantile, spec)
    except OutsideDomain:
        if strict:
            raise
        return unknown()
