"""Iterative time-domain deconvolution (Ligorría & Ammon 1999).

Each step puts a spike where the residual correlates best with the source. That changes the
correlation by the source's autocorrelation, shifted there, so no step needs a transform.
"""

import numpy as np
from scipy.fft import irfft

from bayesrf._jit import kernel
from bayesrf._types import Array
from bayesrf.signal.spectra import Spectra

_LEAST_GAIN = 1e-5  # share of what is still unexplained that a further spike has to explain
# Few spikes keep noise out. Where there is next to none, they would only leave peaks misplaced.
_USUAL, _MOST, _CLEAN = 400, 5000, 1e-3  # spikes, and the share that the usual ones leave


def iterative(spectra: Spectra, iterations: int | None, causal: bool, filtered: bool) -> Array:
    """The spectra of at most `iterations` spikes for each response; by default 400 or so.

    If `causal`, none comes before lag 0. If `filtered`, they are fitted under the Gaussian.
    """
    lead = 0 if causal else spectra.lead
    size, count, weight = spectra.size, lead + spectra.count, spectra.gaussian if filtered else 1
    source, responses = spectra.source * weight, spectra.responses * weight
    own = irfft(abs(source) ** 2, size)
    shape = (np.roll(own, count - 1)[: 2 * count - 1] / own[0]).astype(np.float32)
    matches = np.roll(irfft(responses * source.conj(), size), lead, axis=1)[:, :count]
    powers = (irfft(responses, size) ** 2).sum(axis=1)
    spikes = np.zeros((len(responses), size))
    for match, power, row in zip(matches, powers, spikes[:, spectra.lead - lead :], strict=True):
        if power > 0:
            # In units in which the square of a spike is the share of the power that it explains.
            unit = np.sqrt(power / own[0])
            rest = (match / (own[0] * unit)).astype(np.float32)
            left = _add_spikes(rest, shape, iterations or _USUAL, 1.0, row)
            if iterations is None and left < _CLEAN:
                _add_spikes(rest, shape, _MOST - _USUAL, left, row)
            row *= unit
    return spectra.of_series(spikes)


@kernel
def _add_spikes(match: Array, shape: Array, iterations: int, left: float, spikes: Array) -> float:
    count = len(match)
    # Sizes order as their bits do without the sign, and a maximum of integers vectorises.
    bits = match.view(np.int32)
    for _ in range(iterations):
        largest = np.int32(0)
        for i in range(count):
            largest = max(largest, np.int32(bits[i] & 0x7FFFFFFF))
        best = 0
        while bits[best] & 0x7FFFFFFF != largest:
            best += 1
        size = match[best]
        if size * size < _LEAST_GAIN * max(left, 1e-6):
            break
        spikes[best] += size
        left -= size * size
        shifted = shape[count - 1 - best :]
        for i in range(count):
            match[i] -= size * shifted[i]
    return left
