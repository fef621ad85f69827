"""A map of one quantity over the stations of a survey."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bayesrf._errors import InputError, suggest
from bayesrf._types import Array
from bayesrf.io.tables.positions import wrapped
from bayesrf.report import canvas
from bayesrf.report.canvas import Where, title

Survey = Mapping[str, Any]


def placed(survey: Survey) -> tuple[list[Mapping[str, Any]], Array]:
    """The stations that have a position, and their longitudes and latitudes, in one piece."""
    rows = [row for row in survey["stations"] if None not in (row["latitude"], row["longitude"])]
    places = np.array([(row["longitude"] % 360, row["latitude"]) for row in rows]).reshape(-1, 2)
    if rows:  # the map is cut in the widest gap, so it may span the date line or Greenwich
        east = np.sort(places[:, 0])
        west = east[np.diff(east, prepend=east[-1] - 360).argmax()]
        places[:, 0] = wrapped(west) + (places[:, 0] - west) % 360
    return rows, places


def mapped(survey: Survey) -> list[str]:
    """The depths and Vp/Vs that some station with a position has, the commonest first."""
    names = [name for row in placed(survey)[0] for name in row["parameters"]]
    wanted = dict.fromkeys(n for end in (".depth", ".vpvs") for n in names if n.endswith(end))
    return sorted(wanted, key=lambda name: -names.count(name))


@canvas.styled
def station_map(
    survey: Survey, ax: Where = None, *, parameter: str = "moho.depth", uncertainty: bool = False
) -> Figure:
    """Each station's median of `parameter`, or its sd, from what `survey` returns.

    Squares have not converged, and crosses have no value.
    """
    if not isinstance(survey, Mapping) or "counts" not in survey:
        raise InputError("a map needs what bayesrf.survey returns")
    rows, places = placed(survey)
    known = {name for row in rows for name in row["parameters"]}
    if parameter not in known:
        why = suggest(parameter, known) if known else "give their positions with --stations"
        raise InputError(f"no station with a position has {parameter!r}; {why}")
    key = "sd" if uncertainty else "median"
    values = np.array([row["parameters"].get(parameter, {}).get(key, np.nan) for row in rows])
    stretch = 1 / max(np.cos(np.radians(places[:, 1].mean())), 0.1)
    # Degrees of latitude across and up, kept between a strip and a square.
    size = 1.15 * np.ptp(places, axis=0) / [stretch, 1] + 0.05
    size = np.maximum(size, [size[1] / 1.15, size[0] / 2])
    (axes,) = canvas.panels(ax, 1, 1, 2.25 * size[1] / size[0], margins=(0.58, 0.67))
    middle, half = (places.min(axis=0) + places.max(axis=0)) / 2, size * [stretch, 1] / 2
    # A few lost stations must not take the whole range of colours.
    low, high = np.nanquantile(values, [0.02, 0.98] if len(values) > 25 else [0, 1])
    style: dict[str, Any] = {"vmin": 0 if uncertainty else low, "vmax": high + 1e-9, "lw": 0.3}
    style |= {"cmap": "magma_r" if uncertainty else "viridis", "edgecolors": "0.2"}
    style["s"] = np.clip(2500 / len(rows), 8, 45)
    sound, keys = np.array([row["status"] == "ok" for row in rows]), list[Any]()
    (x, y), own = places.T, sound & np.isfinite(values)
    dots = axes.scatter(x[own], y[own], c=values[own], **style)
    if (own := ~sound & np.isfinite(values)).any():
        keys.append(
            axes.scatter(x[own], y[own], c=values[own], marker="s", label="not converged", **style)
        )
    if np.isnan(values).any():
        keys += axes.plot(*places[np.isnan(values)].T, "x", color="0.4", ms=4, label="no value")
    axes.set(
        xlim=middle[0] + half[0] * np.array([-1, 1]), ylim=middle[1] + half[1] * np.array([-1, 1])
    )
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    canvas.few_ticks(axes.xaxis, 4)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{wrapped(x):g}".replace("-", "−")))
    beyond = "neither" if np.nanmax(values) <= high else "max" if uncertainty else "both"
    bar = axes.figure.colorbar(dots, axes.inset_axes((1.03, 0, 0.05, 1)), extend=beyond)
    bar.set_label("sd of " * uncertainty + title(parameter), fontsize=7)
    bar.ax.yaxis.set_inverted(parameter.endswith(".depth") and not uncertainty)
    bar.ax.tick_params(labelsize=7, length=2, pad=1)
    return canvas.finish(axes, keys)
