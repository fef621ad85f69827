"""Figures of a joint inversion: the profile, its fit to both data sets, and how it was chosen."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from bayesrf._errors import InputError
from bayesrf.data.dispersion import WAVES
from bayesrf.report import canvas
from bayesrf.report.canvas import CLASSICAL, PALE, POSTERIOR, Where
from bayesrf.report.regions import depth_bands
from bayesrf.results.predictions import drawable
from bayesrf.results.result import Result

_MEMBERS = 40  # that are drawn
_KINDS = ("phase", POSTERIOR, "o"), ("group", CLASSICAL, "s")


@canvas.styled
def profile(result: Result, ax: Where = None, depth: float | None = None) -> Figure:
    """Vs down to `depth` (km) with its band, and beside a posterior the interface probability."""
    data, summary = _group(result, "profile"), result.record()
    moho, sampled = summary["parameters"].get("moho.depth"), "interface_probability" in data
    base = depth or max(70.0, 1.3 * moho["median"] if moho else 0)
    data = data.isel(depth=slice(int(np.searchsorted(data["depth"].values, base)) + 1))
    z = np.append(0, data["depth"].values)

    def column(name: str) -> Any:
        return np.concatenate([data[name].values[..., :1], data[name].values], axis=-1).T

    def steps(values: Any, **style: Any) -> Artist:
        edges = np.concatenate([[0], (z[1:] + z[:-1]) / 2, z[-1:]])
        return axes.plot(np.repeat(values, 2, axis=0), np.repeat(edges, 2)[1:-1], **style)[0]

    axes, *beside = canvas.panels(ax, 1, 1 + sampled, 3.2, keys=2, widths=(29, 11)[: 1 + sampled])
    wide = column("vs_low"), column("vs_high")
    keys: list[Artist]
    if sampled:
        keys = [*axes.plot(column("vs"), z, color="black", label="median")]
        keys += depth_bands(axes, z, wide, (column("vs_low_68"), column("vs_high_68")))
        beside[0].fill_betweenx(z, 0, column("interface_probability"), color=POSTERIOR, lw=0)
        beside[0].set(xlim=(0, 1.03), ylim=(base, 0), xlabel="P(interface)", xticks=[0, 0.5, 1])
        beside[0].tick_params(labelleft=False)
    else:
        band = axes.fill_betweenx(z, *wide, color=PALE, lw=0, step="mid", label="95%")
        steps(column("ensemble")[:, :_MEMBERS], color="0.5", lw=0.25, alpha=0.5)
        singles = Line2D([], [], color="0.5", lw=0.5, label="single traces")
        mean = steps(column("vs_mean"), color=POSTERIOR, label="their mean")
        keys = [steps(column("vs"), color="black", label="best fit"), band, singles, mean]
    if moho:
        label = "Moho" if sampled else "Moho proxy"
        keys.append(axes.axhline(moho["median"], color=CLASSICAL, ls="--", lw=0.8, label=label))
    axes.set(ylim=(base, 0), xlabel="Vs (km/s)", ylabel="depth (km)")
    return canvas.finish(axes, keys, 3)


@canvas.styled
def dispersion(result: Result, ax: Where = None) -> Figure:
    """The velocities that were fitted, ± their sigma, with the prediction. Love's is dashed."""
    data, keys = _group(result, "dispersion"), list[Artist]()
    waves = data["wave"].values if "wave" in data else np.full(data.sizes["point"], WAVES[0])
    is_mixed = len(set(waves)) > 1
    (axes,) = canvas.panels(ax, 1, 1, 2.1, keys=2)
    for wave, (kind, colour, marker) in product(WAVES, _KINDS):
        own = data.isel(point=(data["kind"].values == kind) & (waves == wave))
        if not (period := own["period"].values).size:
            continue
        face, dashes = ("w", "-") if wave == WAVES[0] else (colour, "--")
        style: dict[str, Any] = {"color": colour, "marker": marker, "ms": 3, "mfc": face, "ls": ""}
        axes.errorbar(period, own["velocity"], own["sigma"], elinewidth=0.6, mew=0.7, **style)
        band = own["predicted_low"], own["predicted_high"]
        axes.fill_between(period, *band, color=colour, alpha=0.25, lw=0)
        line: dict[str, Any] = {"color": colour, "marker": "_" * (len(period) == 1), "ls": dashes}
        predicted = axes.plot(period, own["predicted"], label="predicted", **line)
        if is_mixed:  # one key for both, or the legend would outgrow the figure
            keys.append(Line2D([], [], label=f"{wave} {kind}", **style))
            keys[-1].set(linestyle=dashes)
        else:
            keys += [Line2D([], [], label=f"{kind} velocity", **style), *predicted]
    # A wild sigma must not flatten the curve.
    speeds = np.concatenate([data[name].values for name in ("velocity", "predicted")])
    margin = 0.05 * (np.nanmax(speeds) - np.nanmin(speeds)) + 1.5 * float(data["sigma"].median())
    axes.set_ylim(np.nanmin(speeds) - margin, np.nanmax(speeds) + margin)
    name = "" if is_mixed else f"{waves[0]} "
    axes.set(xscale="log", xlabel="period (s)", ylabel=f"{name}velocity (km/s)")
    ratio = float(data["period"].max() / data["period"].min())
    axes.xaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if ratio > 8 else (1, 1.5, 2, 3, 4, 6, 8))
    )
    axes.xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    return canvas.finish(axes, keys)


@canvas.styled
def waveforms(result: Result, ax: Where = None) -> Figure:
    """The stack of each bin of slowness, ± two standard errors, with the profile's synthetic."""
    from scipy.interpolate import CubicSpline

    data = _group(result, "seismograms")
    count, lags = data.sizes["bin"], data["lag"].values
    rows = canvas.panels(ax, count, 1, 2.5 / max(count, 2))
    fine = np.linspace(lags[0], lags[-1], 900)
    for number, axes in enumerate(rows):
        own = data.isel(bin=number)
        seen, error, made = (
            CubicSpline(lags, own[k])(fine) for k in ("observed", "error", "predicted")
        )
        axes.fill_between(fine, seen - 2 * error, seen + 2 * error, color="0.8", lw=0)
        keys: list[Artist] = [*axes.plot(fine, seen, color="black", lw=0.7, label="stack")]
        keys += axes.plot(fine, made, color=CLASSICAL, lw=0.8, label="synthetic")
        events = f"{int(own['count'])} event{'s' * (int(own['count']) > 1)}"
        canvas.panel_note(axes, f"{float(own['slowness']):.3f} s/km, {events}")
        axes.set_xlim(lags[0], lags[-1])
        axes.locator_params(axis="y", nbins=3)
        axes.tick_params(labelbottom=axes is rows[-1])
    limits = [axes.get_ylim() for axes in rows]
    for axes in rows:
        axes.set_ylim(np.min(limits), np.max(limits))
    rows[-1].set_xlabel("time after P (s)")
    rows[count // 2].set_ylabel(f"{data.attrs['component']} amplitude")
    return canvas.finish(rows[0], [*keys, Patch(color="0.8", label="± 2 errors")], 3)


@canvas.styled
def profile_choice(result: Result, ax: Where = None) -> Figure:
    """The evidence for each number of interfaces; for the linearised method, the misfit's fall."""
    data, summary = _group(result, "profile"), result.record()
    (axes,) = canvas.panels(ax, 1, 1, 1.9)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if "misfit" in data:
        axes.semilogy(data["misfit"].values, "o-", color=POSTERIOR, ms=3)
        axes.set(xlabel="iteration", ylabel="weighted misfit")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        return canvas.finish(axes)
    entries, keys = summary["interfaces"], list[Artist]()
    best = max(entry["log_evidence"] for entry in entries if entry["from"] == "draws")
    for source, label, face in (("draws", "sampled", POSTERIOR), ("peak", "from its peak", "w")):
        own = [(e["count"], e["log_evidence"] - best) for e in entries if e["from"] == source]
        if own:
            keys += axes.plot(*np.transpose(own), "o", color=POSTERIOR, mfc=face, ms=4, label=label)
    axes.set_yscale("symlog", linthresh=10, linscale=2)
    low, high = axes.dataLim.intervaly
    axes.set_yticks([-3000, -1000, -300, -100, -30, -10, -5, 0, 5])
    axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.set(xlabel="number of interfaces", ylabel="log evidence, from the best")
    axes.set_ylim(min(1.4 * low, -6), high + 1.5)
    return canvas.finish(axes, keys)


def _group(result: Result, name: str) -> Any:
    if name not in drawable(result)._stored:
        source = "bayesrf.joint" + ", or of an inversion with dispersion" * (name == "dispersion")
        raise InputError(f"{result!r} holds no {name}; give a result of {source}")
    return result._groups[name]
