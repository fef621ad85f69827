"""Warnings from comparing the posterior's predictions with the data."""

from typing import Any

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice
from bayesrf.earth.model import Model
from bayesrf.inference.posterior import Posterior, central_speeds, sketch
from bayesrf.inference.station import deepest_multiple
from bayesrf.likelihood.checks import Inspection, inspect_fit
from bayesrf.likelihood.stack import StackLikelihood, stack_fit
from bayesrf.likelihood.waveform import WaveformLikelihood

_DRAWS = 15
_SEEN = 2.0  # sd of the noise
_UNLIKELY = 0.002  # p-value
_LEFTOVER = 6.0, 0.6  # in sd of the noise, and over the strongest fitted phase
_NARROW = 90.0  # degrees that hold nine in ten of the back-azimuths
_EXPLAINED = 0.5  # share of the waveforms' power


def main_draws(posterior: Posterior) -> Array:
    """A few vectors from all over the heaviest mode."""
    vectors = posterior.vectors[posterior.modes == 0]
    return vectors[np.linspace(0, len(vectors) - 1, _DRAWS).astype(int)]


class StackFit:
    """How a posterior fits the stacks."""

    def __init__(self, likelihood: StackLikelihood, posterior: Posterior, model: Model) -> None:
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
        if self._found.sector_p > _UNLIKELY:
            return None
        # Significant is not yet important: see how far apart the two sides put each interface.
        binned, model = self._likelihood.binned, self._model
        model = model.with_priors(central_speeds(model))
        if not model.free:
            return None
        sides = [binned.take(side) for side in (self._found.sector, ~self._found.sector)]
        draws = [model.earth(sketch(stack_fit(side, model), model, rng)) for side in sides]
        depths = [earths.thickness.cumsum(axis=1) for earths in draws]
        low, middle, high = np.quantile(depths, [0.16, 0.5, 0.84], axis=1)
        apart = abs(middle[0] - middle[1]) / np.maximum(np.hypot(*(high - low)), 0.04 * middle[0])
        if apart.max() < 1:
            return None
        i, arcs = int(apart.argmax()), [_arc(side.back_azimuth, 1.0) for side in sides]
        said = [
            f"{depth:.1f} km from back-azimuths {first:.0f}-{(first + span) % 360:.0f}"
            for depth, (first, span) in zip(middle[:, i], arcs, strict=True)
        ]
        return Notice(
            "subsets_disagree",
            f"The events disagree on {model.interfaces[i]}.depth: {' and '.join(said)}. No one "
            "plane of this model fits both. Invert each side with --baz, or try a dipping model.",
        )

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

    def __init__(self, likelihood: WaveformLikelihood, posterior: Posterior, model: Model) -> None:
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


def short_traces(posterior: Posterior, model: Model, gather: Gather) -> Notice | None:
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


def narrow_coverage(model: Model, back_azimuth: Array) -> Notice | None:
    """Whether a dip is free although the events (degrees) come from one side."""
    free = [name for name in model.free if ".dip" in name]
    first, span = _arc(back_azimuth, 0.9) if free else (0.0, 360.0)
    if span >= _NARROW:
        return None
    return Notice(
        "narrow_back_azimuths",
        f"Nine in ten events come from back-azimuths {first:.0f}-{(first + span) % 360:.0f}, too "
        f"few directions for {' and '.join(free)}: a dip then trades against depth and Vp/Vs. "
        "Add events from other sides, or give the dip a prior from seismicity.",
    )


def _arc(degrees: Array, share: float) -> tuple[float, float]:
    """Where the shortest clockwise arc that holds that share of `degrees` starts, and its span."""
    ordered = np.sort(degrees % 360)
    spans = (np.roll(ordered, 1 - int(np.ceil(share * len(ordered)))) - ordered) % 360
    return float(ordered[spans.argmin()]), float(spans.min())
