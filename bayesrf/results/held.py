"""The values that an estimate holds, and how far each moves its depths."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrf._types import Array, Summary
from bayesrf.earth.model import Model
from bayesrf.earth.properties import WATER, key_of
from bayesrf.forward.phases import PHASES, SP, Phase, all_phases
from bayesrf.forward.rays import travel_times
from bayesrf.io.store.netcdf import Group

_STEPS = {"vp": 0.1, "vs": 0.1, "vpvs": 0.05, "thickness": 1.0, "depth": 1.0}
_STEPS |= {"dip": 1.0, "dip_direction": 10.0}
_RAYS = 24
_SMALL = 0.01  # of a step, for a derivative
_TIMED = 0.01  # s: against the priors, so that they only settle what the times leave open
_MOVED = 0.02  # km


def held_values(summary: Summary, model: Model, groups: Mapping[str, Group]) -> dict[str, Any]:
    """The ``held`` entry of a summary, for the rays of the traces or picks among its `groups`.

    By name: the ``value``; ``by``, "model" or, if the posterior leaves it free, "grid"; and
    ``depths``, how far (km) each moves if it rises by ``step`` and the same arrivals are fitted.
    """
    fixed = {name: prior.low for name, prior in model.priors.items() if prior.fixed}
    grid = summary["classical_settings"]["held"] if summary["classical"] else {}
    held = {n: v for n, v in (grid | fixed).items() if key_of(n) in _STEPS and n in model.priors}
    held = {name: value for name, value in held.items() if name not in WATER}
    at = dict(zip(model.free, model.centre(), strict=True)) | _estimates(summary, model) | held
    of_p = groups.get("traces") or groups.get("picks")
    phases = all_phases(len(model.interfaces), PHASES if of_p else (SP,))
    rays, found = _rays(of_p or groups.get("s_traces")), {}
    # The data do not fix a Vp, so none makes up for another value.
    scales = [model.velocity_names(layer)[0] for layer in model.layers]
    for name, value in held.items():
        by_grid = name not in fixed or "parameters" not in summary
        free = [n for n in model.free if n not in scales and not (by_grid and n in held)]
        free = [n for n in free if not model.is_added(n)]  # its own phases hold a basin
        weights = _weights(summary, model, by_grid) if of_p else np.ones(len(phases))
        depths = _moves(model, at, name, free, (*rays, phases), weights) if rays else {}
        if depths or not name.startswith(f"{model.layers[-1]}."):
            by, step = "model" if name in fixed else "grid", _STEPS[key_of(name)]
            found[name] = {"value": float(value), "by": by, "step": step, "depths": depths}
    return found


def _rays(group: Group | None) -> tuple[Array, Array] | None:
    """Some of the slownesses and back-azimuths."""
    if not group:
        return None
    slowness, baz = (group.variables[name].values for name in ("slowness", "back_azimuth"))
    some = slice(None, None, len(slowness) // _RAYS + 1)
    return slowness[some].astype(float), np.nan_to_num(baz[some].astype(float))


def _estimates(summary: Summary, model: Model) -> dict[str, float]:
    """Of the free parameters: in the main mode, or else at the grid's maximum."""
    main = (summary.get("modes") or [summary])[0].get("parameters", {})
    both = [(summary["classical"], "best"), (main, "median")]
    found = [(n, own[n][key]) for own, key in both for n in model.free if n in own]
    return {name: value for name, value in found if value is not None}


def _weights(summary: Summary, model: Model, by_grid: bool) -> Array:
    """Of the time of each phase of each interface."""
    stacked = summary["classical_settings"].get("weights") if by_grid else None
    if isinstance(stacked, list | tuple):
        return np.tile(np.sqrt(np.abs(stacked)), len(model.interfaces))
    scored = {own for term in summary["settings"].get("phases", {}).values() for own in term}
    labels = [phase.label(model.interfaces) for phase in all_phases(len(model.interfaces), PHASES)]
    return np.array([by_grid or not scored or label in scored for label in labels], dtype=float)


def _moves(
    model: Model,
    at: dict[str, float],
    name: str,
    free: list[str],
    rays: tuple[Array, Array, tuple[Phase, ...]],
    weights: Array,
) -> dict[str, float]:
    """By least squares on the arrival times, in which `free` make up for a step in `name`."""
    spans = [np.ptp(model.priors[own].extent()) / 4 for own in free]
    steps = dict(zip([name, *free], [_STEPS[key_of(name)], *spans], strict=True))
    moved = np.vstack([np.zeros(len(steps)), _SMALL * np.eye(len(steps))]).T
    changes = {own: step * row for (own, step), row in zip(steps.items(), moved, strict=True)}
    earths = model.earth({own: value + changes.get(own, 0) for own, value in at.items()})
    times = travel_times(earths, *rays)
    slopes = np.nan_to_num((times[1:] - times[0]) * weights[:, None]).reshape(len(steps), -1)
    own, others = slopes[0] / _SMALL, slopes[1:] / _SMALL
    shift = np.linalg.solve(others @ others.T + _TIMED**2 * np.eye(len(free)), -others @ own)
    depths = earths.thickness.cumsum(axis=1)
    change = np.append(1, shift) @ (depths[1:] - depths[0]) / _SMALL
    return {
        f"{interface}.depth": round(float(km), 2)
        for interface, km in zip(model.interfaces, change, strict=True)
        if abs(km) >= _MOVED and f"{interface}.depth" != name and not model.is_added(interface)
    }
