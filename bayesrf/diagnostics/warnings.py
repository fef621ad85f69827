"""Warnings that the draws, and the directions of the events, give."""

import math
from collections.abc import Mapping

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Picks
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.knowledge import Knowledge
from bayesrf.diagnostics.station import above_scatter
from bayesrf.diagnostics.verdicts import HELD, MEASURED, shortest
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.earth.properties import ANGLES, FABRIC, key_of
from bayesrf.sampling.chains import Chains
from bayesrf.sampling.convergence import MAX_R_HAT, MIN_ESS, Diagnostics
from bayesrf.sampling.modes import LEAST_WEIGHT, REMAINDER
from bayesrf.sampling.statistics import interval

_NARROW = 90.0  # degrees that hold nine in ten of the back-azimuths
WEAK_EVIDENCE = 1.5  # log Bayes factor against noise
_SEEN = 3.0  # sd
_BY_CHANCE = 0.5  # the weight of a peak that noise can make
_LISTED = 4  # modes


def warn(
    posterior: Chains, model: Parameterisation, against_noise: bool, gather: Gather | None
) -> list[Notice]:
    """What a user should know before quoting `posterior`.

    `against_noise` says that its evidence is relative to data without any arrival.
    """
    notices = [
        not_converged(posterior, "The posterior"),
        _uninformative(
            posterior.knowledge, posterior.log_evidence if against_noise else math.inf, gather
        ),
        _multimodal(posterior.knowledge),
        _wide(posterior, model),
        _against_bounds(posterior.knowledge),
        _failures(posterior, model),
    ]
    return [notice for notice in notices if notice]


def not_converged(posterior: Chains, subject: str) -> Notice | None:
    """`slow_chains` for a model's posterior."""
    return slow_chains(posterior.diagnostics, posterior.steps, subject, ", or narrower priors")


def slow_chains(
    diagnostics: Mapping[str, Diagnostics], steps: int, subject: str, remedy: str = ""
) -> Notice | None:
    """Says which quantity is furthest from its targets, and how long to run."""
    if all(check.converged for check in diagnostics.values()):
        return None
    name, worst = max(diagnostics.items(), key=lambda item: item[1].shortfall)
    longer = 100 * math.ceil(steps * max(2 * worst.shortfall, 2) / 100)
    findings = (
        (worst.r_hat <= MAX_R_HAT, f"R-hat {worst.r_hat:.3f} (at most {MAX_R_HAT})"),
        (
            worst.r_hat_steps <= MAX_R_HAT,
            f"R-hat {worst.r_hat_steps:.3f} over the steps (above {MAX_R_HAT}, the ensembles "
            f"{'drift' if worst.r_hat <= MAX_R_HAT else 'disagree or drift'})",
        ),
        (worst.ess >= MIN_ESS, f"ESS {worst.ess:.0f} (at least {MIN_ESS})"),
    )
    failed = " and ".join(finding for met, finding in findings if not met)
    return Notice(
        "not_converged",
        f"{subject} has not converged after {steps} steps, so do not quote its "
        f"intervals: {name} has {failed}. Try `steps={longer}`{remedy}.",
    )


def narrow_coverage(model: Parameterisation, back_azimuth: Array) -> Notice | None:
    """Whether a dip or a fabric is free although the events (degrees) come from one side."""
    free = [name for name in model.free if key_of(name) in (*ANGLES, *FABRIC)]
    first, span = shortest_arc(back_azimuth, 0.9) if free else (0.0, 360.0)
    if span >= _NARROW:
        return None
    remedy = (
        "a dip then trades against depth and Vp/Vs. Add events from other sides, or give the dip a "
        "prior from seismicity."
        if model.is_isotropic
        else "a fabric then trades against Vp/Vs and a dip, and a scatterer could make what the "
        "transverse shows. Add events from other sides."
    )
    return Notice(
        "narrow_back_azimuths",
        f"Nine in ten events come from back-azimuths {first:.0f}-{(first + span) % 360:.0f}, too "
        f"few directions for {' and '.join(free)}: {remedy}",
    )


def shortest_arc(degrees: Array, share: float) -> tuple[float, float]:
    """Where the shortest clockwise arc that holds that share of `degrees` starts, and its span."""
    return shortest(degrees, share, 360)


def mixed_stations(gather: Gather | None, picks: Picks | None) -> Notice | None:
    """Whether the traces and the picks name different stations."""
    if not (gather and picks and picks.station):
        return None
    codes = {name.upper().rpartition(".")[2] for name in (gather.station, picks.station)}
    message = (
        f"The picks are from {picks.station} and the waveforms from {gather.station}. "
        "If they are one station, give both the same name."
    )
    return Notice("mixed_stations", message) if len(codes - {"UNNAMED"}) > 1 else None


def _uninformative(
    known: Knowledge, log_evidence: float, gather: Gather | None = None
) -> Notice | None:
    """`log_evidence` is against noise, and infinite if that is not known."""
    if known.is_prior:
        finding = "The posterior is hardly different from the prior"
    elif log_evidence < WEAK_EVIDENCE and _by_chance(known, gather):
        finding = f"The data fit hardly better than noise (log evidence {log_evidence:.1f})"
    else:
        return None
    return Notice(
        "uninformative",
        f"{finding}, so nothing is measured. Add events, screen out poor ones, or try another "
        "model.",
    )


def _by_chance(known: Knowledge, gather: Gather | None) -> bool:
    """Whether noise could have made the peaks: none is heavy, or no Ps stands out of the traces."""
    if known.peaks is None or np.mean(known.peaks == 0) < _BY_CHANCE:
        return True
    tops = (known.at_peak(known.modes == mode) for mode in range(known.modes.max() + 1))
    earths = (known.model.earth(known.vectors[top]).median() for top in tops)
    return gather is not None and max(above_scatter(own, gather) for own in earths) < _SEEN


def _multimodal(known: Knowledge) -> Notice | None:
    modes = [known.modes == label for label in range(known.modes.max() + 1)]
    if len(modes) == 1 or modes[0].mean() >= HELD:
        return None
    tops = [known.at_peak(members) for members in modes[:_LISTED]]

    def peaks(name: str) -> list[float]:
        return [float(np.median(known.within(name, top))) for top in tops]

    def contrast(name: str) -> float:
        first, second = (known.within(name, members) for members in modes[:2])
        apart = abs(np.median(first) - np.median(second)) / (first.std() + second.std() + 1e-12)
        return min(apart, 2) * (1 + name.endswith(".depth"))  # a depth names the modes best

    name = max(known.model.free, key=contrast)
    listed = ", ".join(
        f"{p:.3g} ({m.mean():.0%})" for p, m in zip(peaks(name), modes, strict=False)
    )
    return Notice(
        "multimodal",
        f"The posterior has {len(modes)} modes, with peaks at {name} = {listed}"
        f"{' and more' * (len(modes) > _LISTED)}. Its median and intervals span them all, so "
        "quote the modes. A prior from other data can choose.",
    )


def _wide(posterior: Chains, model: Parameterisation) -> Notice | None:
    wide = []
    for name in model.free:
        # Receiver functions are not expected to fix these.
        if name.endswith((".vp", ".density")) or model.is_added(name):
            continue
        (low, high), median = interval(draws := posterior.values[name].ravel()), np.median(draws)
        share = (high - low) / np.ptp(model.priors[name].quantile(np.array([0.025, 0.975])))
        if name.endswith(".depth"):
            is_wide = high - low > 0.25 * median and share > 0.2
        else:  # a normal prior is the user's own constraint, which the data need not improve
            is_wide = share > 0.6 and math.isinf(model.priors[name].spread)
        if is_wide and posterior.knowledge.verdicts[name] != MEASURED:
            wide.append(f"{name} ({low:.3g} to {high:.3g})")
    if not wide:
        return None
    flat = float(np.mean(posterior.modes == REMAINDER))
    cause = f", and {flat:.0%} of the posterior is in no peak" * (flat >= LEAST_WEIGHT)
    return Notice(
        "wide_posterior",
        f"The data leave a wide 95% interval for {', '.join(wide)}{cause}. Quote the interval "
        "rather than the median; `constraints` can narrow it.",
    )


def _against_bounds(known: Knowledge) -> Notice | None:
    pressed = [f"{bound.name} = {bound.value:g}" for bound in known.bounds]
    if not pressed:
        return None
    return Notice(
        "prior_edge",
        f"The posterior piles up against the prior's bound at {', '.join(pressed)}, so it is "
        "the bound that sets the answer. Widen the prior with `priors`.",
    )


def _failures(posterior: Chains, model: Parameterisation) -> Notice | None:
    if not len(posterior.failures):
        return None
    first = zip(model.free, posterior.failures[0], strict=True)
    where = ", ".join(f"{name} = {value:.6g}" for name, value in first)
    return Notice(
        "likelihood_failed",
        f"The likelihood was NaN for {len(posterior.failures)} proposals, which were rejected; "
        f"the first had {where}. A likelihood of your own should give -inf to rule an Earth out; "
        "if there is none, please report this.",
    )
