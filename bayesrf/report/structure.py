"""Figures of the Earth under the station: velocity against depth, and a cross-section."""

from collections.abc import Iterable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayesrf._types import Array, Summary
from bayesrf._withheld import cause_of
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import Phase
from bayesrf.forward.rays import ray_path
from bayesrf.report import canvas
from bayesrf.report.canvas import CLASSICAL, POSTERIOR, Where, words
from bayesrf.report.regions import depth_bands, span
from bayesrf.results.predictions import Predictions
from bayesrf.results.result import Result
from bayesrf.sampling.statistics import interval

_RAYS = 30
_NAMED = 8  # layers, beyond which their names would not fit


@canvas.styled
def velocity(result: Result, ax: Where = None) -> Figure:
    """Vp, Vs and Vp/Vs against depth under the station: the median, and 68% and 95% bands.

    Any active-source profile of Vp is drawn too.
    """
    view = Predictions.of(result)
    view.sampled()
    base = 1.15 * np.quantile(view.earths().thickness.sum(axis=1), 0.99) + 3
    depths, three = np.linspace(0, base, 400), canvas.panels(ax, 1, 3, 2.8)
    for axes, (name, values) in zip(three, view.profiles(depths).items(), strict=True):
        keys = [
            *axes.plot(np.median(values, axis=0), depths, color="black", lw=0.8, label="median"),
            *depth_bands(axes, depths, wide := interval(values), interval(values, 0.68)),
        ]
        axes.set(ylim=(base, 0), xlabel=name + " (km/s)" * (name != "Vp/Vs"))
        axes.tick_params(labelleft=axes is three[0])
        axes.set_xlim(span(wide, 0.12, 0) + np.array([-0.01, 0.01]))
        canvas.few_ticks(axes.xaxis)
    three[0].set_ylabel("depth (km)")
    keys += _profiles(three[0], view.summary.get("constraints", {}), base)
    _mark_withheld(three, view)
    return canvas.finish(three[0], keys, 4)


def _profiles(axes: Axes, constraints: Summary, base: float) -> list[Artist]:
    """Those of active-source Vp, counted from the station, down to `base` (km)."""
    keys, given = list[Artist](), [own["profile"] for own in constraints.get("lines", ())]
    for own in filter(None, (constraints.get("vp_profile"), *given)):
        depth, vp = np.reshape(own.get("rows", ()), (-1, 2)).T
        if (depth < base).any():
            keys = list(
                axes.plot(vp, depth, color=canvas.CONSTRAINT, lw=0.9, label="active source")
            )
            axes.set_xlim(span(np.append(vp[depth < base], axes.get_xlim()), 0.03, 0))
            canvas.few_ticks(axes.xaxis)
    return keys


@canvas.styled
def cross_section(result: Result, ax: Where = None) -> Figure:
    """The heaviest mode's interfaces with 95% bands, down the steepest dip and true to scale.

    Up to 30 rays of Ps from the deepest interface are projected onto it.
    """
    view = Predictions.of(result)
    earth, draws = view.typical, view.main_mode
    azimuth = float(earth.dip_direction[earth.dip.argmax()] % 360) if earth.dip.any() else 90.0
    depth = float(np.quantile(draws.thickness.sum(axis=1), 0.975))
    base = (1.3 + 0.25 * np.tan(np.radians(earth.dip.max()))) * depth
    half = 0.55 * base
    across = np.linspace(-half, half, 81)
    sea = 0.0 if earth.water is None else float(earth.water[0])
    (axes,) = canvas.panels(ax, 1, 1, 2.9 * (1.06 * base + sea) / (2 * half), keys=2 + bool(sea))
    lines = _depths(earth.batch(), across, azimuth)[0]
    _layers(axes, view, across, np.vstack([0 * across, lines, np.maximum(lines[-1], base)]), base)
    label = f"interface, {view.mode_note}".strip(", ")
    keys: list[Artist] = [Line2D([], [], color=POSTERIOR, label=label)]
    axes.plot(across, lines.T, color=POSTERIOR, lw=1.0)
    if view.is_posterior:
        for low, high in zip(*interval(_depths(draws, across, azimuth)), strict=True):
            axes.fill_between(across, low, high, color=POSTERIOR, alpha=0.2, lw=0)
        keys.append(Patch(color=POSTERIOR, alpha=0.2, lw=0, label="95%"))
    keys += _rays(axes, view, azimuth, base)
    axes.plot(0, -0.025 * base, "v", color="black", ms=6)
    if sea:
        keys.append(axes.axhspan(-sea, 0, color=POSTERIOR, alpha=0.1, lw=0, label="water"))
    axes.set(
        xlim=(-half, half), ylim=(base, -0.06 * base - sea), aspect="equal", ylabel="depth (km)"
    )
    rays = view.rays
    level = "towards the source" if rays and rays["back_azimuth"].isnull().all() else "east"
    axes.set_xlabel(f"distance {f'towards {azimuth:.0f}°' if earth.dip.any() else level} (km)")
    _mark_withheld([axes], view)
    return canvas.finish(axes, keys)


def _mark_withheld(panels: Iterable[Axes], view: Predictions) -> None:
    """A figure travels without its page."""
    if any(map(cause_of, view.summary.get("parameters", {}).values())):
        for axes in panels:
            text = axes.text(0.5, 0.5, "withheld", transform=axes.transAxes, rotation=30, size=14)
            text.set(ha="center", va="center", path_effects=canvas.HALO, zorder=5)


def _depths(earths: Earth, across: Array, azimuth: float) -> Array:
    """(Earth, interface, distance), km. Where planes cross, the deeper interface is drawn."""
    slope = np.tan(np.radians(earths.dip)) * np.cos(np.radians(earths.dip_direction - azimuth))
    planes = earths.thickness.cumsum(axis=1)[..., None] + slope[..., None] * across
    return np.minimum.accumulate(planes[:, ::-1], axis=1)[:, ::-1].clip(0)


def _layers(axes: Axes, view: Predictions, across: Array, bounds: Array, base: float) -> None:
    speeds = view.typical.vs
    shades = 0.92 - 0.17 * (speeds - speeds.min()) / (np.ptp(speeds) + 1e-9)  # darker is faster
    for name, top, bottom, shade in zip(
        view.model.layers, bounds, bounds[1:], shades, strict=False
    ):
        axes.fill_between(across, top, bottom, color=str(shade), lw=0)
        upper, lower = np.minimum(top, base), np.minimum(bottom, base)
        if len(speeds) <= _NAMED and (lower - upper)[[2, 9, 16]].min() > 0.045 * base:
            slope = (upper + lower)[16] - (upper + lower)[2]
            turn = -np.degrees(np.arctan(slope / 2 / (across[16] - across[2])))
            place = across[2], (upper[2] + lower[2]) / 2
            text = axes.text(*place, words(name), va="center", size=7, path_effects=canvas.HALO)
            text.set(rotation=turn, rotation_mode="anchor", zorder=4)


def _rays(axes: Axes, view: Predictions, azimuth: float, base: float) -> list[Artist]:
    if (rays := view.rays) is None:
        return []
    angle = np.nan_to_num(rays["back_azimuth"].values, nan=azimuth)
    order = np.argsort(rays["slowness"].values * np.cos(np.radians(angle - azimuth)))
    some = order[np.unique(np.linspace(0, len(order) - 1, _RAYS).astype(int))]
    deepest = Phase(len(view.model.interfaces), "Ps")
    corners = ray_path(view.typical, rays["slowness"].values[some], angle[some], deepest, base)
    turn = np.radians(azimuth)
    along = corners[:, 0] * np.cos(turn) + corners[:, 1] * np.sin(turn)
    points = np.stack([along, corners[:, 2]], axis=-1).swapaxes(0, 1)
    legs = (
        LineCollection(list(points[:, -2:]), color="0.25", lw=0.5, label="incident P"),
        LineCollection(list(points[:, :-1]), color=CLASSICAL, lw=0.5, label="converted S"),
    )
    return [axes.add_collection(leg, False) for leg in legs]
