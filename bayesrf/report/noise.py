"""The figure and the page of ambient-noise correlations and their phase velocities."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from bayesrf._command import WORDING
from bayesrf._table import plain_table
from bayesrf._types import Summary
from bayesrf.imaging.noise.summary import REJECTED, curve_table, noise_line
from bayesrf.io.store.privacy import public
from bayesrf.report import canvas
from bayesrf.report.canvas import Where
from bayesrf.report.markup import filled

_GUIDES = 2, 4  # km/s
_DRAWN = 1000  # pairs


@canvas.styled
def noise(summary: Summary, ax: Where = None) -> Figure:
    """The record section and the dispersion curves of what `noise_dispersion` returns."""
    canvas.expect(summary, "noise_dispersion", "section", "pairs", "curve")
    left, right = canvas.panels(ax, 1, 2, 3.0, width=canvas.PAGE, gap=(0.6, 0), widths=(3, 2))
    _section(left, summary["section"])
    return canvas.finish(right, _curves(right, summary), columns=3)


def noise_page(summary: Summary) -> str:
    """The text of report.html."""
    lost = summary["rejected"]
    stations = [
        (
            own["station"],
            *(f"{own[key]:.4f}" for key in ("latitude", "longitude")),
            " ".join(own.get("channels", ())),
            own.get("hours") and f"{own['hours']:.0f}",
            sum(own["station"] in (p["station1"], p["station2"]) for p in summary["pairs"]),
        )
        for own in summary["stations"]
    ]
    headings = "station", "latitude", "longitude", "channels", "hours", "pairs measured"
    inputs = [(own["file"], WORDING.get()(own["reason"])) for own in lost["first"]]
    tables = {
        "Periods": curve_table(summary),
        "Stations": plain_table(headings, stations),
        f"Inputs left out ({lost['count']:,}; {REJECTED} has all)": plain_table(
            ("what", "reason"), public(inputs)
        ),
    }
    return filled(
        "noise.html",
        summary=summary,
        opening=noise_line(summary),
        figure=partial(noise, summary),
        guides=_GUIDES,
        tables=tables,
    )


def _section(axes: Axes, section: Summary) -> None:
    traces, distance = np.array(section["correlations"]), np.array(section["distance"])
    lags = section["start"] + section["delta"] * np.arange(traces.shape[1])
    height = distance.max() / max(len(distance), 8) / 1.3
    for trace, km in zip(traces, distance, strict=True):
        axes.plot(lags, km + height * trace, color="black", lw=0.45)
    top = distance.max() + 1.5 * height
    for speed in _GUIDES:
        ends = [-top / speed, 0, top / speed]
        axes.plot(ends, [top, 0, top], color=canvas.CLASSICAL, lw=0.6, ls="--")
    axes.set(xlim=lags[[0, -1]], ylim=(0, top), xlabel="lag (s)", ylabel="distance (km)")


def _curves(axes: Axes, summary: Summary) -> list[Any]:
    """Returns the keys of the legend."""
    periods = np.array(summary["settings"]["periods"])
    pairs = summary["pairs"][:: len(summary["pairs"]) // _DRAWN + 1]
    own = np.array([pair["velocity"] for pair in pairs], dtype=float).reshape(-1, len(periods))
    lines = [np.column_stack([periods, row]) for row in own]
    axes.add_collection(LineCollection(lines, colors=canvas.PALE, lw=0.5))
    axes.plot(np.tile(periods, len(own)), own.ravel(), ".", color=canvas.PALE, ms=2)
    mean, sigma = (
        np.array([entry[key] for entry in summary["curve"]], dtype=float)
        for key in ("velocity", "sigma")
    )
    keys: list[Any] = [
        Line2D([], [], color=canvas.PALE, label="pairs"),
        axes.errorbar(periods, mean, sigma, fmt="o", color=canvas.POSTERIOR, ms=3, label="mean"),
    ]
    span = periods[0] / 1.15, periods[-1] * 1.15
    if curve := summary["settings"]["reference"]:
        shown = np.geomspace(*span)
        speeds = np.interp(shown, curve["period"], curve["velocity"], np.nan, np.nan)
        keys += axes.plot(shown, speeds, color=canvas.PRIOR, ls="--", label="reference")
    if not pairs:
        canvas.panel_note(axes, "no measurement")
        axes.set(yticks=[])
    axes.set(xscale="log", xlim=span, xlabel="period (s)", ylabel="phase velocity (km/s)")
    ticks = (1, 2, 5) if span[1] > 10 * span[0] else (1, 1.5, 2, 3, 4, 6, 8)
    axes.xaxis.set(major_locator=LogLocator(subs=ticks), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter("{x:g}")
    return keys
