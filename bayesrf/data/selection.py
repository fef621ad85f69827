"""The ranges that users choose among their data."""

import math
from collections.abc import Sequence

from bayesrf._errors import InputError


def parse_sector(baz: Sequence[float] | str | None) -> tuple[float, float] | None:
    """A range of back-azimuths from a pair of numbers or the text FROM:TO."""
    if baz is None:
        return None
    try:
        first, last = map(float, baz.split(":") if isinstance(baz, str) else baz)
    except (TypeError, ValueError):
        first = last = math.nan
    if not (abs(first) <= 360 and abs(last) <= 720):
        raise InputError(f"`baz={baz}`: give degrees clockwise as FROM:TO, such as 300:30")
    return first, last


def in_sector(back_azimuth: float, first: float, last: float) -> bool:
    """Whether it lies clockwise from `first` to `last`, degrees."""
    span = 360.0 if last - first >= 360 else (last - first) % 360
    return (back_azimuth - first) % 360 <= span
