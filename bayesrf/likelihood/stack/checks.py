"""What the stacks show at the fitted arrivals, what those leave, and what a user should know."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import fdtrc

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.likelihood.diagnosis import Diagnosis, Rays, thinned
from bayesrf.likelihood.sectors import Cut, cut_stacks
from bayesrf.likelihood.stack.density import CROSSTALK_ERROR, MISFIT, SHAPE_ERROR, noise_levels
from bayesrf.likelihood.stack.moments import Stacks, empty_stacks, match_bins, stack_phases
from bayesrf.likelihood.stack.noise import survey_stacks
from bayesrf.likelihood.stack.ratio import StackRatio

_DRAWS = 15
_SEEN = 2.0  # sd of the noise
_UNLIKELY = 0.002  # p-value
_LEFTOVER = 6.0, 0.6  # in sd of the noise, and over the strongest fitted phase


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


def judge_stacks(
    ratio: StackRatio, earths: Earth, modes: Array, part: Callable[[Array], Any]
) -> Diagnosis:
    """The ``fit`` of summary.json and its warnings, from all the draws and the mode of each.

    `part` is as in `Rays`, for a mask over the bins.
    """
    found = _inspect(ratio, thinned(earths.take(modes == 0), _DRAWS))
    arrivals = zip(ratio.moveouts.phases, found.times, found.strengths, strict=True)
    phases: list[dict[str, Any]] = [
        {
            "interface": earths.interfaces[phase.interface - 1],
            "phase": phase.name,
            "time": float(time),
            "signal_to_noise": float(strength),
        }
        for phase, time, strength in arrivals
        if np.isfinite(time)
    ]
    main = [phase for phase in phases if phase["phase"] != "PsPs"]  # which is too weak to expect
    notices = [_unseen(main), _misfit(found), None if modes.any() else _rival(ratio, earths)]
    clear = all(phase["signal_to_noise"] > 2 * _SEEN for phase in main)
    rays = Rays(ratio.binned.back_azimuth, part, found.cut, clear)
    fit = {"phases": phases, "predictive_p": found.predictive}
    return Diagnosis({"fit": fit}, notices, rays=[rays])


def _inspect(likelihood: StackRatio, earths: Earth) -> Inspection:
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
    damped = shared[::2, ::2] + 0.02 * np.eye(len(timing_error))
    heights = np.linalg.solve(damped, stacks.values[::2])
    error = (timing_error**2 + SHAPE_ERROR**2) * heights**2
    slopes = stacks.values[1::2] - shared[1::2, ::2] @ heights
    crosstalk = stacks.crosstalk * heights[:, None]
    gradients = ((stacks.gradient - crosstalk.sum(axis=1)) ** 2).sum(axis=1)
    gradients /= levels[:, 2] ** 2 + error + CROSSTALK_ERROR**2 * (crosstalk**2).sum(axis=(1, 2))
    present = stacks.norm > 1e-6
    squares = (slopes**2 / (levels[:, 1] ** 2 + error) + gradients * dipping) @ present
    count = max((1 + 2 * dipping) @ present, 1)
    return heights / levels[:, 0], float(fdtrc(count, MISFIT, squares / count))


def _unseen(phases: list[dict[str, Any]]) -> Notice | None:
    faint = [
        f"{p['phase']} of {p['interface']} (due at {p['time']:.0f} s)"
        for p in phases
        if p["phase"] != "Ps" and p["signal_to_noise"] < _SEEN
    ]
    if not faint:
        return None
    return Notice(
        "multiple_not_seen",
        f"Not above the noise: {', '.join(faint)}. With one multiple, nothing checks that it "
        "is the right peak; with none, depth trades freely against Vp/Vs. A lower Gaussian "
        "often shows them, and `constraints` can stand in for them.",
    )


def _misfit(found: Inspection) -> Notice | None:
    faults = []
    if found.predictive < _UNLIKELY:
        faults.append(f"the phases line up worse than it allows (p = {found.predictive:.1g})")
    if found.leftover.strength > _LEFTOVER[0] and found.leftover.size > _LEFTOVER[1]:
        faults.append(
            f"an arrival near {found.leftover.time:.1f} s, {found.leftover.strength:.0f} "
            "times its size, is not in the model"
        )
    if not faults:
        return None
    return Notice(
        "misfit",
        f"The misfit is beyond the noise: {', and '.join(faults)}. The model may lack an "
        "interface or a dip; try others with bayesrf compare.",
    )


def _rival(ratio: StackRatio, earths: Earth) -> Notice | None:
    """A peak that fits as well as the main one, and lost only for what lies beneath it."""
    depth = earths.thickness.sum(axis=1)
    above = depth < 0.85 * np.median(depth)
    if ratio.layering is None or above.sum() < 10:
        return None
    weights = np.exp(np.nan_to_num(ratio.peaks(earths) - ratio(earths), nan=-np.inf))
    if weights[above].sum() < 0.15 * weights.sum():
        return None
    if np.subtract(*np.quantile(depth[above], [0.75, 0.25])) > 0.15 * np.median(depth):
        return None
    return Notice(
        "multimodal",
        f"The stacks also fit {earths.interfaces[-1]}.depth = {np.median(depth[above]):.3g}. That "
        f"mode keeps only {above.mean():.1%} of the posterior, since there are reflectors beneath "
        "it. If the mantle here may hold one, as over a flat slab, choose with `priors`.",
    )
