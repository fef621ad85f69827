"""Warnings from comparing the posterior's predictions with the data."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.diagnostics.station import deepest_multiple
from bayesrf.earth.layers import Earth
from bayesrf.earth.model import Model
from bayesrf.likelihood import Fit
from bayesrf.likelihood.stack.checks import Inspection, inspect_fit
from bayesrf.likelihood.stack.ratio import StackLikelihood, stack_fit
from bayesrf.likelihood.timing.picks import TimingLikelihood
from bayesrf.likelihood.waveform.misfit import WaveformLikelihood
from bayesrf.methods.directions import sides_disagree
from bayesrf.posterior.observations import as_fit
from bayesrf.sampling.chains import Chains

_DRAWS = 15
_SEEN = 2.0  # sd of the noise
_UNLIKELY = 0.002  # p-value
_LEFTOVER = 6.0, 0.6  # in sd of the noise, and over the strongest fitted phase
_EXPLAINED = 0.5  # share of the waveforms' power


def main_draws(posterior: Chains) -> Array:
    """A few vectors from all over the heaviest mode."""
    vectors = posterior.vectors[posterior.modes == 0]
    return vectors[np.linspace(0, len(vectors) - 1, _DRAWS).astype(int)]


class StackFit:
    """How a posterior fits the stacks."""

    def __init__(self, likelihood: StackLikelihood, posterior: Chains, model: Model) -> None:
        self._likelihood, self._posterior, self._model = likelihood, posterior, model
        self._found: Inspection = inspect_fit(likelihood, model.earth(main_draws(posterior)))
        self._phases: list[dict[str, Any]] = [
            {
                "interface": model.interfaces[phase.interface - 1],
                "phase": phase.name,
                "time": float(time),
                "signal_to_noise": float(strength),
            }
            for phase, time, strength in zip(
                likelihood.moveouts.phases, self._found.times, self._found.strengths, strict=True
            )
            if np.isfinite(time)
        ]

    @property
    def clear(self) -> bool:
        """Whether every main phase stands well above the noise."""
        return all(self._strengths("Ps", "PpPs", "PpSs") > 2 * _SEEN)

    def describe(self) -> dict[str, Any]:
        """The ``fit`` entry of summary.json."""
        return {"phases": self._phases, "predictive_p": self._found.predictive}

    def notices(self, rng: np.random.Generator) -> list[Notice]:
        """Multiples that are missing, misfit, sectors that disagree, and a rival set aside."""
        notices = self._unseen(), self._misfit(), self._sectors(rng), self._rival()
        return [notice for notice in notices if notice]

    def _strengths(self, *names: str) -> Array:
        return np.array([p["signal_to_noise"] for p in self._phases if p["phase"] in names])

    def _unseen(self) -> Notice | None:
        # PsPs is too weak to expect.
        faint = [
            f"{p['phase']} of {p['interface']} (due at {p['time']:.0f} s)"
            for p in self._phases
            if p["phase"] in ("PpPs", "PpSs") and p["signal_to_noise"] < _SEEN
        ]
        if not faint:
            return None
        return Notice(
            "multiple_not_seen",
            f"Not above the noise: {', '.join(faint)}. With one multiple, nothing checks that it "
            "is the right peak; with none, depth trades freely against Vp/Vs. A lower Gaussian "
            "often shows them, and --constraint can stand in for them.",
        )

    def _misfit(self) -> Notice | None:
        found, faults = self._found, []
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

    def _sectors(self, rng: np.random.Generator) -> Notice | None:
        binned = self._likelihood.binned

        def fit_of(side: Array, model: Model) -> Fit:
            return stack_fit(binned.take(side), model)

        return sides_disagree(self._found.cut, binned.back_azimuth, fit_of, self._model, rng)

    def _rival(self) -> Notice | None:
        """A peak that fits as well as the main one, and lost only for what lies beneath it."""
        likelihood, posterior = self._likelihood, self._posterior
        if likelihood.layering is None or posterior.modes.max() > 0:
            return None
        earths = self._model.earth(posterior.vectors)
        depth = earths.thickness.sum(axis=1)
        weights = np.exp(np.nan_to_num(likelihood.peaks(earths) - likelihood(earths), nan=-np.inf))
        above = depth < 0.85 * np.median(depth)
        if above.sum() < 10 or weights[above].sum() < 0.15 * weights.sum():
            return None
        if np.subtract(*np.quantile(depth[above], [0.75, 0.25])) > 0.15 * np.median(depth):
            return None
        name = self._model.interfaces[-1]
        return Notice(
            "multimodal",
            f"The stacks also fit {name}.depth = {np.median(depth[above]):.3g}. That mode keeps "
            f"only {above.mean():.1%} of the posterior, since there are reflectors beneath it. If "
            "the mantle here may hold one, as over a flat slab, choose with --prior.",
        )


class WaveformFit:
    """How a posterior fits the waveforms."""

    def __init__(self, likelihood: WaveformLikelihood, posterior: Chains, model: Model) -> None:
        left = likelihood.fit(model.earth(main_draws(posterior)))[1][:, 0].astype(float)
        trends, self._pulse = likelihood.trends, likelihood.pulse
        # What the events' own noise leaves is no fault of the model.
        noise = float(trends.scatter.mean())
        self._power = max(float((likelihood.data[0] ** 2).mean()) - noise, noise)
        self._explained = 1 - max(float((left**2).mean()) - noise, 0) / (self._power + 1e-300)
        self.clear = self._explained > 0.9

    def describe(self) -> dict[str, Any]:
        """The ``fit`` entry of summary.json."""
        return {"explained": self._explained, "gauss": self._pulse.gauss}

    def notices(self, rng: np.random.Generator) -> list[Notice]:
        """Whether much of the signal is left."""
        if self._explained > _EXPLAINED:
            return []
        message = (
            f"The model explains only {max(self._explained, 0):.0%} of the mean trace beyond "
            "the noise of the events. The basin may need more layers, or may not be flat."
        )
        return [Notice("misfit", message)]


def picks_disagree(
    timing: TimingLikelihood, earths: Earth, model: Model, rng: np.random.Generator
) -> Notice | None:
    """Whether the picks from two sides ask for different depths; `earths` are the posterior's."""
    picks, cut = timing.cut(earths)

    def fit_of(side: Array, model: Model) -> Fit:
        rows = tuple(compress(picks, side))
        return as_fit(TimingLikelihood(replace(picks, rows=rows), model))

    return sides_disagree(cut, picks.column("back_azimuth"), fit_of, model, rng)


def short_traces(posterior: Chains, model: Model, gather: Gather) -> Notice | None:
    """Whether most traces end before the last multiple."""
    time = float(np.nanmedian(deepest_multiple(model, posterior.vectors[::20], "PpSs")))
    count = int((gather.ends[:, 0] < time).sum())
    if count <= len(gather) / 2:
        return None
    return Notice(
        "short_traces",
        f"{count} of {len(gather)} traces end before PpSs of {model.interfaces[-1]} at about "
        f"{time:.0f} s. Longer traces would narrow the result.",
    )
