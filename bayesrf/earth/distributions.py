"""SciPy's distributions as priors: the text that stands for one, and the one that a text names.

Importing scipy.stats is slow, so this module is imported only for a prior that needs it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array

_NAMED = {n: own for n, own in vars(stats).items() if isinstance(own, stats.rv_continuous)}


def named(name: str, numbers: Sequence[float], keywords: Mapping[str, float]) -> Any:
    """The frozen distribution ``scipy.stats.name(*numbers, **keywords)``."""
    if name not in _NAMED:
        raise InputError(f"SciPy has no continuous distribution {name!r}; {suggest(name, _NAMED)}")
    try:
        return _NAMED[name](*numbers, **keywords)
    except TypeError:
        raise InputError(f"{name} takes {', '.join(_parameters(_NAMED[name]))}") from None


def of_quantiles(values: Sequence[float]) -> Any:
    """The distribution with an equal share, spread evenly, between each value and the next."""
    if len(values) < 2 or (np.diff(values) <= 0).any():
        raise InputError("quantiles takes two or more numbers, each above the one before")
    return stats.rv_histogram((np.ones(len(values) - 1), values), density=False)()


def frozen(spec: Any) -> Any:
    """`spec` as a frozen continuous distribution of one variable; None if it is none of SciPy's."""
    family = getattr(spec, "dist", spec)
    if isinstance(family, stats.rv_discrete):
        raise InputError("a prior must be continuous, and this distribution is discrete")
    if not isinstance(family, stats.rv_continuous):
        return None
    if spec is family:
        if family.numargs or _is_named(family):
            raise InputError(f"freeze it by giving its parameters: {', '.join(_parameters(spec))}")
        spec = family()  # a histogram, say, which has none
    with np.errstate(invalid="ignore"):
        low, high = spec.support()
    if np.ndim(low) or not low < high:
        raise InputError("give each of its parameters one number, in the range that SciPy allows")
    return spec


def text_of(distribution: Any) -> str | None:
    """In the package's own forms if it is one of those, or as in Python; None for a user's own."""
    if not _is_named(family := distribution.dist):
        return None
    given = dict(zip(_parameters(family), distribution.args, strict=False)) | distribution.kwds
    values = {key: float(given.get(key, key == "scale")) for key in _parameters(family)}
    loc, scale, (low, high) = values["loc"], values["scale"], distribution.support()
    if family.name == "norm":
        return f"normal({loc:.12g}, {scale:.12g})"
    if family.name == "uniform":
        return f"uniform({low:.12g}, {high:.12g})"
    if family.name == "lognorm" and loc == 0:
        return f"lognormal({scale:.12g}, {math.exp(values['s']):.15g})"
    if family.name == "truncnorm" and -math.inf < low <= loc <= high < math.inf:
        return f"normal({loc:.12g}, {scale:.12g}, {low:.12g}, {high:.12g})"
    return f"scipy.stats.{family.name}({', '.join(f'{k}={v:.15g}' for k, v in values.items())})"


def tails(distribution: Any, low: float, high: float) -> Array:
    """The shares of the distribution below each of two bounds that lie about its median."""
    shares = distribution.cdf([low, high])
    if _defines(distribution, "_cdf"):
        return shares
    # SciPy then integrates the density, and from far out in a tail can miss the peak.
    return np.where(distribution.pdf([low, high]) < 1e-12, [0.0, 1.0], shares)


def quantile_function(distribution: Any, low: float, high: float) -> Callable[[Array], Array]:
    """Of the distribution cut to [low, high]."""
    below, above = tails(distribution, low, high)
    if _defines(distribution, "_ppf"):
        return lambda shares: distribution.ppf(below + shares * (above - below))
    try:  # SciPy's default would search for a root for each of many thousands of draws
        middle = distribution.ppf((below + above) / 2)
        with np.errstate(invalid="ignore"):  # it tries the density at infinite bounds
            return NumericalInversePolynomial(distribution, domain=(low, high), center=middle).ppf
    except UNURANError as error:
        raise InputError(f"SciPy cannot invert its density ({error}); define its _ppf") from None


def _defines(distribution: Any, method: str) -> bool:
    """Whether it has a formula for one of the methods that SciPy tells subclasses to give."""
    return getattr(type(distribution.dist), method) is not getattr(stats.rv_continuous, method)


def _is_named(family: Any) -> bool:
    return type(_NAMED.get(family.name)) is type(family)


def _parameters(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
