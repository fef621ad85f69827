"""Figures of the fit: observed against predicted stacks, and the residuals of picks."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from bayesrf.forward.phases import SP
from bayesrf.report import canvas
from bayesrf.report.canvas import CLASSICAL, PALETTE, POSTERIOR, Where, words
from bayesrf.results.predictions import Predictions
from bayesrf.results.result import Result

_PHASES = "Ps", "PpPs", "PpSs"
_MARKERS = "os^Dv"


@canvas.styled
def fit(result: Result, ax: Where = None) -> Figure:
    """The radials stacked along each phase's moveout, against synthetics of eight posterior draws.

    Triangles mark that phase of each interface. The synthetics are scaled to the data's direct P.
    """
    view = Predictions.of(result)
    return _stacks(view, _PHASES, view.last_lag, view.waveforms.pulse.reach, ax)


@canvas.styled
def sp(result: Result, ax: Where = None) -> Figure:
    """The S receiver functions stacked along Sp's moveout, against synthetics of posterior draws.

    Triangles mark each interface's Sp. The synthetics have no direct S, and are scaled to the data.
    """
    view = Predictions.of(result)
    return _stacks(view, (SP,), max(2.0 * view.typical.ps_delays()[-1], 20.0), 1.0, ax)


def _stacks(
    view: Predictions, names: tuple[str, ...], end: float, reach: float, ax: Where
) -> Figure:
    """A panel for each phase, up to lag `end` (s), on a scale that suits lags beyond `reach`."""
    stacks = view.stacks(names)
    three = canvas.panels(
        ax, len(names), 1, 1.0 if len(names) > 1 else 1.5, keys=2, margins=(0.55, 0.1)
    )
    lags, start = stacks[0].lags, -5 if view.model.has_water else -2
    shown = (lags >= start) & (lags <= end)
    late = shown & (lags > reach)
    unit = np.nanmax(abs(stacks[0].observed[shown])) + 1e-30
    curves = np.vstack([curve for s in stacks for curve in (s.observed, s.predicted)])
    size = np.nanmax(abs(curves[:, late]) / unit, initial=1e-3)
    colour = POSTERIOR if view.is_posterior else CLASSICAL
    made = "posterior draws" if view.is_posterior else "best model"
    for axes, name, stack in zip(three, names, stacks, strict=True):
        observed, error = stack.observed[shown] / unit, 2 * stack.error[shown] / unit
        axes.fill_between(lags[shown], observed - error, observed + error, color="0.8", lw=0)
        predicted = stack.predicted[:, shown].T / unit
        lines = axes.plot(lags[shown], predicted, color=colour, lw=0.6, alpha=0.7, label=made)
        keys: list[Artist] = [lines[0]]
        keys += axes.plot(lags[shown], observed, color="black", lw=0.8, label="observed")
        marks = np.full(len(stack.times), -1.2 * size)
        keys += axes.plot(
            stack.times, marks, "^", color=colour, ms=4, label="phase that is lined up"
        )
        axes.set(xlim=(start, end), ylim=(-1.35 * size, 1.5 * size), ylabel="amplitude")
        canvas.panel_note(axes, f"{name} moveout")
        axes.tick_params(labelbottom=axes is three[-1])
        canvas.few_ticks(axes.yaxis)
    three[-1].set_xlabel("time before S (s)" if SP in names else "time after P (s)")
    if np.isfinite(stacks[0].error).any():
        keys.insert(2, Patch(color="0.8", label="± 2 standard errors"))
    return canvas.finish(three[0], keys)


@canvas.styled
def residuals(result: Result, ax: Where = None) -> Figure:
    """Each pick less its predicted time, against slowness and back-azimuth. Wrong ones are open."""
    view = Predictions.of(result)
    picks, groups, residual, wrong = view.pick_residuals()
    rays = {"slowness (s/km)": picks.column("slowness")}
    if np.isfinite(back_azimuth := picks.column("back_azimuth")).any():
        rays["back-azimuth (°)"] = back_azimuth % 360
    # In order of arrival, so that the phases of one interface have the colours of the sections.
    times = picks.column("time")
    names = sorted(dict.fromkeys(groups), key=lambda n: np.median(times[np.array(groups) == n]))
    grid = canvas.panels(ax, len(rays), 1, 1.5, keys=-(-len(names) // 2), gap=(0, 0.42))
    sigma, keys = picks.column("sigma"), list[Artist]()
    for axes, (label, across) in zip(grid, rays.items(), strict=True):
        axes.axhline(0, color="0.5", lw=0.6)
        keys = []
        for number, name in enumerate(names):
            own, colour = np.array(groups) == name, PALETTE[number % len(PALETTE)]
            style: dict[str, Any] = {"color": colour, "ms": 2.5, "mew": 0.5, "ls": ""}
            style["marker"], right = _MARKERS[number % len(_MARKERS)], own & ~wrong
            bars = residual[right] - sigma[right], residual[right] + sigma[right]
            axes.vlines(across[right], *bars, color=colour, lw=0.4)
            keys += axes.plot(across[right], residual[right], label=words(name), **style)
            axes.plot(across[own & wrong], residual[own & wrong], mfc="white", **style)
        axes.set(xlabel=label, ylabel="pick − predicted (s)")
        axes.locator_params(nbins=6)
    return canvas.finish(grid[0], keys)
