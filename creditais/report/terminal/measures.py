"""The table of risk figures, for the terminal and the HTML page alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from creditais.measures import format_level
from creditais.report.terminal.rounding import ERROR_DIGITS, MISSING, magnitude, needed_decimals
from creditais.sampling import DEFAULT_REQUEST

Row = Mapping[str, Any]

_NAMES = {
    "expected_loss": "Expected loss",
    "var": "VaR",
    "es": "ES",
    "economic_capital": "Economic capital",
    "mean_loss": "Mean loss in the best",
    "ubsr": "Shortfall risk",
    "bregman": "Bregman",
    "standard_deviation": "Standard deviation",
}
_FEWEST_DIGITS, _EXACT_DIGITS, _MOST_DIGITS = 3, 6, 15  # of a value; a float holds no more than the last


def measure_label(row: Row) -> str:
    if row["name"] == "tail_probability":
        return f"P(loss > {row['threshold']:,.15g})"
    level = format_level(float(row["alpha"])) if row.get("alpha") is not None else None
    return " ".join(filter(None, [_NAMES.get(row["name"], row["name"]), row.get("spec"), level]))


def short_label(row: Row) -> str:
    """Without the spec of a shortfall risk that nobody chose."""
    return _NAMES["ubsr"] if _is_default_shortfall(row) else measure_label(row)


def explained_label(row: Row) -> str:
    """For the one table that a newcomer reads first."""
    if _is_default_shortfall(row):
        meaning = "large losses count squared"
    elif row["name"] == "es":
        meaning = f"mean loss in the worst {tail_level(row['alpha'])}"
    elif row["name"] == "var":
        meaning = "value at risk"
    elif row["name"] == "economic_capital":
        meaning = "VaR less expected"
    else:
        return measure_label(row)
    return f"{short_label(row)} ({meaning})"


def _is_default_shortfall(row: Row) -> bool:
    return row["name"] == "ubsr" and row["spec"] in DEFAULT_REQUEST.ubsr


def tail_level(alpha: float) -> str:
    return format_level(float(f"{1 - alpha:.6g}"))


def format_measure_rows(
    rows: Sequence[Row], exposure: float | None = None, label: Callable[[Row], str] = measure_label
) -> tuple[list[str], list[list[str]]]:
    """The header and the cells. A column that no row fills is left out."""
    header = ["Measure", "Value", "% of exposure", "95% interval", "Variance ratio"]
    cells = [[label(row), *_cells(row, exposure)] for row in rows]
    kept = [k for k in range(len(header)) if k < 2 or any(line[k] for line in cells)]
    return [header[k] for k in kept], [[line[k] for k in kept] for line in cells]


def _cells(row: Row, exposure: float | None) -> list[str]:
    value, se, low, high = (_known(row.get(key)) for key in ("value", "se", "low", "high"))
    is_probability = row["name"] == "tail_probability"
    texts = _figures([value, low, high], se)
    interval = f"{texts[1] or '-inf'} to {texts[2] or 'inf'}"
    if low is None and high is None:
        interval = MISSING
    elif se == 0 and low == high:
        interval = "exact" if row["name"] == "expected_loss" else interval
    share = f"{100 * value / exposure:.3f}%" if exposure and value is not None and not is_probability else ""
    ratio = format_ratio(_known(row.get("variance_ratio")))
    return [texts[0] or MISSING, share, interval, ratio]


def _known(number: float | None) -> float | None:
    """Stored rows have null where fresh ones have nan or inf."""
    return float(number) if number is not None and math.isfinite(number) else None


def _figures(numbers: list[float | None], se: float | None) -> list[str]:
    """A value and its interval to the same place, which is the second digit of the error."""
    value, known = numbers[0], [number for number in numbers if number is not None]
    size = value or max(map(abs, known), default=0.0)
    if size == 0:
        return ["" if number is None else "0" for number in numbers]
    power = magnitude(size)
    digits = power - magnitude(se) + ERROR_DIGITS if se else _EXACT_DIGITS
    digits = min(max(digits, _FEWEST_DIGITS), _MOST_DIGITS)
    if not -5 < power < _MOST_DIGITS:
        return ["" if x is None else f"{x:.{digits - 1}e}" if x else "0" for x in numbers]
    decimals = needed_decimals(known, max(digits - 1 - power, 0))
    texts = ["" if x is None else f"{x:z,.{decimals}f}" for x in numbers]
    if value is not None:
        texts[0] = f"{value:z,.{needed_decimals([value], decimals)}f}"
    return texts


def format_ratio(ratio: float | None) -> str:
    if ratio is None:
        return ""
    if ratio >= 1e7:
        return f"{ratio:.1e}"
    if ratio >= 10:
        return f"{ratio:,.0f}"
    return f"{ratio:.1f}" if ratio >= 0.95 else f"{ratio:.2g}"
