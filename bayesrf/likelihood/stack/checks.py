"""What the stacks show at the fitted arrivals, and what those leave unexplained."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from bayesrf._types import Array
from bayesrf.earth.layers import Earth
from bayesrf.likelihood.sectors import Cut, cut_stacks
from bayesrf.likelihood.stack.density import CROSSTALK_ERROR, MISFIT, SHAPE_ERROR, noise_levels
from bayesrf.likelihood.stack.moments import Stacks, empty_stacks, match_bins, stack_phases
from bayesrf.likelihood.stack.noise import survey_stacks
from bayesrf.likelihood.stack.ratio import StackRatio


class Leftover(NamedTuple):
    """The clearest arrival that no phase accounts for."""

    time: float  #: s
    strength: float  #: in sd of the noise
    size: float  #: over the strongest fitted phase


class Inspection(NamedTuple):
    """A posterior's phases, as medians over its draws.

    Attributes
    ----------
    times
        Of each phase, s; infinite where it has no ray or comes after the traces end.
    strengths
        Its fitted amplitude, in sd of the noise.
    predictive
        The posterior predictive p-value of the slopes and gradients: small if the arrivals line up
        worse than noise would make them.
    cut
        Of the bins, in back-azimuth.
    """

    times: Array
    strengths: Array
    predictive: float
    leftover: Leftover
    cut: Cut


def inspect_fit(likelihood: StackRatio, earths: Earth) -> Inspection:
    """Compare the stacks with what `earths`, a few draws of one mode, predict."""
    traces, noise = likelihood.traces, likelihood.noise
    moveouts = likelihood.moveouts._replace(earths=earths.batch())
    dipping, (times, sizes) = moveouts.patterns.dipping, moveouts.on(likelihood.binned, traces)
    stacks, rows = empty_stacks(*times.shape[1:]), []
    for time, size in zip(times, sizes, strict=True):
        stack_phases(traces, time, size, dipping, stacks)
        levels = noise_levels(stacks, time, dipping, noise, traces.frequency)
        strengths, tail = _fit(stacks, levels, noise.timing * traces.frequency, dipping)
        rows.append((np.where(stacks.norm > 1e-6, stacks.times[:, 0], np.nan), strengths, tail))
    arrive, strengths, tails = map(np.array, zip(*rows, strict=True))
    matched = match_bins(traces, times[-1], sizes[-1])
    picked = [other._replace(earths=moveouts.earths) for other in likelihood.picked]
    survey = survey_stacks(likelihood.binned, traces, moveouts, True, picked)
    # A median over draws, each counting only the lags that its own arrivals leave free.
    off_peak = survey.off_peak[:, : len(dipping)]
    values = np.sqrt(np.median(off_peak[..., 0] * (off_peak[..., 5] > 0.9), axis=0))
    clear = values / np.sqrt(noise.variance[..., 0] + noise.variance[..., 3])
    clear[:, survey.lags < 1.5 * likelihood.binned.pulse.reach] = 0
    phase, lag = np.unravel_index(clear.argmax(), clear.shape)
    size = values[phase, lag] / max(np.median(survey.heights, axis=0).max(), 1e-9)
    return Inspection(
        np.quantile(np.nan_to_num(arrive, nan=np.inf), 0.5, axis=0, method="lower"),
        np.median(strengths, axis=0),
        float(tails.mean()),
        Leftover(float(survey.lags[lag]), float(clear[phase, lag]), float(size)),
        cut_stacks(matched, stacks.shares, likelihood.binned.back_azimuth),
    )


def _fit(stacks: Stacks, levels: Array, timing_error: Array, dipping: Array) -> tuple[Array, float]:
    """Each phase's amplitude in sd, and the chance that noise leaves larger slopes or gradients."""
    shared = stacks.shared + np.tril(stacks.shared, -1).T
    heights = np.linalg.solve(
        shared[::2, ::2] + 0.02 * np.eye(len(timing_error)), stacks.values[::2]
    )
    error = (timing_error**2 + SHAPE_ERROR**2) * heights**2
    slopes = stacks.values[1::2] - shared[1::2, ::2] @ heights
    crosstalk = stacks.crosstalk * heights[:, None]
    gradients = ((stacks.gradient - crosstalk.sum(axis=1)) ** 2).sum(axis=1)
    gradients /= levels[:, 2] ** 2 + error + CROSSTALK_ERROR**2 * (crosstalk**2).sum(axis=(1, 2))
    present = stacks.norm > 1e-6
    squares = (slopes**2 / (levels[:, 1] ** 2 + error) + gradients * dipping) @ present
    count = max((1 + 2 * dipping) @ present, 1)
    return heights / levels[:, 0], float(fdtrc(count, MISFIT, squares / count))
