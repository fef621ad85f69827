"""Figures of receiver functions that have not been inverted: those of the page of `view`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import gaussian_filter1d

from bayesrf.io.rf.reader import read
from bayesrf.report import canvas, sections
from bayesrf.report.canvas import PHASE_COLOURS, Where
from bayesrf.results.laid_out import LaidOut, earth_to_mark, lay_out
from bayesrf.results.predictions import weighted_mean

_DIRECT = 1.2  # s: until then direct P is clipped, or it would dwarf the rest


def _mean(rows: Any) -> Any:
    return weighted_mean(rows, np.ones(len(rows)))[0]


def _keys(laid: LaidOut) -> list[Line2D]:
    names = dict.fromkeys(phase.name for phase in laid.phases)
    return [Line2D([], [], color=PHASE_COLOURS[name], label=name) for name in names]


@canvas.styled
def traces(data: Any, ax: Where = None, *, by: str = "back_azimuth", times: Any = None) -> Figure:
    """Radials and transverses in order of ``back_azimuth`` or ``slowness``; over 30, in bins.

    `data` is anything that `read` takes. `times` is a result, a model or an `Earth`, whose phases
    are marked.
    """
    data, by = read(data), sections.order_of(by)
    laid, order = (
        lay_out(data, earth_to_mark(times)),
        getattr(data.select(phase=data.phases[0]), by),
    )
    rows = sections.rows_of(order)
    stacks = np.array([[_mean(own[events]) for events in rows] for own in laid.traces])
    grid = sections.draw_rows(
        ax,
        laid.lags,
        stacks,
        _DIRECT,
        by,
        [order[own].mean() for own in rows],
        laid.events[0].radial.component if data.phases == ("S",) else "R",
    )
    grid[-1].set_xlabel(f"{laid.clock} (s)")
    marks = np.array([_mean(laid.times[events]) for events in rows])
    for axes in grid:
        for phase, own in zip(laid.phases, marks.T, strict=True):
            sections.mark_phase(axes, np.tile(own, (3, 1)), PHASE_COLOURS[phase.name], 0)
    return canvas.finish(grid[0], _keys(laid), 3)


@canvas.styled
def bands(data: Any, ax: Where = None, *, times: Any = None) -> Figure:
    """The radials' stack, moved out for Ps, in three bands. The arguments are those of `traces`."""
    laid = lay_out(read(data), earth_to_mark(times))
    lags, stack = laid.lags, np.nan_to_num(_mean(laid.moved[0]))
    rows = np.array(
        [gaussian_filter1d(stack, max(sd / np.ptp(lags[:2]), 0.01)) for _, sd in laid.bands]
    )
    clear = lags > 3 / np.array(laid.bands)[:, :1]
    rows *= 0.5 / (abs(rows * clear).max(axis=1, keepdims=True) + 1e-30)
    (axes,) = canvas.panels(ax, 1, 1, 1.8)
    sections.wiggles(axes, lags, rows[::-1].clip(-0.8, 0.8))
    for phase, time in zip(laid.phases, laid.times[-1], strict=True):
        axes.axvline(time, color=PHASE_COLOURS[phase.name], lw=0.7, zorder=1)
    axes.set_yticks(range(len(rows)), [f"{gauss:.2g}" for gauss, _ in laid.bands[::-1]])
    axes.set(xlim=lags[[0, -1]], ylim=(-0.7, len(rows) - 0.1), ylabel="Gaussian a (1/s)")
    axes.set_xlabel(f"{laid.clock} at {laid.reference:.3f} s/km (s)")
    return canvas.finish(axes, _keys(laid), 3)
