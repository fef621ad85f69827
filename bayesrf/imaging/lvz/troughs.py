"""The negative pulse soon after direct P on each of a station's radials, against its own noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrf._types import Array
from bayesrf.data.gather import Gather
from bayesrf.imaging.ccp.stack_peaks import peak_p_value
from bayesrf.likelihood.binning import survey

STEP = 0.05  #: s
SHOWN = 4.0  #: s after the window: where the pulse from a layer's base is sought
LEAST_CODA = 8.0  #: s of it that a trace needs for its noise, after `SHOWN`
_CODA = 22.0  # s. Noise often fades later, which would flatter the trace.
_LATE_P = 0.5  # s by which a slow cover may delay the peak of direct P
_ALIKE = 5  # traces, from which their mean is taken for structure and not for noise


class Troughs(NamedTuple):
    """One entry for each trace. Amplitudes are shares of its direct P, and times are s after it.

    Attributes
    ----------
    time, size
        Of the lowest sample in the window; `size` is positive for a trough.
    noise, p_value
        The rms of the coda, and how often such noise alone is as low somewhere in the window.
    mirror_size, mirror_p_value
        The same for the window's mirror image before direct P. NaN where that holds no noise.
    peak_time, peak_size
        Of the highest sample in the 2 s after the trough.
    clear
        Whether direct P is positive and stands out of the noise. If not, the rest means nothing.
    traces, coda
        (trace, lag): as they are, and without direct P.
    gauss
        The Gaussian a of the pulse.
    """

    time: Array
    size: Array
    noise: Array
    p_value: Array
    mirror_size: Array
    mirror_p_value: Array
    peak_time: Array
    peak_size: Array
    clear: Array
    traces: Array
    coda: Array
    gauss: Array


def lags_of(window: Sequence[float]) -> Array:
    """The times (s) of `Troughs.traces`."""
    return STEP * np.arange(-round(window[1] / STEP), round((window[1] + SHOWN) / STEP) + 1)


def find_troughs(gather: Gather, window: tuple[float, float]) -> Troughs:
    """For radials of one filter that reach `LEAST_CODA` beyond `lags_of` the `window` (s)."""
    lags, pulse = lags_of(window), survey(gather, None)[2]
    late = lags[-1] + STEP * np.arange(round(_CODA / STEP))
    traces, later = (gather.sample(t, 0).astype(float) for t in (lags, late))
    held = late <= gather.ends[:, :1]
    level = np.nanmedian(np.where(held, later, np.nan), axis=1, keepdims=True)
    traces, later = traces - level, (later - level) * held
    direct = traces[:, (lags > -0.2) & (lags <= _LATE_P)].max(axis=1)
    clear = (direct > 2 * np.sqrt((later**2).sum(axis=1) / held.sum(axis=1))) & (direct > 0)
    clear &= traces[:, abs(lags).argmin()] > -direct
    unit = np.where(clear, direct, np.inf)[:, None]
    traces, later = traces / unit, later / unit
    if (count := int(clear.sum())) >= _ALIKE:
        mean = later.sum(axis=0) / held[clear].sum(axis=0).clip(1)
        later = (later - mean) * held * clear[:, None] * np.sqrt(count / (count - 1))
    noise = np.sqrt((later**2).sum(axis=1) / held.sum(axis=1)).clip(1e-6)
    scaled = later / noise[:, None]
    slopes = (np.diff(scaled) * held[:, 1:] / STEP) ** 2
    frequency = max(np.sqrt(slopes.sum() / max((scaled**2).sum(), 1e-9)), 0.3)
    dof = np.maximum(held.sum(axis=1) * STEP * frequency / np.sqrt(np.pi) - 1, 2)
    # A wide direct P would fill the trough, and the side lobes of a band-pass would feign one.
    coda = traces - traces[:, [abs(lags).argmin()]] * pulse.analytic(lags)[0].real
    inside = (lags > window[0] - STEP / 2) & (lags < window[1] + STEP / 2)
    time, size = lags[inside][coda[:, inside].argmin(axis=1)], -coda[:, inside].min(axis=1)
    before = np.isin(lags.round(3), -lags[inside].round(3))
    # Iterative deconvolution leaves the time before P at zero.
    noisy = np.array([event.radial.start <= lags[0] for event in gather.events])
    noisy &= np.median(traces[:, before].std(axis=1) / noise) > 0.15
    mirror = np.where(noisy, -coda[:, before].min(axis=1), np.nan)
    after = np.where((lags > time[:, None]) & (lags <= time[:, None] + 2), coda, -np.inf)
    peak, gauss = (lags[after.argmax(axis=1)], after.max(axis=1)), np.full(len(time), pulse.gauss)
    p_values = peak_p_value(np.maximum([size, mirror], 0) / noise, dof, np.ptp(window) * frequency)
    found = time, size, noise, p_values[0], mirror, p_values[1]
    return Troughs(*found, *peak, clear, traces, coda, gauss)
