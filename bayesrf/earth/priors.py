"""Priors of single parameters, and the text that users write for them."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.earth.properties import property_of

_FORMS = "a number, uniform(low, high), normal(mean, sd[, low, high]) or lognormal(median, factor)"
_ARGUMENTS = {"uniform": (2,), "normal": (2, 4), "lognormal": (2,)}


@dataclass(frozen=True)
class Prior:
    """A fixed value, or a uniform, normal or lognormal density cut to [low, high].

    `spread` is the sd of a normal, or of the logarithm of a lognormal, and otherwise infinite.
    """

    text: str
    location: float
    low: float
    high: float
    spread: float = math.inf
    logarithmic: bool = False

    @property
    def fixed(self) -> bool:
        """Whether the parameter has one value."""
        return self.low == self.high

    @property
    def centre(self) -> float:
        """The middle of a uniform prior, the mean of a normal, the median of a lognormal."""
        inside = self.low < self.location < self.high
        return self.location if inside else float(self.quantile(np.array(0.5)))

    @property
    def log_normaliser(self) -> float:
        """Log of the integral of exp(-z²/2) (over x, for a lognormal) between the bounds."""
        if math.isinf(self.spread):
            return math.log(self.high - self.low)
        below, above = self._tails()
        return math.log(self.spread * math.sqrt(2 * math.pi) * (above - below))

    def quantile(self, share: Array) -> Array:
        """The values under which the given shares of the prior lie."""
        if math.isinf(self.spread):
            return self.low + share * (self.high - self.low)
        below, above = self._tails()
        step = self.spread * ndtri(below + share * (above - below))
        values = self.location * np.exp(step) if self.logarithmic else self.location + step
        return np.clip(values, self.low, self.high)

    def shape(self, values: Array) -> Array:
        """The density at `values`, up to a factor."""
        offset, jacobian = values - self.location, np.ones(len(values))
        if self.logarithmic:
            jacobian = np.maximum(values, 1e-300) / self.location
            offset = np.log(jacobian)
        inside = (values >= self.low) & (values <= self.high)
        return inside * np.exp(-0.5 * (offset / self.spread) ** 2) / jacobian

    def extent(self) -> tuple[float, float]:
        """The range worth searching: the bounds, or three sd where those are further."""
        if math.isinf(self.spread):
            return self.low, self.high
        low, high = self.quantile(ndtr(np.array([-3.0, 3.0])))
        return float(low), float(high)

    def _tails(self) -> tuple[float, float]:
        bounds = np.array([self.low, self.high])
        if self.logarithmic:
            offset = np.log(np.maximum(bounds, 1e-300) / self.location)
        else:
            offset = bounds - self.location
        below, above = ndtr(offset / self.spread)
        return float(below), float(above)


def unit_of(name: str) -> str:
    """The unit of a parameter or derived quantity; empty for a ratio."""
    return property_of(name).unit


def parse_prior(name: str, spec: object) -> Prior:
    """The prior that `spec` states for the parameter `name` (such as ``moho.depth``)."""
    quantity = name.rpartition(".")[2]
    try:
        prior = _parse(spec, wraps=quantity == "dip_direction")
        return _within_nature(prior, quantity)
    except InputError as error:
        raise InputError(f"{name} = {str(spec)[:80]!r}: {error}") from None


def _number(text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        hint = "write decimals with a point" if "," in text else f"write {_FORMS}"
        raise InputError(f"{text.strip()[:40]!r} is not a number; {hint}") from None
    if not math.isfinite(value):
        raise InputError("numbers must be finite")
    return value


def _parse(spec: object, wraps: bool) -> Prior:
    call = re.fullmatch(r"\s*([A-Za-z_]+)\s*\((.*)\)\s*", str(spec))
    if call is None:
        value = _number(str(spec))
        return Prior(repr(value), value, value, value)
    kind = call[1].lower()
    if kind not in _ARGUMENTS:
        raise InputError(f"unknown prior '{call[1]}'; {suggest(kind, _ARGUMENTS)}")
    if re.search(r"\d,\d", call[2]) and re.search(r"[,;]\s|;", call[2]) and "." not in call[2]:
        raise InputError("commas seem to stand for decimal points; write decimals with a point")
    numbers = [_number(part) for part in call[2].split(",")]
    if len(numbers) not in _ARGUMENTS[kind]:
        raise InputError(f"{kind} does not take {len(numbers)} numbers; write {_FORMS}")
    text = f"{kind}({', '.join(f'{number:.12g}' for number in numbers)})"
    bounded = kind == "uniform" or len(numbers) == 4
    low, high = numbers[-2:] if bounded else (-math.inf, math.inf)
    if wraps and high < low:
        high += 360
    if low >= high:
        raise InputError("low must be less than high; to fix the parameter, give one number")
    if wraps and bounded and high - low > 360:
        raise InputError("a range of directions spans at most 360 degrees")
    if kind == "uniform":
        return Prior(text, (low + high) / 2, low, high)
    location, spread = numbers[:2]
    if wraps and bounded:
        location += 360 * round(((low + high) / 2 - location) / 360)
    elif wraps:
        low, high = location - 180, location + 180
    if kind == "normal":
        if spread <= 0:
            raise InputError("sd must be positive; to fix the parameter, give one number")
        return Prior(text, location, low, high, spread)
    if location <= 0 or spread <= 1:
        raise InputError("lognormal needs a positive median and a factor above 1")
    return Prior(text, location, low, high, math.log(spread), logarithmic=True)


def _within_nature(prior: Prior, quantity: str) -> Prior:
    unit, least, most, _ = property_of(quantity)
    stated = [prior.low, prior.high] if math.isinf(prior.spread) else [prior.location]
    on_edge = prior.fixed and prior.low in (least, most) and (quantity, prior.low) != ("dip", 0)
    if on_edge or not all(least <= value <= most for value in stated):
        remedy = f"{unit}; check the unit" if unit else "(Vs is less than Vp)"
        raise InputError(f"{quantity} must lie between {least:g} and {most:g} {remedy}")
    if prior.fixed:
        return prior
    cut = replace(prior, low=max(prior.low, least), high=min(prior.high, most))
    if cut.low >= cut.high or (math.isfinite(cut.spread) and np.ptp(cut._tails()) < 1e-9):
        raise InputError("the bounds leave out nearly all of the distribution; move them")
    return cut
