"""Where a record passes from noise to signal."""

import numpy as np
from scipy.signal import butter, sosfilt

from bayesrf._types import Array

_CORNER = 0.3  # Hz, above the microseism
_MARGIN = 1.0  # s: the variance of a shorter stretch means little
_NOISE, _SIGNAL = 30.0, 10.0  # s before and after the onset that are compared


def first_break(samples: Array, delta: float) -> tuple[float, float]:
    """Seconds from the first sample to the onset, and the rms after it over that before.

    The onset is the least of Akaike's criterion for two variances (Maeda 1985), in the record up to
    its largest swing. Samples are `delta` (s) apart. The ratio is 0 if there is no onset to find.
    """
    margin = max(round(_MARGIN / delta), 3)
    if len(samples) < 4 * margin or _CORNER * delta > 0.4 or not 0 < np.ptp(samples) < np.inf:
        return 0.0, 0.0
    high_pass = butter(2, _CORNER, "highpass", fs=1 / delta, output="sos")
    power = sosfilt(high_pass, (samples - samples[0]) / np.ptp(samples)) ** 2
    power += 1e-6 * power.max()  # or the faintest ripple of a noiseless record would be the onset
    energy = np.cumsum(power[: max(int(power.argmax()), 2 * margin) + margin])
    before = np.arange(margin, len(energy) - margin + 1)
    after, early = len(energy) - before, energy[before - 1]
    criterion = before * np.log(early / before) + after * np.log((energy[-1] - early) / after)
    at = int(before[criterion.argmin()])
    noise = power[max(at - round(_NOISE / delta), 0) : at].mean()
    return at * delta, float(np.sqrt(power[at : at + round(_SIGNAL / delta)].mean() / noise))
