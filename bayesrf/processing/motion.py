"""The ground motion around the onset of P or S, from a station's raw channels."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, detrend, sosfilt

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.catalogue import Channel
from bayesrf.io.raw.waveforms import Piece, Segment
from bayesrf.processing.cutting import cut, outside, resample, sound_parts
from bayesrf.processing.responses import equalised
from bayesrf.processing.sensors import Ray, Sensor, axes_of, sensors_of
from bayesrf.processing.settings import Recipe, quiet_until

NO_TRANSVERSE = "no_transverse"  #: the remark on a record of two components
_RUN_IN = 30.0  # s before the window, for the filter to settle in
_FINEST = 0.02  # s; faster records are decimated
_FAINT = 0.1  # of the other channels' noise, under which a horizontal may be dead


class Motion(NamedTuple):
    """Filtered R, T and Z as rows, `delta` (s) between samples, with the wave at sample `onset`."""

    rows: Array
    onset: int
    delta: float
    sensor: str
    remarks: tuple[str, ...] = ()

    @property
    def lags(self) -> Array:
        """Of each sample after the onset, s."""
        return self.delta * (np.arange(self.rows.shape[1]) - self.onset)

    def turned(self, degrees: float) -> "Motion":
        """As it is if the sensor points that far clockwise of where it was taken to."""
        c, s = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        return self._replace(rows=np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]) @ self.rows)

    def sampled(self, delta: float) -> "Motion":
        """On an axis with that interval (s)."""
        lags = self.lags
        first, last = math.ceil(lags[0] / delta - 1e-6), math.floor(lags[-1] / delta + 1e-6)
        times = delta * np.arange(first, last + 1)
        rows = [resample(Segment(lags[0], self.delta, row), times) for row in self.rows]
        return self._replace(rows=np.array(rows), onset=-first, delta=delta)


def ground_motion(
    pieces: Sequence[Piece],
    epochs: Sequence[Channel],
    onset: float,
    ray: Ray,
    recipe: Recipe,
) -> Motion:
    """From the first sensor that has a sound record of the wave due at the POSIX time `onset`.

    Raises InputError with the fault of the preferred one if there is none.
    """
    sensors = sensors_of(pieces)
    if not min(piece.start for piece in pieces) < onset < max(piece.end for piece in pieces):
        spans = [(piece.start, piece.end) for piece in pieces]
        raise outside(pieces[0].station, onset, spans, recipe.phase)
    faults = []
    for sensor in sensors:
        try:
            return _of_sensor(sensor, epochs, onset, ray, recipe)
        except InputError as fault:
            faults.append(fault)
    raise faults[0]


def _of_sensor(
    sensor: Sensor, epochs: Sequence[Channel], onset: float, ray: Ray, recipe: Recipe
) -> Motion:
    span = recipe.window[0] - _RUN_IN, recipe.window[1]
    start, end = onset + span[0], onset + span[1]
    sensor = [[p for p in own if p.start < end and p.end > start] or own for own in sensor]
    channels = {
        own[0].code: cut(own[0].code, _load(own, start, end), onset, span, recipe.phase)
        for own in sensor
    }
    parts = sound_parts(channels, recipe.phase)
    axes = axes_of(sensor, epochs, onset, ray, recipe.orient != 0)
    if "lqt" in axes.remarks and recipe.phase.name == "S":
        raise InputError(
            "the angle by which S was rotated to LQT is unknown; set header cmpinc of L, or give "
            "the unrotated records"
        )
    coarsest = max(parts, key=lambda part: part.delta)
    delta = float(f"{coarsest.delta * math.ceil(_FINEST / coarsest.delta - 1e-6):.6g}")
    # On the samples of the coarsest channel, which then needs no interpolation.
    shift = coarsest.start + coarsest.delta * round(-coarsest.start / coarsest.delta)
    first = math.ceil((max(part.start for part in parts) - shift) / delta - 1e-3)
    last = math.floor((min(span[1] + shift, *(part.end for part in parts)) - shift) / delta + 1e-3)
    rows = np.array([resample(part, shift + delta * np.arange(first, last + 1)) for part in parts])
    scales = [own[0].notes.gain for own in sensor]
    if is_pair := len(sensor) == 2:
        rows, scales = np.pad(rows, ((0, 1), (0, 0))), [*scales, scales[1]]
    rows, remarks = equalised(axes.unrotate @ rows, delta, axes, scales)
    if is_pair:
        remarks += (NO_TRANSVERSE,)
    else:
        _check_horizontals(axes.codes, rows, -first, delta, recipe.phase.name)
    rows = np.linalg.solve(axes.directions, rows)
    if not abs(rows[2]).max() > 1e-9 * abs(rows).max():
        raise InputError("the vertical is dead: it holds no signal")
    c, s = math.cos(math.radians(ray.back_azimuth)), math.sin(math.radians(ray.back_azimuth))
    rows = np.array([[-c, -s, 0], [s, -c, 0], [0, 0, 1]]) @ (rows / abs(rows).max())
    rows[1] *= not is_pair
    if recipe.band:
        # Causal, so that no P leaks into the noise. Its phase cancels in the deconvolution.
        level = rows[:, : round(2 / delta)].mean(axis=1, keepdims=True)
        rows = sosfilt(_filter(recipe.band, delta), rows - level)
    skipped = max(round(recipe.window[0] / delta) - first, 0)
    return Motion(rows[:, skipped:], -first - skipped, delta, axes.name, axes.remarks + remarks)


def _check_horizontals(codes: list[str], rows: Array, onset: int, delta: float, phase: str) -> None:
    """Refuse one that holds only its digitiser's noise.

    One that lies across the ray also misses P, but it shares the noise of the ground.
    """
    quiet = max(onset + round(quiet_until(-onset * delta) / delta), 3)
    noise = detrend(rows[:, :quiet]).std(axis=1)
    signal = detrend(rows[:, quiet : onset + round(20 / delta)]).std(axis=1)
    for own, other in ((1, 2), (2, 1)):
        usual = min(noise[0], noise[other])
        if usual > 1e-3 * signal[0] and signal[own] < min(2 * noise[own], _FAINT * usual):
            raise InputError(
                f"{codes[own]} is dead: it shows no {phase}, and under {_FAINT:.0%} of the other "
                "channels' noise"
            )


def _load(pieces: Sequence[Piece], start: float, end: float) -> list[Segment]:
    segments = []
    for piece in pieces:
        try:
            segments += piece.load(start, end)
        except InputError as error:
            raise InputError(f"{piece.file}: {error}") from None
    return segments


@lru_cache(8)
def _filter(band: tuple[float, float], delta: float) -> Array:
    if band[0] >= 0.4 / delta:
        raise InputError(
            f"samples {delta:g} s apart hold nothing in `band={band[0]:g}:{band[1]:g}`"
        )
    if band[1] >= 0.45 / delta:
        return butter(2, band[0], "highpass", fs=1 / delta, output="sos")
    return butter(2, band, "bandpass", fs=1 / delta, output="sos")
