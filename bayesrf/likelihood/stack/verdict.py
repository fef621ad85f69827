"""How a posterior fits the stacks, and what a user should know of that."""

from typing import Any, NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.traces import Notice
from bayesrf.earth.layers import Earth
from bayesrf.likelihood.diagnosis import thinned
from bayesrf.likelihood.sectors import Cut
from bayesrf.likelihood.stack.checks import Inspection, inspect_fit
from bayesrf.likelihood.stack.ratio import StackRatio

_DRAWS = 15
_SEEN = 2.0  # sd of the noise
_UNLIKELY = 0.002  # p-value
_LEFTOVER = 6.0, 0.6  # in sd of the noise, and over the strongest fitted phase


class Verdict(NamedTuple):
    """The ``fit`` of summary.json, the warnings, and `cut` and `clear` as in `Rays`."""

    fit: dict[str, Any]
    notices: list[Notice | None]
    cut: Cut
    clear: bool


def judge_stacks(ratio: StackRatio, earths: Earth, modes: Array) -> Verdict:
    """From all the draws of a posterior, and the mode of each."""
    found = inspect_fit(ratio, thinned(earths.take(modes == 0), _DRAWS))
    phases: list[dict[str, Any]] = [
        {
            "interface": earths.interfaces[phase.interface - 1],
            "phase": phase.name,
            "time": float(time),
            "signal_to_noise": float(strength),
        }
        for phase, time, strength in zip(
            ratio.moveouts.phases, found.times, found.strengths, strict=True
        )
        if np.isfinite(time)
    ]
    main = [phase for phase in phases if phase["phase"] != "PsPs"]  # which is too weak to expect
    notices = [_unseen(main), _misfit(found), None if modes.any() else _rival(ratio, earths)]
    clear = all(phase["signal_to_noise"] > 2 * _SEEN for phase in main)
    return Verdict({"phases": phases, "predictive_p": found.predictive}, notices, found.cut, clear)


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
