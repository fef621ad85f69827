"""What every receiver function must pass, whether it comes from a file or from arrays."""

import math
import re

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array

KM_PER_DEGREE = 111.195
UNITS = {"s/km": 1.0, "s/deg": KM_PER_DEGREE, "s/rad": 6371.0, "s/m": 1e-3}  #: 1 s/km in each
SLOWNESS = (0.01, 0.12)  #: s/km: core phases to regional P. No two units overlap in this range.
S_SLOWNESS = (0.01, 0.15)  #: s/km: likewise of S, to 30 degrees
INTERVALS = (1e-4, 2.0)  #: s between samples
_KEPT_LAGS = (-15.0, 250.0)  # s; nothing that is modelled lies outside


def unit_of(value: float, phase: str = "P") -> str | None:
    """The unit in which `value` would be the slowness of that incident wave."""
    low, high = S_SLOWNESS if phase == "S" else SLOWNESS
    return next((unit for unit, km in UNITS.items() if low <= value / km <= high), None)


def a_slowness(phase: str) -> str:
    """For messages."""
    return "an S slowness" if phase == "S" else "a P slowness"


def slowness_unit_of(text: str) -> str:
    """The one of `UNITS` that the user means, who may write 'sec/degree'."""
    unit = re.sub(r"\s|(?<=deg)rees?|(?<=rad)ians?|(?<=^s)ec(onds?)?", "", str(text).lower())
    if unit not in UNITS:
        raise InputError(f"`slowness_unit={text}` is unknown; choose from {', '.join(UNITS)}")
    return unit


def stated_slowness(value: float, unit: str, phase: str = "P") -> float:
    """A slowness that the user gives in `unit`, in s/km. It is never converted on a guess."""
    if (fitting := unit_of(value, phase)) != unit:
        remedy = f'if it is in {fitting}, add `slowness_unit="{fitting}"`'
        raise InputError(
            f"`slowness={value:g}` is not {a_slowness(phase)} in {unit}; "
            + (remedy if fitting else "correct it")
        )
    return value / UNITS[unit]


def first_uneven(times: Array, delta: float) -> int | None:
    """Where `times` leave their steps of `delta`. They may be rounded, but none may be missing."""
    uneven = abs(np.diff(times) - np.median(np.diff(times))) > 0.45 * delta
    astray = abs(times - times[0] - delta * np.arange(len(times))) > 0.3 * delta
    if uneven.any():
        return int(uneven.argmax()) + 1
    return int(astray.argmax()) if astray.any() else None


def usable_part(samples: Array, start: float, delta: float) -> tuple[Array, float]:
    """The samples that are kept and the lag (s) of the first. Raises InputError if they are bad."""
    first, last = (max(int((lag - start) / delta), 0) for lag in _KEPT_LAGS)
    with np.errstate(over="ignore", invalid="ignore"):
        samples = samples[first:last].astype(np.float32)
    if len(samples) < 8:
        raise InputError(f"too short: only {len(samples)} samples")
    low, high = float(samples.min()), float(samples.max())
    if not math.isfinite(high - low):
        bad = int((~np.isfinite(samples)).sum())
        raise InputError(f"{bad} samples are NaN or infinite; make the trace again")
    if low == high:
        raise InputError(f"every sample is {low:g}: it holds no signal")
    return samples, start + first * delta
