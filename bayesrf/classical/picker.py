"""The peak of each phase on each trace, near the time that a fitted Earth predicts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len
from scipy.signal import hilbert

from bayesrf._types import Array
from bayesrf.classical.peaks import summits
from bayesrf.data.gather import Gather
from bayesrf.data.picks import Pick
from bayesrf.data.traces import Rejection
from bayesrf.earth.layers import Earth
from bayesrf.forward.phases import Phase, all_phases
from bayesrf.forward.rays import deconvolved_amplitudes, travel_times
from bayesrf.signal.pulse import Pulse

_STEP = 0.125  # between samples, times the Gaussian a
_SEARCH = 0.6  # reaches of the pulse on either side of the predicted time
_LEAST_PEAK = 2.0  # over the noise: of a trace's peak, and of the stack's
_LEAST_EXPECTED = 1.0  # of the peak that the stack promises; under it, a high peak is noise
_MOST_PULL = 0.07  # reaches by which neighbouring arrivals may move a peak
_LEAST_SIGMA = 0.01  # reaches
_LONE = 3  # picks of a phase, under which they may be the noise that the fit settled on
_FEW = 5  # traces, under which their stack is too noisy to be taken off each


class _Signal(NamedTuple):
    """What the stack of one phase says."""

    expected: Array  # the height of the peak on each trace
    noise: Array  # rms of each trace
    slope_noise: Array  # and of its time derivative, 1/s
    sharpness: float  # the peak's curvature over its height, 1/s²
    clear: bool  # whether the stack's peak stands above the stack's noise
    shared: float  # the error of the stack's peak time, s


def pick_phases(
    gather: Gather,
    earth: Earth,
    interfaces: Sequence[str],
    pulse: Pulse,
    wanted: Mapping[Phase, float],
) -> tuple[list[Pick], list[Rejection]]:
    """Picks of the `wanted` phases, and the reason for each that is not made.

    `wanted` gives the error (s) of each phase's predicted time. The search is centred there, so
    the picks can never be known better as a group.
    """
    phases = all_phases(len(interfaces))
    rays = gather.slowness, gather.back_azimuth
    times = travel_times(earth, *rays, phases)
    amplitudes = deconvolved_amplitudes(earth, *rays, phases, gather.frame) * (gather.ends > 0)
    step = _STEP / pulse.gauss
    lags = np.arange(0, min(gather.ends.max(), 1.7 * np.nanmax(times, initial=0) + 6) + step, step)
    traces = [_analytic(gather.sample(lags, c)) for c in range(1 if earth.is_axisymmetric else 2)]
    picks, skipped = [], []
    for phase, fit_error in wanted.items():
        k, name = phases.index(phase), interfaces[phase.interface - 1]
        size = np.linalg.norm(amplitudes[k], axis=-1)
        turn = amplitudes[k].conj() / np.maximum(size, 1e-12)[:, None]
        others = np.delete((amplitudes * turn).sum(axis=-1), k, axis=0)
        apart = np.nan_to_num(times[k] - np.delete(times, k, axis=0), nan=1e3)
        pull, hidden = _interference(others / np.maximum(size, 1e-12), apart, pulse)
        ends = np.where(abs(turn) > 0.3, gather.ends, np.inf).min(axis=1)
        faults = {
            "the fitted Earth has no such arrival": ~(size > 1e-6),
            "it comes after the end of the trace": times[k] + pulse.reach > ends,
            "it overlaps another arrival": hidden | (times[k] < pulse.reach),
        }
        usable = ~np.any(list(faults.values()), axis=0)
        time = sigma = np.full(len(gather), np.nan)
        shared = np.nan
        if usable.any():
            loud = np.where(np.linalg.norm(amplitudes, axis=-1) > 0.3 * size, times, np.nan)
            aligned = _Aligned(traces, turn, times[k], loud, ends, pulse)
            signal, (time, height) = aligned.measure(size * usable), aligned.peaks()
            # A peak's own height flatters it, since it was chosen for being high.
            likely = np.sqrt(np.maximum(height * signal.expected, 1e-300))
            sigma = np.hypot(signal.slope_noise / (likely * signal.sharpness), pull)
            sigma = np.maximum(sigma, _LEAST_SIGMA * pulse.reach)
            shared = float(np.hypot(max(signal.shared, fit_error), pull[usable].mean()))
            faults["its stack is under the noise"] = np.full(len(gather), not signal.clear)
            faults["it is under the noise"] = ~(
                (height > _LEAST_PEAK * signal.noise)
                & (signal.expected > _LEAST_EXPECTED * signal.noise)
            )
            clear = (~np.any(list(faults.values()), axis=0)).sum()
            faults["too few traces show it"] = np.full(len(gather), clear < min(_LONE, len(gather)))
        for i, (radial, _) in enumerate(gather.events):
            if reason := next((text for text, where in faults.items() if where[i]), None):
                skipped.append(Rejection(radial.file, f"no {phase.name} of {name}: {reason}"))
            else:
                numbers = (round(float(x), 4) for x in (time[i], sigma[i]))
                ray = round(float(radial.slowness), 6), round(float(radial.back_azimuth), 3)
                pick = Pick(name, phase.name, next(numbers), next(numbers), *ray)
                picks.append(pick._replace(shared_sigma=round(shared, 4), event=radial.file))
    return picks, skipped


def _analytic(traces: Array) -> Array:
    """Each trace plus i times its Hilbert transform, for arrivals past the critical angle."""
    return hilbert(traces, next_fast_len(2 * traces.shape[1]))[:, : traces.shape[1]].copy()


def _interference(others: Array, apart: Array, pulse: Pulse) -> tuple[Array, Array]:
    """How far (s) other arrivals move a peak on each event, and whether they spoil it.

    `others` are their amplitudes over its own, and `apart` its time after theirs: (phase, event).
    """
    slopes = pulse.analytic(apart.ravel())[1].reshape(apart.shape)
    pull = (others * slopes).real.sum(axis=0) / pulse.frequency**2
    stronger = (abs(others) > 1) & (abs(apart) < pulse.reach)
    return pull, stronger.any(axis=0) | (abs(pull) > _MOST_PULL * pulse.reach)


class _Aligned:
    """Traces cut about one phase's `time`, and turned so that it is a positive pulse.

    Noise is not measured near the arrivals at times `loud`. Axes are (event, offset).
    """

    def __init__(
        self, traces: list[Array], turn: Array, time: Array, loud: Array, ends: Array, pulse: Pulse
    ) -> None:
        step, reach = _STEP / pulse.gauss, pulse.reach
        self.step, self.pulse, self.half = step, pulse, round(_SEARCH * reach / step)
        spread = max(1.5 + 0.2 * float(np.nanmedian(time)), 2 * reach)  # the coda fades with lag
        offsets = np.arange(-round(2.5 * spread / step), round(2.5 * spread / step) + 1)
        index = np.rint(np.nan_to_num(time) / step).astype(int)[:, None] + offsets
        lags, last = step * index, traces[0].shape[1] - 1
        inside = (index >= 0) & (index <= last) & (lags <= ends[:, None])
        cuts = (np.take_along_axis(values, index.clip(0, last), 1) for values in traces)
        samples = np.sum([(turn[:, c, None] * cut).real for c, cut in enumerate(cuts)], axis=0)
        weight = np.exp(-0.5 * (step * offsets / spread) ** 2) * inside * (lags > 1.3 * reach)
        quiet = weight.copy()  # of each sample in a measure of the noise
        for arrival in loud:
            quiet[abs(lags - arrival[:, None]) < reach] = 0
        quiet += 1e-6 * weight + 1e-30  # where arrivals leave no gap, they count as noise
        samples -= np.average(samples, axis=1, weights=quiet)[:, None]
        self.samples, self.inside, self.quiet = samples * inside, inside, quiet
        self.start = lags[:, 0]  # s

    def measure(self, size: Array) -> _Signal:
        """Stack the traces by their predicted amplitudes `size`, and measure the noise about it."""
        samples, inside, quiet, step = self.samples, self.inside, self.quiet, self.step

        def rms(values: Array, weights: Array) -> Array:
            return np.sqrt(np.average(values**2, axis=-1, weights=weights))

        def slope_rms(values: Array, weights: Array) -> Array:
            return rms(np.diff(values) / step, np.minimum(weights[..., 1:], weights[..., :-1]))

        power = rms(samples, quiet) ** 2
        weights = size / np.maximum(power, max(np.median(power[size > 0]) / 5, 1e-60))
        stack = weights @ samples / np.maximum((weights * size) @ inside, 1e-300)
        calm = (weights * size) @ quiet
        middle, half = len(stack) // 2, self.half
        peak = middle - half + int(stack[middle - half : middle + half + 1].argmax())
        height = max(float(stack[peak]), 1e-60)
        # Real peaks are broader than the pulse, and so are timed less well.
        bend = (2 * height - stack[peak - 2] - stack[peak + 2]) / (2 * step) ** 2
        sharpest = self.pulse.frequency**2
        sharpness = float(np.clip(bend / height, 0.3 * sharpest, sharpest))
        count = int((size > 0).sum())
        if count >= _FEW:  # what the traces have in common is no error of any one of them
            samples = (samples - size[:, None] * stack * inside) * np.sqrt(count / (count - 1))
        return _Signal(
            height * size,
            rms(samples, quiet),
            slope_rms(samples, quiet),
            sharpness,
            bool(height > _LEAST_PEAK * rms(stack, calm)),
            float(slope_rms(stack, calm)) / (height * sharpness),
        )

    def peaks(self) -> tuple[Array, Array]:
        """Time (s) and height of each trace's highest peak near the middle; height 0 for none."""
        first = self.samples.shape[1] // 2 - self.half - 1
        near = self.samples[:, first : first + 2 * self.half + 3]
        index, shift = summits(near)
        height = np.where(np.isnan(shift), 0, near[np.arange(len(near)), index].clip(0))
        return self.start + self.step * (first + index + shift), height
