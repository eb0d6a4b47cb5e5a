"""How a run samples. Everything here is checked before any work is done, and stored with the run."""

import math
import secrets
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from creditais.arguments import flag, instance_of, setting, whole
from creditais.errors import InputError
from creditais.measures import Request

METHODS = ("auto", "ais", "crude")
DEFAULT_REQUEST = Request(ubsr="power:2:0.005")
DEFAULT_PRECISION = 0.005
DEFAULT_CAP = 50_000_000  # scenarios: under a minute on a small book, and 4 GB while they are estimated
FEWEST_SAMPLES, MOST_SAMPLES = 100, 2_000_000_000


@dataclass(frozen=True)
class Tuning:
    """Overrides for the Robbins–Monro learner. What is left as None is found from the book.

    Attributes:
        q1, q2: The moderate loss and the target loss that the criterion bridges.
        components: How many leading principal components are shifted.
        gain, step_exponent: The step size is gain × n^(−step_exponent).
        batch_size: Scenarios for each step.
        radius: The size of the first compact set, in standard deviations.
        raw_gradient: Take the published, unscaled steps, and count every scenario equally.
    """

    q1: float | None = None
    q2: float | None = None
    components: int | None = None
    gain: float | None = None
    step_exponent: float | None = None
    batch_size: int | None = None
    radius: float | None = None
    raw_gradient: bool = False

    def __post_init__(self) -> None:
        limits = {"gain": (0, math.inf), "radius": (0, math.inf), "step_exponent": (0.5, 1)}
        for name in (entry.name for entry in fields(self)):
            value = getattr(self, name)
            if name in ("components", "batch_size") and value is not None:
                object.__setattr__(self, name, whole(value, name, 1, 10_000))
            elif name == "raw_gradient":
                object.__setattr__(self, name, flag(value, name))
            elif value is not None:
                object.__setattr__(self, name, _within(value, name, *limits.get(name, (-math.inf, math.inf))))
        if self.q1 is not None and self.q2 is not None and self.q1 > self.q2:
            raise InputError(
                f"{setting('q1')} is {self.q1:g}, above {setting('q2')} at {self.q2:g}. Give the moderate "
                f"loss as {setting('q1')}."
            )


@dataclass(frozen=True)
class Settings:
    """Either ``samples`` or ``precision`` is set. Build one with `checked_settings`."""

    method: str
    seed: int
    samples: int | None = None
    precision: float | None = None
    max_samples: int = DEFAULT_CAP
    tuning: Tuning = field(default_factory=Tuning)
    pooling: bool = True

    @property
    def budget(self) -> int:
        return self.samples or self.max_samples


def checked_settings(
    method: str = "auto",
    seed: int | None = None,
    samples: int | None = None,
    precision: float | str | None = None,
    max_samples: int | None = None,
    tuning: Tuning | None = None,
    pooling: bool = True,
) -> Settings:
    tuning = Tuning() if tuning is None else instance_of(Tuning, tuning, "tuning")
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"Unknown method {method!r}. Choose one of {', '.join(METHODS)}.")
    if samples is not None and precision is not None:
        raise InputError(
            f"Give {setting('samples')} or {setting('precision')}, not both. To limit a precision, use "
            f"{setting('max_samples')}."
        )
    cap = DEFAULT_CAP
    if max_samples is not None:
        cap = whole(max_samples, "max_samples", FEWEST_SAMPLES, MOST_SAMPLES)
    if samples is not None:
        samples = whole(samples, "samples", FEWEST_SAMPLES, MOST_SAMPLES if max_samples is None else cap)
    seed = secrets.randbits(32) if seed is None else whole(seed, "seed", 0, 2**63 - 1)
    target = None if samples else _precision(DEFAULT_PRECISION if precision is None else precision)
    return Settings(method, seed, samples, target, cap, tuning, flag(pooling, "pooling"))


def _within(value: Any, name: str, above: float, most: float) -> float:
    if isinstance(value, Real) and math.isfinite(value) and above < float(value) <= most:
        return float(value)
    lower = f" above {above:g}" if above > -math.inf else ""
    upper = f", up to {most:g}" if most < math.inf else ""
    raise InputError(f"{setting(name)} is {value!r:.60}. Give a finite number{lower}{upper}.")


def _precision(value: float | str) -> float:
    text = str(value).strip()
    try:
        number = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        number = math.nan
    if not 0 < number < 1:
        raise InputError(
            f"{setting('precision')} is {value!r}. Give a share between 0 and 1, such as 0.001 or 0.1%."
        )
    return number
