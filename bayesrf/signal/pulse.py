"""The shape of one arrival, measured from the data."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import dawsn

from bayesrf._types import Array


@dataclass(frozen=True)
class Pulse:
    """A zero-phase pulse of unit peak: exp(-a²t²), less a wider Gaussian if it is band-passed.

    Attributes
    ----------
    gauss
        The a of the main lobe, 1/s.
    source
        What it was measured from.
    trough
        The share of the zero frequency that the high-pass takes away, 0 to 1.
    ratio
        The a of the wider Gaussian over `gauss`.
    """

    gauss: float
    source: str
    trough: float = 0.0
    ratio: float = 0.5

    @property
    def frequency(self) -> float:
        """The rms angular frequency, sqrt(-g''(0)), rad/s."""
        return float(np.sqrt(-self.analytic(np.zeros(1))[2, 0].real))

    @property
    def reach(self) -> float:
        """How far from its centre the main lobe is felt, s: 0.9 for a Gaussian of 2.5."""
        return 2.25 / self.gauss

    def spectrum(self, omega: Array) -> Array:
        """Its Fourier transform at angular frequencies `omega` (rad/s)."""
        square = (omega / (2 * self.gauss)) ** 2
        shape = np.exp(-square) - self.trough * np.exp(-square / self.ratio**2)
        return shape * np.sqrt(np.pi) / (self.gauss * (1 - self.trough * self.ratio))

    def synthesis(self, step: float, count: int, lags: Array, blur: float) -> Array:
        """(frequency, lag): a spectrum times this has the samples under the pulse as its real part.

        Frequencies are `step` (rad/s) apart from 0, and `blur` (s) is the sd of a further Gaussian.
        """
        omega = step * np.arange(count)
        shape = self.spectrum(omega) * np.exp(-0.5 * (omega * blur) ** 2)
        shape[0] /= 2
        return shape[:, None] * np.exp(1j * omega[:, None] * lags) * step / np.pi

    def analytic(self, lags: Array) -> Array:
        """The pulse plus i times its Hilbert transform, and its two derivatives, as three rows."""
        total = np.zeros((3, len(lags)), dtype=complex)
        share = self.trough * self.ratio
        for size, a in ((1.0, self.gauss), (-share, self.gauss * self.ratio)):
            x = a * lags
            value = np.exp(-x * x) + 2j / np.sqrt(np.pi) * dawsn(x)
            slope = -2 * x * value + 2j / np.sqrt(np.pi)
            total += size * np.array([value, a * slope, -2 * a * a * (value + x * slope)])
        return total / (1 - share)


def has_direct_p(lags: Array, stack: Array) -> bool:
    """Whether the largest thing near time 0 is a pulse there that also rivals the whole coda."""
    peak = np.argmax(np.where(abs(lags) < 1.5, abs(stack), 0))
    return bool(abs(lags[peak]) <= 0.3 and abs(stack[peak]) > 0.8 * abs(stack[lags > 0]).max())


def measure_pulse(lags: Array, traces: Array, weights: Array, claimed: float | None) -> Pulse:
    """The pulse of radial `traces`, from direct P if they have it and else from their spectrum.

    `claimed`, the Gaussian of the headers, is believed only where the spectrum bears it out.
    """
    stack = weights @ traces / weights.sum()
    if has_direct_p(lags, stack):
        pulse = _from_direct_p(lags, stack)
        if pulse is not None:
            return pulse
    coda = traces[:, (lags > 1.5) & (lags < 30)]
    slope, bend = (weights @ (np.diff(coda, n) ** 2).mean(axis=1) for n in (1, 2))
    # Random spikes under a Gaussian have var(y'') / var(y') = 3a².
    gauss = float(np.clip(np.sqrt(bend / max(3 * slope, 1e-300)) / (lags[1] - lags[0]), 0.3, 20))
    if claimed and 0.6 < gauss / claimed < 1.5:
        return Pulse(claimed, "header")
    return Pulse(gauss, "spectrum")


def _from_direct_p(lags: Array, stack: Array) -> Pulse | None:
    peak = int(np.argmax(np.where(abs(lags) <= 0.3, abs(stack), 0)))
    shape, step = stack / stack[peak], lags[1] - lags[0]
    left, right = shape[peak::-1], shape[peak:]
    if len(left) < 2:
        left = np.array([1.0, 0.0])
    # Shallow conversions widen the late flank. The early one may have been cut off or muted.
    before, after = _half_width(left), _half_width(right)
    cut = np.isnan(before) or (before < after and _ends_abruptly(left))
    shift = 0.0 if cut else 0.5 * (right[1] - left[1]) / max(2 - right[1] - left[1], 1e-9)
    before, after = before + shift, after - shift
    half = step * (after if cut else np.fmin(before, after))
    if not half > step:
        return None
    pulse = Pulse(float(np.sqrt(np.log(2)) / half), "direct P")
    offsets = step * (np.arange(len(left)) + shift)
    near = offsets < 8 * half
    if cut or left[near].min() > -0.12 or offsets[-1] < 6 * half:
        return pulse

    def misfit(values: Array) -> Array:
        candidate = Pulse(values[0], "", values[1], values[2])
        return candidate.analytic(offsets[near])[0].real - left[near]

    bounds = [0.5 * pulse.gauss, 0, 0.15], [1.5 * pulse.gauss, 1, 0.8]
    gauss, trough, ratio = least_squares(misfit, [pulse.gauss, 0.5, 0.4], bounds=bounds).x
    return Pulse(float(gauss), "direct P", float(trough), float(ratio))


def _half_width(flank: Array) -> float:
    """Samples from the peak to where `flank` falls to a half; NaN if it never does."""
    below = int(np.argmax(flank < 0.5))
    if below == 0:
        return np.nan
    return float(below - (0.5 - flank[below]) / (flank[below - 1] - flank[below]))


def _ends_abruptly(flank: Array) -> bool:
    """Whether `flank` is at zero in the first sample that is under half the peak."""
    below = int(np.argmax(flank < 0.5))
    return bool((abs(flank[below : below + 3]) < 0.02).all())
