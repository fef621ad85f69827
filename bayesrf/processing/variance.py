"""The variance of a multitaper trace, in the ledger and in the folder of `rf`."""

import numpy as np

from bayesrf._types import Array
from bayesrf.io.store.tables import csv_text
from bayesrf.processing.deconvolution import LONG, Deconvolved
from bayesrf.signal.filters import gaussian

_PASSED = 1e-3  # the Gaussian's gain down to which frequencies are listed


def packed(made: Deconvolved) -> Array:
    """For the ledger: each trace, followed by its variance if it has one."""
    return made.traces if made.variance is None else np.hstack([made.traces, made.variance])


def unpacked(row: Array) -> tuple[Array, Array]:
    """The n samples and the n // 2 + 1 variances in a row that was `packed`."""
    count = (2 * len(row) - 1) // 3
    return row[:count], row[count:]


def standard_error(variance: Array, count: int, delta: float, gauss: float) -> float:
    """The rms error of `count` samples, `delta` (s) apart, whose spectrum has that `variance`.

    It leaves out the longest periods, which do not come from the division alone.
    """
    frequency = np.fft.rfftfreq(count, delta)
    pulse = gaussian(2 * np.pi * frequency, gauss)
    power, peak = np.fft.irfft([variance * pulse**2 * (frequency * LONG > 1), pulse], count)[:, 0]
    return float(np.sqrt(power / count) / peak)


def variance_csv(variance: Array, count: int, delta: float, gauss: float) -> bytes:
    """A row for each frequency (Hz) of those samples that the Gaussian passes."""
    frequency = np.fft.rfftfreq(count, delta)
    rows = np.column_stack([frequency, variance])[gaussian(2 * np.pi * frequency, gauss) > _PASSED]
    cells = ([f"{hertz:.6f}", f"{value:.4g}"] for hertz, value in rows)
    return csv_text(("frequency", "variance"), cells).encode()
