"""Draws to the numbers and warnings of summary.json."""

import math
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.earth.model import Model
from bayesrf.inference.diagnostics import MAX_R_HAT, MIN_ESS
from bayesrf.inference.posterior import Posterior, unwrap
from bayesrf.inference.station import deepest_multiple


def describe_parameters(posterior: Posterior) -> dict[str, dict[str, Any]]:
    """Each quantity's estimates, equal-tailed intervals and diagnostics."""
    return {
        name: _statistics(values)
        | {
            k: v if math.isfinite(v) else None
            for k, v in posterior.diagnostics[name]._asdict().items()
        }
        for name, values in posterior.values.items()
    }


def describe_modes(posterior: Posterior) -> list[dict[str, Any]]:
    """Each mode's weight and its own estimates, the heaviest first."""
    modes = []
    for label in range(posterior.modes.max() + 1):
        members = posterior.modes == label
        parameters = {}
        for name, values in posterior.values.items():
            own = values.ravel()[members]
            parameters[name] = _statistics(unwrap(own) if name.endswith(".dip_direction") else own)
        modes.append({"weight": float(members.mean()), "parameters": parameters})
    return modes


def warn(posterior: Posterior, model: Model, gather: Gather) -> list[Notice]:
    """What a user should know before quoting `posterior`."""
    notices = [
        not_converged(posterior, "The posterior"),
        _multimodal(posterior, model),
        _wide(posterior, model),
        _against_bounds(posterior, model),
        _short(posterior, model, gather),
        _failures(posterior, model),
    ]
    return [notice for notice in notices if notice]


def not_converged(posterior: Posterior, subject: str) -> Notice | None:
    """Says which quantity is furthest from its targets, and how long to run."""
    if posterior.converged:
        return None
    name, worst = max(posterior.diagnostics.items(), key=lambda item: item[1].shortfall)
    steps = 100 * math.ceil(posterior.steps * max(2 * worst.shortfall, 2) / 100)
    return Notice(
        "not_converged",
        f"{subject} has not converged after {posterior.steps} steps, so do not quote its "
        f"intervals: {name} has R-hat {worst.r_hat:.3f} (at most {MAX_R_HAT}) and ESS "
        f"{min(worst.ess_bulk, worst.ess_tail):.0f} (at least {MIN_ESS}). "
        f"Try --steps {steps}, or narrower priors.",
    )


def _statistics(values: Array) -> dict[str, Any]:
    low, lower, median, upper, high = np.quantile(values, [0.025, 0.16, 0.5, 0.84, 0.975]).tolist()
    return {
        "median": median,
        "mean": float(values.mean()),
        "sd": float(values.std(ddof=1)),
        "interval_68": [lower, upper],
        "interval_95": [low, high],
    }


def _multimodal(posterior: Posterior, model: Model) -> Notice | None:
    weights = np.bincount(posterior.modes) / len(posterior.modes)
    if len(weights) == 1:
        return None

    def medians(name: str) -> list[float]:
        values = posterior.values[name].ravel()
        return [float(np.median(values[posterior.modes == m])) for m in range(len(weights))]

    # Name the modes by a depth where that tells them apart.
    name = max(
        model.free,
        key=lambda n: (
            np.std(medians(n)) / (posterior.values[n].std() + 1e-12) * (1 + n.endswith(".depth"))
        ),
    )
    listed = ", ".join(f"{m:.3g} ({w:.0%})" for m, w in zip(medians(name), weights, strict=True))
    return Notice(
        "multimodal",
        f"The posterior has {len(weights)} modes, at {name} = {listed}. The median and intervals "
        "span them all; each is also summarised alone. A prior from other data can choose.",
    )


def _wide(posterior: Posterior, model: Model) -> Notice | None:
    wide = []
    for name in model.free:
        if name.endswith((".vp", ".density")):  # receiver functions are not expected to fix these
            continue
        low, median, high = np.quantile(posterior.values[name], [0.025, 0.5, 0.975])
        share = (high - low) / np.ptp(model.priors[name].quantile(np.array([0.025, 0.975])))
        if name.endswith(".depth"):
            is_wide = high - low > 0.25 * median and share > 0.2
        else:  # a normal prior is the user's own constraint, which the data need not improve
            is_wide = share > 0.6 and math.isinf(model.priors[name].spread)
        if is_wide:
            wide.append(f"{name} ({low:.3g} to {high:.3g})")
    if not wide:
        return None
    return Notice(
        "wide_posterior",
        f"The data leave a wide 95% interval for {', '.join(wide)}. Quote the interval rather "
        "than the median.",
    )


def _against_bounds(posterior: Posterior, model: Model) -> Notice | None:
    pressed = []
    for name, values in zip(model.free, posterior.vectors.T, strict=True):
        prior = model.priors[name]
        if prior.high - prior.low >= 360 and name.endswith(".dip_direction"):
            continue
        first, last = prior.quantile(np.array([0.02, 0.98]))
        for bound, near in ((prior.low, values < first), (prior.high, values > last)):
            # A dip of 0 is nature's bound, and so is any far outside a normal prior.
            if near.mean() > 0.2 and bound != 0 and abs(bound - prior.location) < 4 * prior.spread:
                pressed.append(f"{name} = {bound:g}")
    if not pressed:
        return None
    return Notice(
        "prior_edge",
        f"The posterior piles up against the prior's bound at {', '.join(pressed)}. Widen the "
        "prior, unless the bound is certain.",
    )


def _short(posterior: Posterior, model: Model, gather: Gather) -> Notice | None:
    time = float(np.nanmedian(deepest_multiple(model, posterior.vectors[::20], "PpSs")))
    count = int((gather.ends[:, 0] < time).sum())
    if count <= len(gather) / 2:
        return None
    return Notice(
        "short_traces",
        f"{count} of {len(gather)} traces end before PpSs of {model.interfaces[-1]} at about "
        f"{time:.0f} s. Longer traces would narrow the result.",
    )


def _failures(posterior: Posterior, model: Model) -> Notice | None:
    if not len(posterior.failures):
        return None
    where = ", ".join(
        f"{n} = {v:.6g}" for n, v in zip(model.free, posterior.failures[0], strict=True)
    )
    return Notice(
        "likelihood_failed",
        f"The likelihood was NaN for {len(posterior.failures)} proposals, which were rejected; "
        f"the first had {where}. Please report this.",
    )
