"""How deep a peak of an image truly lies: draws of the velocities, and the depths that follow.

An image holds one Earth, so its peak measures a delay. Draws are ordered alike at all stations,
and so their error does not average down over stations or traces.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesrf._types import Array
from bayesrf.earth.column import ANY_MANTLE, Column
from bayesrf.earth.layers import PS_SLOWNESS, Earth
from bayesrf.earth.model import Model
from bayesrf.imaging.ccp.multiples import RATIOS, Phases, ratio_likelihood
from bayesrf.imaging.ccp.stack_peaks import RESAMPLES
from bayesrf.io.models.model_file import load_model

TIMING = 0.12  #: s: the sd of what a clock or a thin cover adds to all delays
#: By the base of a shell of mantle (km), the sd of the delay of Ps in it, as a share.
MANTLE = {210.0: 0.04, 410.0: 0.02, 1200.0: 0.01}
#: By the incident wave, the slowness (s/km) whose delays stand for those of all events.
USUAL_RAY = {"P": PS_SLOWNESS, "S": 0.105}
_WEDGE = 7.9, 4.45  # Vp and Vs, km/s: near enough to carry its delay to another ray
_DRAWS = 8000
_FEWEST = 30  # draws that share the largest weight
_CLEAR = 1e4  # a likelihood ratio that only true multiples reach
_SMEAR = 0.003  # of the two-way time of P: a Moho's multiples come from a wider patch than its Ps
_TILT = 0.023  # of the same: what a usual dip of 3 degrees does, if all events are from one side
_SHARES = (np.arange(RESAMPLES) + 0.5) / RESAMPLES
_GRID = np.append(np.arange(-10, 100, 0.25), np.arange(100, 1201, 2.0))  # km


def is_ruled_out(weights: Array, phases: Sequence[Phases], shares: Array, delay: float) -> bool:
    """Whether clear multiples follow that Ps at times that almost no draw gives, by `weights`."""
    if not phases:
        return False
    return bool(ratio_likelihood(phases, shares, delay).max() > _CLEAR * max(_cap(weights), 1))


def _cap(weights: Array) -> float:
    """The largest weight that `_FEWEST` draws reach."""
    return float(np.sort(weights)[-min(_FEWEST, len(weights))])


class Crust(NamedTuple):
    """Draws of the layers above the Moho taken as one, and of any `wedge` from there to `base`.

    `ps`, `p` and `wedge` are the delay of Ps and the time of P for each km (s), and `thickness` and
    `base` km under the station. `late` is the error of the timing (s).
    """

    ps: Array
    p: Array
    thickness: Array
    wedge: Array
    base: Array
    late: Array

    def velocities(self) -> tuple[Array, Array]:
        """Vp (km/s) and Vp/Vs."""
        vp, vs = (1 / np.hypot(own, PS_SLOWNESS) for own in (self.p, self.p + self.ps))
        return vp, vp / vs

    def at(self, slowness: float) -> "Crust":
        """With the delays `ps` and `wedge` of that ray (s/km) in place of 0.06."""
        if slowness == PS_SLOWNESS:
            return self
        vp, vpvs = self.velocities()
        stretch = _rate(*_WEDGE, slowness) / _rate(*_WEDGE, PS_SLOWNESS)
        return self._replace(ps=_rate(vp, vp / vpvs, slowness), wedge=self.wedge * stretch)

    def weights(self, phases: Sequence[Phases], shares: Array, delay: float | None) -> Array:
        """Each draw's likelihood, from the multiples of stations whose Ps is at about `delay`."""
        if not phases:
            return np.ones(len(self.ps))
        side = abs(shares @ np.array([own.direction for own in phases]))
        stretch = np.hypot(_SMEAR, _TILT * side) * _stretches()[: len(self.ps)]
        ratios = 2 * self.p / self.ps * (1 - self.late / (delay or phases[0].ps()[0]))
        return np.interp(ratios * (1 + stretch), RATIOS, ratio_likelihood(phases, shares, delay))

    def resampled(self, weights: Array) -> "Crust":
        """The median and then `RESAMPLES` draws, by their `weights`.

        Weights that only a few draws would carry are capped, or those would pass for certainty.
        """
        total = np.minimum(weights, _cap(weights)).cumsum()
        chosen = np.array(self)[:, np.searchsorted(total, total[-1] * scores()[0])]
        return Crust(*np.column_stack([np.median(chosen, axis=1), chosen]))


@cache
def scores() -> Array:
    """Rows of evenly spread shares, each in its own order: one for every source of error."""
    return np.random.default_rng(0).permuted(np.tile(_SHARES, (3 + len(MANTLE), 1)), axis=1)


@cache
def _stretches() -> Array:
    return np.random.default_rng(1).standard_t(4, _DRAWS)


def moho_of(earths: Earth) -> int:
    """The number of the interface under the crust, from 0."""
    if "moho" in earths.interfaces:
        return earths.interfaces.index("moho")
    mantle = np.median(earths.batch().vp, axis=0)[1:] > ANY_MANTLE
    return int(mantle.argmax()) if mantle.any() else len(mantle) - 1


def crust_of(earths: Earth) -> Crust:
    """Of a batch, in the order of the depth that they give to a Moho."""
    p, s = (_vertical(speed[:, :-1]) * earths.thickness for speed in (earths.vp, earths.vs))
    count = moho_of(earths) + 1
    thickness, base = earths.thickness[:, :count].sum(axis=1), earths.thickness.sum(axis=1)
    ps, p_time = (own[:, :count].sum(axis=1) / thickness for own in (s - p, p))
    wedge = (s - p)[:, count:].sum(axis=1) / np.maximum(base - thickness, 1e-9)
    late = TIMING * np.random.default_rng(2).standard_normal(len(ps))
    order = np.argsort(ps * (1 + late / (ps * thickness).mean()))
    return Crust(*np.array([ps, p_time, thickness, wedge, base, late])[:, order])


def mean_crust(column: Column, top: float = 0.0) -> tuple[float, float, float]:
    """The Vp (km/s), Vp/Vs and base (km) of one layer with the times of a column's crust."""
    base = max(float(column.depth[np.argmax(column.vp > ANY_MANTLE)]), top + 5)
    speeds = column.at(np.linspace(top, base, 2001)[1::2])
    vp, vs = (1 / np.hypot(_vertical(own).mean(), PS_SLOWNESS) for own in speeds)
    return float(vp), float(vp / vs), base


def model_about(column: Column) -> Model:
    """The model crust with its priors moved onto the crust of `column`."""
    vp, vpvs, base = mean_crust(column)
    moved = {
        "crust.vp": f"normal({vp}, {0.04 * vp})",
        "crust.vpvs": f"logstudent({vpvs}, 1.045) * uniform({0.85 * vpvs}, {1.25 * vpvs})",
        "moho.depth": f"logstudent({base}, 1.25) * uniform({0.4 * base}, {2 * base})",
    }
    return load_model("crust", moved)


class Delays:
    """The delay at `slowness` from each depth of `column`, to a station at the depth `top`."""

    def __init__(self, column: Column, slowness: float = PS_SLOWNESS) -> None:
        self.slowness = slowness
        middle = (_GRID[1:] + _GRID[:-1]) / 2
        moho = mean_crust(column)[2] + 1e-6
        both = (column.at(depths) for depths in (middle, np.maximum(middle, moho)))
        steps = (_rate(vp, vs, slowness) * np.diff(_GRID) for vp, vs in both)
        self._held, self._mantle = (np.append(0, own.cumsum()) for own in steps)

    def of(self, depths: Any, top: float) -> Any:
        """s, for `depths` (km)."""
        return np.interp(depths, _GRID, self._held) - np.interp(top, _GRID, self._held)

    def depths(self, delays: Array, crust: Crust, top: Array) -> Array:
        """(draw, delay): km, through a `resampled` crust and a mantle that is drawn as well."""
        ps, _, thickness, wedge, base, late = (own[:, None] for own in crust.at(self.slowness))
        delays, top = delays - late, top[:, None]
        below = delays - ps * thickness
        deeper = below - wedge * (base - thickness)
        shallow = np.where(below < 0, delays / ps, thickness + below / np.maximum(wedge, 1e-9))
        errors = np.array(list(MANTLE.values()))[:, None] * ndtri(scores()[2:-1])
        rates = 1 + np.column_stack([np.zeros(len(MANTLE)), errors])[..., None]
        clock, left = np.interp(base + top, _GRID, self._mantle), np.maximum(deeper, 0)
        for end, rate in zip(np.interp(list(MANTLE), _GRID, self._mantle), rates, strict=True):
            step = np.clip(left / rate, 0, np.maximum(end - clock, 0))
            clock, left = clock + step, left - step * rate
        return np.where(deeper < 0, shallow + top, np.interp(clock, self._mantle, _GRID))


class Velocities(NamedTuple):
    """What is known of a station's: draws, where they are from, and the values that are `held`.

    `fitted` draws are a posterior's, which has used the multiples already.
    """

    crust: Crust
    source: str
    held: dict[str, float]
    fitted: bool = False

    def is_open(self) -> bool:
        """Whether Vp/Vs is left for the multiples to find."""
        return not self.fitted and all(name.endswith(".vp") for name in self.held)

    def under(self, phases: Phases | None) -> Crust:
        """`resampled`, given any `phases` of one station."""
        own = [phases] if phases and not self.fitted else []
        return self.crust.resampled(self.crust.weights(own, np.ones(1), None))


def prior_velocities(model: Model, source: str) -> Velocities:
    """From the priors of `model`."""
    vectors = model.draw(np.random.default_rng(0), _DRAWS) if model.free else np.empty((_DRAWS, 0))
    return Velocities(crust_of(model.earth(vectors)), source, held_by(model))


def held_by(model: Model) -> dict[str, float]:
    """The fixed velocities above the half-space."""
    names = (name for layer in model.layers[:-1] for name in model.velocity_names(layer))
    return {name: model.priors[name].low for name in names if model.priors[name].fixed}


def effects(vp: float, vpvs: float, depth: float, slowness: float) -> tuple[float, float]:
    """How far a peak at `depth` moves (km) for 0.1 km/s more of Vp, and for 0.01 more of Vp/Vs."""
    speeds, ratios = vp + np.array([0, 0.1, 0]), vpvs + np.array([0, 0, 0.01])
    rates = _rate(speeds, speeds / ratios, slowness)
    return depth * (rates[0] / rates[1] - 1), depth * (rates[0] / rates[2] - 1)


def _rate(vp: Any, vs: Any, slowness: float) -> Array:
    """The delay of Ps, or the lead of Sp, for each km (s)."""
    return _vertical(vs, slowness) - _vertical(vp, slowness)


def _vertical(speed: Array, slowness: float = PS_SLOWNESS) -> Array:
    return np.sqrt(np.maximum(speed**-2 - slowness**2, 0))
