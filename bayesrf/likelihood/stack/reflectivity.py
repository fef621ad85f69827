"""How deep the layering reaches: the Moho is where it most probably ends.

A strong layer inside the crust can stack as high as the Moho, but it has reflectors beneath it.
Here the traces are explained by random flat reflectors down to some depth, each with its Ps, PpPs
and PpSs, and the evidence is found for every such depth. Depth is counted by the time of PpPs.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, softmax

from bayesrf._jit import kernel
from bayesrf._types import Array
from bayesrf.data.traces import Frame
from bayesrf.earth.layers import Earth
from bayesrf.earth.parameterisation import Parameterisation
from bayesrf.earth.rock import density_from_vp
from bayesrf.forward.phases import all_phases
from bayesrf.forward.rays import deconvolved_amplitudes, incident, times_along, travel_times
from bayesrf.likelihood.binning import Binned
from bayesrf.likelihood.stack.noise import lag_window
from bayesrf.likelihood.trends import Trends, fit_trends

# Chance that the layering does not end at the deepest interface: while searching, for a peak that
# is doubtful, and for one that is clear and so needs no such support.
_ELSEWHERE = 0.3, 0.04, 0.75
_CLEAR = 17.0, 1.2  # log likelihood ratio at which a peak turns clear, and over what range
_FAINT = 4e-3  # weight of a Moho with no peak of its own; it gets up to a few percent
_ABOVE, _BELOW = 1.0, 2.5  # how far from that interface it may end all the same, times 1/a in s
_SHARPEST = 2.5  # Gaussian a. Sharper traces are smoothed: only the rough depth is wanted.
_MAX_CELLS = 170
_SLOWNESS = 0.06  # s/km: the ray whose PpPs counts depth
_RAY = incident(np.array(_SLOWNESS), np.array(0.0))
_STRENGTHS = np.array([0.15, 0.6])  # of the layering's variance, over that where it is strongest
_PULSE_STEP = 0.02  # times 1/a


class Weighing(NamedTuple):
    """How far `LastReflector` is believed at one station."""

    elsewhere: float = _ELSEWHERE[0]
    faint: float = -np.inf  #: log likelihood ratio of a Moho that only ends the layering


class LastReflector:
    """The likelihood ratio that the layering ends at the deepest interface of a flat Earth.

    It is level over the width of a peak, so it weighs rival peaks and leaves their shapes alone.
    It spans the priors of all `models`.
    """

    def __init__(self, binned: Binned, *models: Parameterisation) -> None:
        drawn = [m.earth(m.draw(np.random.default_rng(0), 2000)) for m in models]  # a quadrature
        ps, ppps = np.hstack([_delays(earths) for earths in drawn])
        depth = np.concatenate([earths.thickness.sum(axis=1) for earths in drawn])
        deepest = 1.15 * float(ppps.max())
        gauss = min(binned.pulse.gauss, _SHARPEST, 0.6 * _MAX_CELLS / deepest)
        series = fit_trends(binned, 3, gauss, 1.8 * deepest)
        step = _PULSE_STEP / gauss
        pulse = binned.pulse.analytic(step * np.arange(3 / _PULSE_STEP))[0].real
        pulse = gaussian_filter1d(pulse, series.blur / step, mode="mirror")
        self._times = 0.6 / gauss * np.arange(1, max(deepest * gauss / 0.6, 3))
        vp = float(np.median(depth / (ppps - ps) * 2))
        vp = 1 / np.hypot(1 / vp, _SLOWNESS)
        # Vp/Vs in steps that move the deepest Ps by less than the pulse's width.
        low, high = np.quantile((ppps + ps) / (ppps - ps), [0, 1])
        shear = np.linspace(low, high, int(np.clip((high - low) * deepest * gauss / 2.5, 1, 40)))
        vs = 1 / np.hypot(shear * np.sqrt(vp**-2 - _SLOWNESS**2), _SLOWNESS)
        signatures = _signatures(series, pulse, step, vp, vs, self._times, binned.frame)
        ends = _where_it_ends(series, gauss, signatures, self._times)
        gap = gauss * (self._times[:, None] - self._times)
        near = expit((_BELOW - gap) / 0.4) * expit((_ABOVE + gap) / 0.4)
        # The highest nearby, not the sum, which would slope across a peak that is broad.
        level = (ends[:, None] * near).max(axis=0)
        self._table = level / level.mean() + 1e-300
        # The share of the prior that a peak fills shrinks with its width in both Ps and PpPs.
        self._peak_share = 1 / (deepest * binned.pulse.gauss**2)

    def __call__(self, earths: Earth) -> Array:
        """One ratio for each Earth of a batch; its mean over depth is 1."""
        return np.interp(_delays(earths)[1], self._times, self._table)

    def weighing(self, fitted: Earth, peaks: Array) -> Weighing:
        """From Earths of a posterior, and the log likelihood ratios of their stacks.

        If the layering goes on beneath the best peaks, the Moho may be too faint to make one.
        """
        best = float(peaks.max())
        clear = expit((best - _CLEAR[0]) / _CLEAR[1])
        elsewhere = float(np.interp(clear, [0, 1], _ELSEWHERE[1:]))
        apart = max(1 - softmax(peaks) @ self(fitted) / self._table.max(), 1e-9)
        return Weighing(elsewhere, best + float(np.log(_FAINT * self._peak_share * apart**4)))

    def weigh(self, earths: Earth, peaks: Array, weighing: Weighing) -> Array:
        """The log likelihood ratios `peaks` of the stacks, with this evidence added."""
        ends, (elsewhere, faint) = self(earths), weighing
        return np.logaddexp(
            peaks + np.log(elsewhere + (1 - elsewhere) * ends), faint + np.log(ends)
        )


def _delays(earths: Earth) -> Array:
    """Ps and PpPs of the deepest interface, s."""
    phases = all_phases(earths.thickness.shape[1], ("Ps", "PpPs"))[-2:]
    times = times_along(earths, _RAY, phases)
    return np.where(np.isnan(times), 1.0, times)[..., 0].T


def _signatures(
    series: Trends, pulse: Array, step: float, vp: float, vs: Array, times: Array, frame: Frame
) -> Array:
    """What a reflector adds to the series, (Vs above it, its depth, trend x lag).

    `pulse` runs from lag 0 in steps of `step` (s).
    """
    # Rays that are nearly alike share one signature.
    cells = np.unique(np.round(series.slowness / 0.004), return_inverse=True)[1]
    members = np.eye(cells.max() + 1)[cells]
    slowness = (series.weights * series.slowness) @ members / (series.weights @ members)
    ones, flat = np.ones((len(vs), 1)), np.zeros((len(vs), 1))
    speeds = ones * [vp, 1.05 * vp]
    earths = Earth(ones, speeds, vs[:, None] * [1, 1.05], density_from_vp(speeds), flat, flat)
    phases, rays = all_phases(1, ("Ps", "PpPs", "PpSs", "PsPs")), (slowness, np.zeros(1))
    sizes = deconvolved_amplitudes(earths.take(len(vs) // 2), *rays, phases, frame)[..., 0].real
    sizes[2] += sizes[3]
    moveouts = travel_times(earths, *rays, phases[:3]) / _delays(earths)[1][:, None, None]
    out = np.zeros((len(vs), len(times), *series.values.shape), dtype=np.float32)
    weights = sizes[:3, :, None] * (series.gains @ members).T / (abs(sizes).max() + 1e-300)
    _add_pulses(np.nan_to_num(moveouts), times, weights, pulse, float(series.lags[1]), step, out)
    return out.reshape(len(vs), len(times), -1)


@kernel
def _add_pulses(
    moveouts: Array,
    times: Array,
    weights: Array,
    pulse: Array,
    step: float,
    pulse_step: float,
    out: Array,
) -> None:
    support = (len(pulse) - 2) * pulse_step
    for n in range(len(out)):
        for cell in range(len(times)):
            for k in range(weights.shape[0]):
                for i in range(weights.shape[1]):
                    t = moveouts[n, k, i] * times[cell]
                    first = max(int((t - support) / step) + 1, 0)
                    for lag in range(first, min(int((t + support) / step) + 1, out.shape[3])):
                        height = pulse[int(abs(lag * step - t) / pulse_step + 0.5)]
                        for trend in range(out.shape[2]):
                            out[n, cell, trend, lag] += height * weights[k, i, trend]


def _where_it_ends(series: Trends, gauss: float, signatures: Array, times: Array) -> Array:
    """The probability that the layering ends at each of `times`.

    The noise is what layering at every depth leaves unexplained, and no less than the scatter.
    """
    reach, data = 2.25 / gauss, series.values.ravel()
    window, used = lag_window(series.lags, reach), series.lags > reach
    # Neighbouring samples are not independent: this many count as one.
    repeats = 0.75 * np.sqrt(2 * np.pi) / (gauss * series.lags[1])
    identity, smoothing = np.eye(len(times)), 2.0 / times[0]

    def whitening(residual: Array, freedom: Array) -> Array:
        variance = (residual**2 * used) @ window.T / ((freedom * used) @ window.T + 1e-9)
        floor = 1e-4 * (data**2).mean() + 1e-12
        return (used / np.sqrt(repeats * (np.maximum(variance, series.scatter) + floor))).ravel()

    def evidences(scale: Array, strengths: Array) -> Array:
        # The leading blocks of one Cholesky factor are the factors for every shallower end.
        logs = np.empty((len(signatures), len(strengths), len(times)))
        for row, signature in zip(logs, signatures, strict=True):
            white = signature * scale.astype(np.float32)
            gram, match = (white @ white.T).astype(float), white @ (data * scale)
            gram += 1e-5 * np.diag(np.diag(gram))  # above the rounding of single precision
            for log, strength in zip(row, strengths, strict=True):
                root = cholesky(identity + strength * gram, lower=True, check_finite=False)
                z = solve_triangular(root, match, lower=True, check_finite=False)
                log[:] = np.cumsum(0.5 * strength * z * z - np.log(np.diag(root)))
        return logs

    scale = whitening(series.values, np.ones_like(series.values))
    power = (signatures[0] ** 2).sum(axis=1).max() + 1e-12
    strength = 3 * ((series.values[0] * used) ** 2).mean() / power + 1e-12
    for _ in range(2):
        best = signatures[evidences(scale, np.array([strength])).max(axis=(1, 2)).argmax()]
        variance = np.full(len(times), strength)
        for _ in range(4):  # the updates of MacKay (1992), smoothed over depth and over lag
            white = best * scale * np.sqrt(variance)[:, None]
            inverse = np.linalg.inv(identity + white @ white.T)
            gain = inverse @ white
            sizes = gain @ (data * scale) * np.sqrt(variance)
            freedom = np.maximum(1 - repeats * (gain * white).sum(axis=0), 0.05)
            scale = whitening(*np.reshape([data - sizes @ best, freedom], (2, -1, len(used))))
            squares, known = gaussian_filter1d([sizes**2, 1 - np.diag(inverse)], smoothing)
            variance = squares / (known + 1e-9) + 1e-4 * strength
        strength = float(np.average(variance, weights=variance * (times > 2 * reach) + 1e-300))
    return softmax(evidences(scale, strength * _STRENGTHS)).sum(axis=(0, 1))
