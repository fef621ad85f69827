"""Figures of the classical stack over depth and Vp/Vs, with the posterior on top."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.report import canvas
from bayesrf.report.canvas import CLASSICAL, CONSTRAINT, HALO, POSTERIOR, TRUTH, Where, title
from bayesrf.report.regions import Span, regions, span
from bayesrf.results.predictions import Predictions
from bayesrf.results.result import Result
from bayesrf.results.table import t_test_name
from bayesrf.sampling.statistics import interval

_MAP = "cividis"
_AXES = "vpvs", "depth"
_RELATIVE = "stack over its maximum"
_MARGINS = 0.5, 0.52


@canvas.styled
def stack(result: Result, ax: Where = None, *, interface: str | None = None) -> Figure:
    """The stack with posterior contours, t-test region, bootstrap maxima and any constraint.

    It is drawn whole and close up; only whole if they are spread all over it, or on a single Axes.
    `interface` is by default the deepest.
    """
    view, grid = _grid(result, interface)
    if min(grid["stack"].shape) == 1:
        return _curves(view, grid, ax, {"stack": grid["stack"]})
    names = [grid[axis].attrs["parameter"] for axis in _AXES]
    window = view.summary.get("constraints", {}).get("windows", {}).get(names[1])
    near = _close_up(view, grid, names)
    spread = bool(
        np.ptp(near, axis=1).prod() > 0.5 * np.prod([np.ptp(grid[a].values) for a in _AXES])
    )
    count = 2 - spread if ax is None else 1 if isinstance(ax, Axes) else min(len(ax), 2)
    layout: dict[str, Any] = {"keys": 4 + bool(window), "margins": _MARGINS, "gap": (0, 0.42)}
    both = canvas.panels(ax, count, 1, 1.9 if count == 2 else 2.4, **layout)
    for axes, limits in zip(both, (None, near), strict=False):
        image = _image(axes, grid["stack"], limits)
        keys = [*_posterior(axes, view, names, spread), *_classical(axes, view, grid, names)]
        keys += _constraint(axes, view, grid, names, window) if window else []
        if None not in (truth := [view.summary.get("truth", {}).get(name) for name in names]):
            keys += axes.plot(*truth, "+", color=TRUTH, ms=8, label="truth", path_effects=HALO)
    canvas.colour_bar(both[0], image, _RELATIVE, ticks=[-1, 0, 1])
    if count == 2:
        (left, right), (top, bottom) = near
        frame = Rectangle((left, top), right - left, bottom - top, fill=False, lw=0.6, ec="white")
        both[0].add_patch(frame)
    return canvas.finish(both[0], keys)


@canvas.styled
def phase_stacks(result: Result, ax: Where = None, *, interface: str | None = None) -> Figure:
    """The stack of each phase alone, with the maximum of their sum. Their ridges cross there."""
    view, grid = _grid(result, interface)
    modes = grid["phase_stack"]
    # Radial and transverse are added, as in the whole stack.
    sums = {
        name: sum(modes.values[k::3]) for k, name in enumerate(modes["phase"].values[:3].tolist())
    }
    stacks = {name: grid["stack"].copy(data=values) for name, values in sums.items()}
    if min(grid["stack"].shape) == 1:
        return _curves(view, grid, ax, stacks)
    names = [grid[axis].attrs["parameter"] for axis in _AXES]
    three = canvas.panels(ax, 3, 1, 1.35, margins=_MARGINS)
    for axes, (name, values) in zip(three, stacks.items(), strict=True):
        image = _image(axes, values)
        label: dict[str, Any] = {"va": "bottom", "transform": axes.transAxes, "fontsize": 7}
        axes.text(0.03, 0.06, name, bbox={"fc": "white", "lw": 0, "pad": 1.5}, **label)
        keys = [_maximum(axes, view, names)]
        if axes is not three[-1]:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    canvas.colour_bar(three[1], image, _RELATIVE, ticks=[-1, 0, 1])
    return canvas.finish(three[0], keys)


def _grid(result: Result, interface: str | None) -> tuple[Predictions, xr.Dataset]:
    view = Predictions.of(result)
    if not (known := view.searched):
        raise InputError(
            f"the result for {view.summary['station']} has no stack; that comes from invert or "
            "grid_search, with traces and a free depth or Vp/Vs"
        )
    name = (interface or known[-1]).lower()
    if name not in known:
        raise InputError(f"`interface={interface!r}` has no stack; {suggest(name, known)}")
    return view, view.groups[f"stack_{name}"]


def _image(axes: Axes, values: xr.DataArray, limits: Sequence[Span] | None = None) -> AxesImage:
    vpvs, depth = (values[axis].values for axis in _AXES)
    relative = (values / (abs(values.max()) + 1e-300)).values.T
    steps = (vpvs[1] - vpvs[0]) / 2, (depth[1] - depth[0]) / 2
    extent = vpvs[0] - steps[0], vpvs[-1] + steps[0], depth[-1] + steps[1], depth[0] - steps[1]
    style: dict[str, Any] = {"interpolation": "bilinear", "interpolation_stage": "data"}
    image = axes.imshow(
        relative, _MAP, vmin=-1, vmax=1, aspect="auto", extent=extent, origin="upper", **style
    )
    across, down = limits or (vpvs[[0, -1]], depth[[0, -1]])
    names = (title(values[axis].attrs["parameter"]) for axis in _AXES)
    axes.set(xlim=across, ylim=down[::-1], xlabel=next(names), ylabel=next(names))
    return image


def _like_for_like(view: Predictions) -> str:
    """The group whose draws share the stack's Vp."""
    return "fixed_vp" if "fixed_vp" in view.groups else "posterior"


def _close_up(view: Predictions, grid: xr.Dataset, names: list[str]) -> list[Span]:
    shown = grid["t_test_region"] | grid.get("constrained_region", 0)
    limits = []
    for axis, other, name in zip(_AXES, _AXES[::-1], names, strict=True):
        nodes = grid[axis].values
        inside = nodes[shown.any(other).values]
        if view.is_posterior and name in view.groups[_like_for_like(view)]:
            draws = view.draws(name, _like_for_like(view))
            inside = np.append(inside, interval(draws, 0.98))
        low, high = span(inside, 0.4, 0)
        least = 3 * (nodes[1] - nodes[0])
        limits.append((max(low - least, nodes[0]), min(high + least, nodes[-1])))
    return limits


def _posterior(axes: Axes, view: Predictions, names: list[str], spread: bool) -> list[Artist]:
    same, keys = _like_for_like(view), list[Artist]()
    groups = dict.fromkeys((same, same if spread else "posterior"))
    for group in groups:
        if all(name in view.groups.get(group, ()) for name in names):
            x, y = (view.draws(name, group) for name in names)
            *density, levels = regions(x, y, span(x, 0.15), span(y, 0.15))
            # A saved figure has no caption, and the narrow contours are not the ones to quote.
            label = "{} at fixed Vp" if group == "fixed_vp" else "posterior {}"
            style = "-"
            if group != same:
                style, levels = "--", levels[:1]
            for level, share, own in zip(levels, ("95%", "68%"), (0.7, 1.6), strict=False):
                own *= 0.7 if spread else 1
                lines = axes.contour(
                    *density, [level], colors=POSTERIOR, linewidths=own, linestyles=style
                )
                lines.set_path_effects(canvas.halo(own))
                keys.append(
                    Line2D([], [], color=POSTERIOR, ls=style, lw=own, label=label.format(share))
                )
    return keys


def _maximum(axes: Axes, view: Predictions, names: list[str]) -> Artist:
    entries = [view.summary["classical"][name] for name in names]
    best = [entry.get("bound", entry["best"]) for entry in entries]
    style: dict[str, Any] = {"ms": 5, "mew": 1.2, "clip_on": False, "path_effects": HALO}
    return axes.plot(*best, "x", color=CLASSICAL, label="classical maximum", zorder=4, **style)[0]


def _classical(axes: Axes, view: Predictions, grid: xr.Dataset, names: list[str]) -> list[Artist]:
    values, inside = grid["stack"].values.T, grid["t_test_region"].values.T > 0
    # The stack's own contour is smoother than the nodes of the region.
    edge = values[inside].min() - 1e-6 * np.nanmax(abs(values))
    patch = np.fmax(values, np.nanmin(values))
    style: dict[str, Any] = {"colors": CLASSICAL, "linewidths": 1.1, "linestyles": "-"}
    keys = [_maximum(axes, view, names)]
    if view.summary["classical"][names[1]]["t_test"]:  # one event has none
        axes.contour(grid["vpvs"], grid["depth"], patch, [edge], **style).set_path_effects(HALO)
        keys.append(Line2D([], [], color=CLASSICAL, label=f"passes {t_test_name(view.summary)}"))
    if "bootstrap_depth" in grid:
        cloud = (grid[f"bootstrap_{axis}"].values for axis in _AXES)
        style = {"color": "black", "ms": 2.2, "mec": "white", "mew": 0.2, "zorder": 1.5}
        keys += axes.plot(*cloud, "o", label="bootstrap maxima", **style)
    return keys


def _constraint(
    axes: Axes, view: Predictions, grid: xr.Dataset, names: list[str], window: list[float]
) -> list[Artist]:
    for depth in window:
        axes.axhline(depth, color=CONSTRAINT, ls=":", lw=1.3, path_effects=HALO)
    region = grid["constrained_region"].values.T
    axes.contourf(grid["vpvs"], grid["depth"], region, [0.5, 2], colors=CONSTRAINT, alpha=0.45)
    best = [view.summary["classical_constrained"][name] for name in names]
    best = [own.get("bound", own["best"]) for own in best]
    ring: dict[str, Any] = {"mfc": "none", "mew": 1.2, "ms": 7, "path_effects": HALO}
    return [
        Line2D([], [], color=CONSTRAINT, ls=":", lw=1.3, label="constraint ± 1 sd"),
        Patch(color=CONSTRAINT, alpha=0.45, lw=0, label="t-test within it"),
        *axes.plot(*best, "o", color=CONSTRAINT, label="maximum within it", **ring),
    ]


def _curves(
    view: Predictions, grid: xr.Dataset, ax: Where, stacks: dict[str, xr.DataArray]
) -> Figure:
    """With depth or Vp/Vs fixed, a stack is a curve."""
    nodes = grid["depth" if grid.sizes["depth"] > 1 else "vpvs"]
    name, down = nodes.attrs["parameter"], nodes.name == "depth"
    (axes,) = canvas.panels(ax, 1, 1, 2.6 if down else 2.0, keys=2)
    band, line = (axes.axhspan, axes.axhline) if down else (axes.axvspan, axes.axvline)
    largest = max(float(abs(values).max()) for values in stacks.values()) + 1e-300
    keys: list[Artist] = []
    for label, values in stacks.items():
        pair: list[Array] = [nodes.values, values.values.ravel() / largest]
        colour = canvas.PHASE_COLOURS.get(label, "0.2")
        keys += axes.plot(*pair[:: -1 if down else 1], color=colour, label=label)
    whole = grid["stack"].values.ravel()
    passes = np.pad(whole >= whole[grid["t_test_region"].values.ravel() > 0].min(), 1)
    if view.summary["classical"][name]["t_test"]:
        style: dict[str, Any] = {
            "alpha": 0.3,
            "lw": 0,
            "label": f"passes {t_test_name(view.summary)}",
        }
        patches = np.flatnonzero(np.diff(passes)).reshape(-1, 2) - [0, 1]
        keys += [band(*nodes.values[ends], color=CLASSICAL, **style) for ends in patches][:1]
    if view.is_posterior and name in view.groups[_like_for_like(view)]:
        low, high = interval(view.draws(name, _like_for_like(view)))
        label = "95% at fixed Vp" if "fixed_vp" in view.groups else "posterior 95%"
        keys.append(band(low, high, color=POSTERIOR, alpha=0.4, lw=0, label=label))
    if window := view.summary.get("constraints", {}).get("windows", {}).get(name):
        bounds = [line(end, color=CONSTRAINT, ls=":", label="constraint ± 1 sd") for end in window]
        keys.append(bounds[0])
    labels = [title(name), _RELATIVE][:: -1 if down else 1]
    axes.set(xlabel=labels[0], ylabel=labels[1])
    if down:
        axes.set_ylim(*nodes.values[[-1, 0]])
    return canvas.finish(axes, keys, 3)
