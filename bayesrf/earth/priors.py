"""Priors of single parameters, and the text that users write for them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from textwrap import shorten
from typing import Any, SupportsFloat

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.earth.properties import key_of, property_of

#: At which a distribution that has no formula is written down.
PERCENTILES = np.linspace(0, 1, 101).clip(1e-4, 1 - 1e-4)

FREEDOM = 4  #: degrees of freedom of ``student`` and ``logstudent``

_FORMS = (
    "a number, uniform(low, high), normal(mean, sd[, low, high]), lognormal(median, factor), "
    "student(median, scale[, low, high]) or logstudent(median, factor)"
)
_ARGUMENTS = {"uniform": (2,), "normal": (2, 4), "lognormal": (2,)}
_ARGUMENTS |= {"student": (2, 4), "logstudent": (2,)}
_CALL = re.compile(r"\s*(scipy\.stats\.)?([A-Za-z_]\w*)\s*\((.*)\)\s*")


@dataclass(frozen=True)
class Prior:
    """A fixed value, or a uniform, normal or lognormal density cut to [low, high].

    Attributes
    ----------
    text
        How it is shown.
    location
        The median before it is cut.
    spread
        The sd of a normal, or of the logarithm of a lognormal; infinite if the density is flat.
    period
        Of a direction, degrees; 0 for anything else.
    """

    text: str
    location: float
    low: float
    high: float
    spread: float = math.inf
    logarithmic: bool = False
    period: float = 0.0

    @property
    def spec(self) -> float | str:
        """What a model file says for it."""
        return self.low if self.fixed else self.text

    @property
    def is_circular(self) -> bool:
        """Whether it allows every direction, so that its bounds are none."""
        return 0 < self.period <= self.high - self.low + 1e-9

    @property
    def fixed(self) -> bool:
        """Whether the parameter has one value."""
        return self.low == self.high

    @property
    def flat(self) -> "Prior":
        """What takes its place under flat priors: itself, unless it is a `Weighted` range."""
        return self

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
        step = self.spread * self._inverse(below + share * (above - below))
        values = self.location * np.exp(step) if self.logarithmic else self.location + step
        return np.clip(values, self.low, self.high)

    def log_density(self, values: Array) -> Array:
        """Normalised, and -inf outside the bounds. Directions may be given in any turn."""
        if self.period:
            values = values - self.period * np.floor((values - self.low) / self.period)
        inside = (values >= self.low) & (values <= self.high)
        return np.where(inside, self._log_shape(values) - self.log_normaliser, -np.inf)

    def density(self, values: Array) -> Array:
        """The exponential of `log_density`."""
        return np.exp(self.log_density(values))

    def z_score(self, values: Array) -> Array:
        """How far `values` lie from the location, in sd of a normal; 0 if the density is flat."""
        return self._scaled(values)

    def extent(self) -> tuple[float, float]:
        """The range worth searching: the bounds, or three sd where those are further."""
        if math.isinf(self.spread):
            return self.low, self.high
        low, high = self.quantile(ndtr(np.array([-3.0, 3.0])))
        return float(low), float(high)

    def _scaled(self, values: Array) -> Array:
        if self.logarithmic:
            return np.log(np.maximum(values, 1e-300) / self.location) / self.spread
        return (values - self.location) / self.spread

    def _log_shape(self, values: Array) -> Array:
        jacobian = np.log(np.maximum(values, 1e-300)) if self.logarithmic else 0.0
        return self._shape(self._scaled(values) ** 2) - jacobian

    def _tails(self) -> Array:
        return self._share(self._scaled(np.array([self.low, self.high])))

    @staticmethod
    def _shape(squares: Array) -> Array:
        return -0.5 * squares

    @staticmethod
    def _share(scaled: Array) -> Array:
        return ndtr(scaled)

    @staticmethod
    def _inverse(share: Array) -> Array:
        return ndtri(share)


@dataclass(frozen=True)
class Student(Prior):
    """Student's t of the value or of its logarithm, cut to [low, high]. `spread` is its scale."""

    @property
    def log_normaliser(self) -> float:
        """Log of the integral of `student_shape` (over x, if logarithmic) between the bounds."""
        whole = math.sqrt(FREEDOM * math.pi) * math.gamma(FREEDOM / 2)
        whole /= math.gamma((FREEDOM + 1) / 2)
        return math.log(self.spread * whole * np.ptp(self._tails()))

    def z_score(self, values: Array) -> Array:
        """The sd at which a normal has the share below it that `values` have."""
        scaled = self._scaled(values)
        return -np.sign(scaled) * ndtri(stdtr(FREEDOM, -abs(scaled)))

    @staticmethod
    def _shape(squares: Array) -> Array:
        return student_shape(squares)

    @staticmethod
    def _share(scaled: Array) -> Array:
        return stdtr(FREEDOM, scaled)

    @staticmethod
    def _inverse(share: Array) -> Array:
        return stdtrit(FREEDOM, np.maximum(share, 1e-100))  # at 0 it gives +inf


@dataclass(frozen=True, kw_only=True)
class Weighted(Prior):
    """A uniform `range` times a `weight` that says which of its values are common in the Earth.

    The density is the weight's, cut to the range. In all else it is the range: it has the same
    centre and extent, and its infinite `spread` says that it is no measurement at the station.
    """

    range: Prior = field(repr=False)
    weight: Prior = field(repr=False)

    @property
    def flat(self) -> Prior:
        """The range alone."""
        return self.range

    @property
    def log_normaliser(self) -> float:
        """That of the weight."""
        return self.weight.log_normaliser

    def quantile(self, share: Array) -> Array:
        """The values under which the given shares of the prior lie."""
        return self.weight.quantile(share)

    def _log_shape(self, values: Array) -> Array:
        return self.weight._log_shape(values)


@dataclass(frozen=True)
class ScipyPrior(Prior):
    """A frozen SciPy `distribution` cut to [low, high]. `spread` is half its central 68%."""

    distribution: Any = field(default=None, repr=False)
    written: str | None = field(default=None, repr=False)

    @property
    def spec(self) -> str:
        """What a model file says for it. A user's own class is known there by its percentiles."""
        return self.written or quantiles_text(self.quantile(PERCENTILES))

    @cached_property
    def log_normaliser(self) -> float:
        """Log of the share of the distribution between the bounds."""
        return math.log(np.ptp(self._tails()))

    def quantile(self, share: Array) -> Array:
        """The values under which the given shares of the prior lie."""
        return np.clip(self._quantile(share), self.low, self.high)

    def z_score(self, values: Array) -> Array:
        """The sd at which a normal has the share below it that `values` have, up to 6."""
        scores = np.linspace(-6, 6, 241)
        return np.interp(values, self.quantile(ndtr(scores)), scores)

    @cached_property
    def _quantile(self) -> Callable[[Array], Array]:
        from bayesrf.earth.distributions import quantile_function

        return quantile_function(self.distribution, self.low, self.high)

    def _log_shape(self, values: Array) -> Array:
        return self.distribution.logpdf(values)

    def _tails(self) -> Array:
        from bayesrf.earth.distributions import tails

        return tails(self.distribution, self.low, self.high)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_quantile"}


def student_shape(squares: Array) -> Array:
    """The log density of Student's t, less that at its peak, from the squares of t."""
    return -(FREEDOM + 1) / 2 * np.log1p(squares / FREEDOM)


def unit_of(name: str) -> str:
    """The unit of a parameter or derived quantity; empty for a ratio."""
    return property_of(name).unit


def quantiles_text(values: Array) -> str:
    """The prior whose `PERCENTILES` are `values`."""
    return f"quantiles({', '.join(dict.fromkeys(f'{value:.7g}' for value in values))})"


def parse_prior(name: str, spec: object) -> Prior:
    """The prior that a number, text or SciPy distribution states for the parameter `name`."""
    if isinstance(spec, Prior):
        return spec
    period = property_of(name).period
    try:
        if isinstance(spec, str) and re.search(r"\)\s*\*", spec):
            return _weighted(spec, name)
        plain = isinstance(spec, str | SupportsFloat)
        prior = _parse(str(spec), period) if plain else _adopt(spec, period)
        return _within_nature(replace(prior, period=period), name)
    except InputError as error:
        shown = getattr(getattr(spec, "dist", spec), "name", None) or spec
        raise InputError(f"{name} = {str(shown)[:80]!r}: {error}") from None


def _weighted(text: str, name: str) -> Weighted:
    period, key = property_of(name).period, key_of(name)
    weight, span, *more = (_parse(part, period) for part in text.split("*"))
    weight, span = sorted((weight, span), key=lambda part: part.spread)
    shaped = math.isfinite(weight.spread) and not isinstance(weight, ScipyPrior)
    if more or period or not shaped or span.fixed or math.isfinite(span.spread):
        raise InputError(
            "a product is one normal, lognormal, student or logstudent times one uniform, and is "
            "not for a direction"
        )
    span = _within_nature(span, key)
    bounds: Any = {"low": max(weight.low, span.low), "high": min(weight.high, span.high)}
    if (bounds["low"], bounds["high"]) != (span.low, span.high):
        raise InputError("the uniform reaches beyond the other factor's bounds; narrow it")
    weight = _within_nature(replace(weight, **bounds), key)
    text = f"{weight.text} * {span.text}"
    return Weighted(text, span.location, **bounds, range=span, weight=weight)


def _number(text: str, finite: bool = True) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        hint = "write decimals with a point" if "," in text else f"write {_FORMS}"
        raise InputError(f"{text.strip()[:40]!r} is not a number; {hint}") from None
    if finite and not math.isfinite(value):
        raise InputError("numbers must be finite")
    return value


def _adopt(spec: Any, period: float, written: str | None = None) -> Prior:
    from bayesrf.earth.distributions import frozen, text_of

    if (distribution := frozen(spec)) is None:
        raise InputError(f"give a frozen SciPy distribution, such as norm(6, 1), or {_FORMS}")
    written = written or text_of(distribution)
    if written and written.partition("(")[0] in _ARGUMENTS:
        return _parse(written, period)
    low, high = map(float, distribution.support())
    first, median, last = map(float, distribution.ppf(ndtr([-1, 0, 1])))
    if 0 < period < high - low:
        low = max(low, min(median - period / 2, high - period))
        high = low + period
    text = shorten(written or type(distribution.dist).__name__, 80, placeholder=" ...)")
    return ScipyPrior(text, median, low, high, (last - first) / 2, False, 0, distribution, written)


def _from_scipy(text: str, name: str, arguments: str, period: float) -> Prior:
    """Only numbers are read, and only a name in SciPy's list of distributions is called."""
    from bayesrf.earth.distributions import named, of_quantiles

    parts = [part.rpartition("=") for part in arguments.split(",") if part.strip()]
    numbers = [_number(value, finite=name == "quantiles") for key, _, value in parts if not key]
    if name == "quantiles" and len(numbers) == len(parts):
        return _adopt(of_quantiles(numbers), period, text.strip())
    keywords = {key.strip(): _number(value, finite=False) for key, _, value in parts if key}
    return _adopt(named(name, numbers, keywords), period)


def _parse(text: str, period: float) -> Prior:
    call = _CALL.fullmatch(text)
    if call is None:
        value = _number(text)
        return Prior(repr(value), value, value, value)
    kind, arguments = call[2].lower(), call[3]
    if call[1] or kind == "quantiles":
        return _from_scipy(text, kind, arguments, period)
    if kind not in _ARGUMENTS:
        raise InputError(f"unknown prior '{call[2]}'; {suggest(kind, _ARGUMENTS)}")
    if re.search(r"\d,\d", arguments) and re.search(r",\s|;", arguments) and "." not in arguments:
        raise InputError("commas seem to stand for decimal points; write decimals with a point")
    numbers = [_number(part) for part in arguments.split(",")]
    if len(numbers) not in _ARGUMENTS[kind]:
        raise InputError(f"{kind} does not take {len(numbers)} numbers; write {_FORMS}")
    text = f"{kind}({', '.join(f'{number:.12g}' for number in numbers)})"
    bounded = kind == "uniform" or len(numbers) == 4
    low, high = numbers[-2:] if bounded else (-math.inf, math.inf)
    if high < low:
        high += period
    if low >= high:
        raise InputError("low must be less than high; to fix the parameter, give one number")
    if bounded and 0 < period < high - low:
        raise InputError(f"a range of directions spans at most {period:g} degrees")
    if kind == "uniform":
        return Prior(text, (low + high) / 2, low, high)
    location, spread = numbers[:2]
    if period and bounded:
        location += period * round(((low + high) / 2 - location) / period)
    elif period:
        low, high = location - period / 2, location + period / 2
    family, width = (Student, "scale") if kind.endswith("student") else (Prior, "sd")
    if not kind.startswith("log"):
        if spread <= 0:
            raise InputError(f"{width} must be positive; to fix the parameter, give one number")
        return family(text, location, low, high, spread)
    if location <= 0 or spread <= 1:
        raise InputError(f"{kind} needs a positive median and a factor above 1")
    return family(text, location, max(low, 0.0), high, math.log(spread), logarithmic=True)


def _within_nature(prior: Prior, name: str) -> Prior:
    quantity, (unit, least, most) = key_of(name), property_of(name)[:3]
    may_lack = quantity == "dip" or name == "water.thickness"
    stated = [prior.low, prior.high] if math.isinf(prior.spread) else [prior.location]
    on_edge = prior.fixed and prior.low in (least, most) and not (may_lack and prior.low == 0)
    on_edge = on_edge and quantity != "plunge"
    if on_edge or not all(least <= value <= most for value in stated):
        remedy = f"{unit}; check the unit" if unit else "(Vs is less than Vp)"
        raise InputError(f"{quantity} must lie between {least:g} and {most:g} {remedy}")
    if prior.fixed:
        return prior
    cut = replace(prior, low=max(prior.low, least), high=min(prior.high, most))
    if cut.low >= cut.high or (math.isfinite(cut.spread) and np.ptp(cut._tails()) < 1e-9):
        raise InputError("the bounds leave out nearly all of the distribution; move them")
    return cut
