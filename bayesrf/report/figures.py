"""Figures of a result. They are returned, never shown or saved."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from bayesrf._types import Array
from bayesrf.inference.result import Result
from bayesrf.report.table import constrained_parameters, free_parameters, label

_POSTERIOR, _CLASSICAL, _TRUTH = "#0072b2", "#d55e00", "black"  # safe for colour-blind readers
_WITHOUT, _CONSTRAINT = "0.45", "#009e73"
_MAX_CORNER = 12


def corner(result: Result) -> Figure:
    """Marginals of the free parameters, and their 68% and 95% regions in pairs."""
    summary, draws = result.summary(), result.posterior["posterior"]
    names = free_parameters(summary)[:_MAX_CORNER]
    values = [draws[name].values.ravel() for name in names]
    limits = [_span(value, 0.1) for value in values]
    truth, count = summary.get("truth", {}), len(names)
    side = max(4.5, 1.15 * count + 1)
    figure = Figure(figsize=(side, side))
    margin = 0.85 / side
    grid = figure.add_gridspec(
        count, count, left=margin, bottom=margin, right=0.98, top=0.98, hspace=0.08, wspace=0.08
    )
    for row in range(count):
        for column in range(row + 1):
            axes = figure.add_subplot(grid[row, column], xlim=limits[column], xticks=[], yticks=[])
            if row == column:
                density, edges = np.histogram(values[row], 50, limits[row])
                axes.stairs(density, edges, fill=True, color=_POSTERIOR, alpha=0.6)
            else:
                x, y, density, levels = _regions(
                    values[column], values[row], limits[column], limits[row]
                )
                axes.contourf(x, y, density, [*levels, np.inf], colors=["#b3d5e8", _POSTERIOR])
                axes.set_ylim(limits[row])
                if names[row] in truth:
                    axes.axhline(truth[names[row]], color=_TRUTH, lw=0.6)
            if names[column] in truth:
                axes.axvline(truth[names[column]], color=_TRUTH, lw=0.6)
            for axis, name, shown in (
                (axes.xaxis, names[column], row == count - 1),
                (axes.yaxis, names[row], column == 0 < row),
            ):
                if shown:
                    axis.set_major_locator(MaxNLocator(3))
                    axis.set_label_text(label(name).replace(" ", "\n"), fontsize=8)
                    axis.set_tick_params(labelsize=7)
    return figure


def narrowing(result: Result) -> Figure:
    """Each parameter's posterior without and with the constraints, and what was measured."""
    summary, groups = result.summary(), result.posterior
    names, measured = constrained_parameters(summary)[:_MAX_CORNER], _measured(summary)
    columns = min(len(names), 3 if len(names) in (5, 6, 9) else 4)
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(9, 0.5 + 2.1 * rows), layout="constrained")
    for number, name in enumerate(names, start=1):
        axes = figure.add_subplot(rows, columns, number, xlabel=label(name), yticks=[])
        under = groups["posterior"][name].values.ravel()
        runs: list[tuple[Array, dict[str, Any]]] = [
            (under, {"fill": True, "color": _POSTERIOR, "alpha": 0.6})
        ]
        if name in groups["without_constraints"]:  # unless only a constraint freed it
            without = groups["without_constraints"][name].values.ravel()
            if name.endswith(".dip_direction"):
                without = without + 360 * np.rint((np.median(under) - np.median(without)) / 360)
            runs.append((without, {"color": _WITHOUT, "lw": 1.4}))
        for values, style in runs:
            axes.stairs(*np.histogram(values, 40, _span(values, 0.1), density=True), **style)
        if name in measured:
            value, error = measured[name]
            axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
            height = 0.93 * axes.get_ylim()[1]
            axes.errorbar(value, height, xerr=error, fmt="o", color=_CONSTRAINT, capsize=3, ms=4)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    keys = [
        Line2D([], [], color=_WITHOUT, label="without constraints"),
        Patch(color=_POSTERIOR, alpha=0.6, label="with constraints"),
    ]
    if measured:
        keys.append(Line2D([], [], color=_CONSTRAINT, marker="o", ms=4, label="measured, ± 1 sd"))
    figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _measured(summary: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """Value and error of each parameter that was measured directly; depths from the station."""
    constraints, measured = summary["constraints"], {}
    for name, layer in (constraints["vp_profile"] or {"layers": {}})["layers"].items():
        measured[name] = layer["vp"], layer["error"]
    for entry in constraints["stated"]:
        datum = summary["site"]["elevation"] if entry["from"] == "sea-level" else 0.0
        if entry["name"] in summary["parameters"]:
            measured[entry["name"]] = entry["value"] + datum, entry["error"]
    return measured


def stack(result: Result, interface: str) -> Figure:
    """The stack of `interface` with the t-test and posterior regions: whole, and close up."""
    summary, grid = result.summary(), result.stacks[interface]
    names = [grid[axis].attrs["parameter"] for axis in ("vpvs", "depth")]
    draws = result.posterior["fixed_vp" if "fixed_vp" in summary else "posterior"]
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    window = summary.get("constraints", {}).get("windows", {}).get(names[1])
    if min(grid["stack"].shape) == 1:
        _profile(figure, grid, draws, window)
        return figure
    vpvs, depth, inside = grid["vpvs"].values, grid["depth"].values, grid["t_test_region"].values
    x, y = (draws[name].values.ravel() for name in names)
    best = [summary["classical"][name]["best"] for name in names]
    truth = [summary.get("truth", {}).get(name) for name in names]
    shown = inside | grid["constrained_region"].values if window else inside
    near_x = _span(np.append(np.quantile(x, [0.01, 0.99]), vpvs[shown.any(axis=1)]), 0.4, 0)
    near_y = _span(np.append(np.quantile(y, [0.01, 0.99]), depth[shown.any(axis=0)]), 0.4, 0)
    near_x = max(near_x[0], vpvs[0]), min(near_x[1], vpvs[-1])
    near_y = max(near_y[0], depth[0]), min(near_y[1], depth[-1])
    relative = (grid["stack"] / abs(grid["stack"]).max()).values.T
    regions = _regions(x, y, _span(x, 0.15), _span(y, 0.15))
    # The stack's own contour is smoother than the nodes of the region; rival patches stay out.
    edge = relative[inside.T > 0].min() - 1e-6
    patch = np.where(inside.T > 0, relative, np.fmin(relative, edge - 1e-6))
    whole, near = figure.subplots(1, 2)
    for axes in (whole, near):
        image = axes.pcolormesh(
            vpvs, depth, relative, cmap="Greys", vmin=-1, vmax=2.2, shading="gouraud"
        )
        axes.contour(vpvs, depth, patch, [edge], colors=_CLASSICAL, linewidths=1.6)
        axes.contour(*regions, colors=_POSTERIOR, linewidths=[1.0, 1.8])
        axes.plot(*best, "x", color=_CLASSICAL)
        if window:
            limited = [summary["classical_constrained"][name]["best"] for name in names]
            _draw_constraint(axes, grid, window, limited)
        if None not in truth:
            axes.plot(*truth, "+", color=_TRUTH, ms=10)
        axes.set(xlabel=label(names[0]), ylabel=label(names[1]))
    whole.set(xlim=vpvs[[0, -1]], ylim=depth[[-1, 0]])
    whole.add_patch(
        Rectangle((near_x[0], near_y[0]), np.ptp(near_x), np.ptp(near_y), fill=False, lw=0.6)
    )
    near.set(xlim=near_x, ylim=near_y[::-1])
    figure.colorbar(image, label="stack over its largest size", ticks=[-1, 0, 1]).ax.set_ylim(-1, 1)
    keys: list[Line2D | Patch] = [
        Line2D([], [], color=_POSTERIOR, label="posterior at the stack's Vp, 68% and 95%"),
        Line2D([], [], color=_CLASSICAL, marker="x", label="classical maximum and t-test region"),
    ]
    if None not in truth:
        keys.append(Line2D([], [], color=_TRUTH, marker="+", ls="", label="truth"))
    if window:
        keys += [
            Line2D([], [], color=_CONSTRAINT, ls=":", label="depths within the constraint"),
            Patch(color=_CONSTRAINT, alpha=0.3, label="constrained t-test region, and maximum (o)"),
        ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2 if window else 3, frameon=False)
    return figure


def _draw_constraint(axes: Axes, grid: xr.Dataset, window: list[float], best: list[float]) -> None:
    for depth in window:
        axes.axhline(depth, color=_CONSTRAINT, ls=":", lw=1.4)
    region = grid["constrained_region"].values.T
    axes.contourf(grid["vpvs"], grid["depth"], region, [0.5, 2], colors=_CONSTRAINT, alpha=0.3)
    axes.plot(*best, "o", color=_CONSTRAINT, mfc="none", mew=1.5, ms=9)


def _profile(figure: Figure, grid: xr.Dataset, draws: Any, window: list[float] | None) -> None:
    """With depth or Vp/Vs fixed, the stack is a curve."""
    axis = grid["depth" if grid.sizes["depth"] > 1 else "vpvs"]
    name, inside = axis.attrs["parameter"], axis.values[grid["t_test_region"].values.ravel() > 0]
    axes = figure.subplots()
    axes.plot(axis, grid["stack"].values.ravel(), color="0.2")
    axes.axvspan(inside.min(), inside.max(), color=_CLASSICAL, alpha=0.3, label="t-test region")
    if name in draws:
        low, high = np.quantile(draws[name].values, [0.025, 0.975])
        axes.axvspan(low, high, color=_POSTERIOR, alpha=0.4, label="posterior, 95%")
    if window and axis.name == "depth":
        for depth, text in zip(window, ("depths within the constraint", None), strict=True):
            axes.axvline(depth, color=_CONSTRAINT, ls=":", lw=1.4, label=text)
    axes.set(xlabel=label(name), ylabel="stack (units of the traces)")
    axes.legend(frameon=False)


def _span(values: Array, margin: float, tail: float = 0.002) -> tuple[float, float]:
    low, high = np.quantile(values, [tail, 1 - tail])
    pad = margin * (high - low) + 1e-6
    return float(low - pad), float(high + pad)


def _regions(
    x: Array, y: Array, x_span: tuple[float, float], y_span: tuple[float, float]
) -> tuple[Array, Array, Array, list[float]]:
    """A smoothed histogram, and its levels that enclose 95% and 68% of the draws."""
    counts, x_edges, y_edges = np.histogram2d(x, y, 56, (x_span, y_span))
    density = gaussian_filter(counts, 1.5)
    # Levels by the draws themselves, so that smoothing does not swell the regions.
    order = np.argsort(density, axis=None)
    below = counts.ravel()[order].cumsum() / counts.sum()
    outer, inner = density.ravel()[order[np.searchsorted(below, [0.05, 0.32])]]
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in (x_edges, y_edges)]
    return centres[0], centres[1], density.T, [outer, max(inner, outer * 1.001)]
