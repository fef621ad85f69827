"""What was allowed for, for summary.json and in words."""

from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.earth.properties import words
from bayesrf.likelihood.allowances.blur import Blur, to_times
from bayesrf.likelihood.allowances.pattern import FABRIC, SLOPE, Pattern
from bayesrf.likelihood.diagnosis import Diagnosis
from bayesrf.sampling.statistics import interval

_SHOWN = 3.0  # sd from none
_WIDE = 0.5  # km: an sd of the depth that is worth explaining


def describe(
    model: Parameterisation,
    pattern: Pattern,
    blur: Blur,
    straightened: bool,
    direct_p: float | None,
) -> Diagnosis:
    """The ``allowances`` of summary.json, and their warnings."""
    name, seen = model.interfaces[blur.layers.stop - 1], pattern.earth
    of_depth, of_s = to_times(seen, slice(0, 1))
    depth, vpvs = seen.thickness[0, 0], seen.vp[0, 0] / seen.vs[0, 0]
    entry: dict[str, Any] = {"interface": name, "direct_p": direct_p, "straightened": straightened}
    for key, factors in (("depth", depth * of_depth), ("vpvs", vpvs * (of_s - of_depth))):
        sd = np.sqrt(factors @ blur.covariance @ factors)
        entry[key] = {"correction": float(-factors @ blur.bias), "sd": float(sd)}
    slope, fabric = (pattern.points[:, part] @ [1, 1j] for part in (SLOPE, FABRIC))
    entry["dip"] = None if pattern.dips else _vector(slope, np.degrees(np.arctan(abs(slope))), 1)
    entry["anisotropy"] = None if pattern.splits else _vector(fabric, 200 * abs(fabric), 2)
    return Diagnosis({"allowances": entry}, [_notice(entry)])


def _vector(draws: Array, sizes: Array, turns: int) -> dict[str, Any]:
    """The size of a complex quantity, and its direction (degrees) if the data show one."""
    mean, parts = draws.mean(), np.array([draws.real, draws.imag])
    distance = np.sqrt(parts.mean(axis=1) @ np.linalg.pinv(np.cov(parts)) @ parts.mean(axis=1))
    direction = float(np.angle(mean, deg=True) % 360 / turns) if distance > _SHOWN else None
    ends = [float(end) for end in interval(sizes)]
    return {"median": float(np.median(sizes)), "interval_95": ends, "direction": direction}


def _notice(entry: dict[str, Any]) -> Notice | None:
    dip, fabric, depth = entry["dip"], entry["anisotropy"], entry["depth"]
    name = words(entry["interface"])
    effect = (
        f"Allowing for that moves the {name} by {depth['correction']:+.1f} km, and adds an sd of "
        f"{depth['sd']:.1f} km to it and of {entry['vpvs']['sd']:.3f} to Vp/Vs."
    )
    if dip and dip["direction"] is not None:
        return Notice(
            "dip_allowed_for",
            f"The {name} seems to dip about {dip['median']:.0f}° towards {dip['direction']:.0f}°. "
            f'{effect} The depth is that under the station; `model="dipping-crust"` fits the dip.',
        )
    if fabric and fabric["direction"] is not None:
        return Notice(
            "anisotropy_allowed_for",
            f"Vs seems to vary with back-azimuth by about {fabric['median']:.0f}%, peak to peak, "
            f"and to be highest along {fabric['direction']:.0f}°. {effect} Vp/Vs is the mean; "
            '`model="anisotropic-crust"` fits the fabric.',
        )
    if depth["sd"] > _WIDE:
        return Notice(
            "dip_unresolved",
            f"These events cannot rule out a dip or a fabric. {effect} Events from other "
            "back-azimuths would narrow it.",
        )
    return None
