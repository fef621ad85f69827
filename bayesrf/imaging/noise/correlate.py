"""One day's correlations of every pair. Each station is read and transformed once."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.imaging.noise.band import Band
from bayesrf.imaging.noise.ground import Motion, motion_of
from bayesrf.imaging.noise.stations import DAY, StationDay, date_of, label_of
from bayesrf.imaging.noise.whitening import passed, whitened
from bayesrf.io.raw.waveforms import Piece, Segment, release
from bayesrf.io.store.days import Day

_RULES = 1  # rises when the same inputs would give other correlations


class Task(NamedTuple):
    """A day, in `parts` that are stacked apart, up to `lags` samples on each side."""

    day: int
    stations: list[StationDay]
    band: Band
    lags: int
    parts: int
    corrected: bool

    def digest(self) -> str:
        """Changes when the day's correlations would."""
        inputs = [
            (
                name,
                [(p.location, p.code, p.start, p.end, p.version) for own in channels for p in own],
                # Not their ends, which change when a later epoch begins.
                [epoch._replace(end=0) for epoch in epochs],
            )
            for name, channels, epochs in self.stations
        ]
        return hashlib.sha256(repr((_RULES, inputs, self[2:])).encode()).hexdigest()[:24]


def correlate(task: Task) -> tuple[int, Day]:
    """The day and its correlations."""
    facts: dict[str, Any] = {"digest": task.digest(), "stations": [], "rejected": []}
    spectra, sizes, held = [], [], list[Piece]()
    for station in task.stations:
        pieces = [piece for channel in station.channels for piece in channel]
        # A file that holds the whole network is decoded once.
        if {piece.file for piece in pieces}.isdisjoint(piece.file for piece in held):
            release(held)
        held = pieces
        if motion := _first_usable(station, task, facts):
            spectrum, size = whitened(motion.samples, motion.live, task.band)
            spectra.append(spectrum)
            sizes.append(size)
    release(held)
    if len(spectra) < 2:
        return task.day, Day(facts, np.zeros((0, 0, 0)), np.zeros((0, 0)))
    return task.day, Day(facts, *_products(np.stack(spectra, axis=1), np.array(sizes), task))


def _first_usable(station: StationDay, task: Task, facts: dict[str, Any]) -> Motion | None:
    """Notes in `facts` which channel it is, and why the better ones are not."""
    for pieces in station.channels:
        segments = list[Segment]()
        for piece in pieces:
            try:
                segments += piece.load(task.day * DAY, (task.day + 1) * DAY)
            except InputError as error:
                facts["rejected"].append([piece.file, str(error)])
                if "cannot be read" in str(error):  # so worth another try
                    facts["digest"] = ""
        try:
            motion = motion_of(
                segments, pieces[0], station.epochs, task.day, task.band, task.corrected
            )
        except InputError as error:
            facts["rejected"].append([f"{station.name} {date_of(task.day)}", str(error)])
            continue
        hours = round(float(motion.live.mean()) * 24, 2)
        facts["stations"].append([station.name, label_of(pieces[0]), hours, bool(motion.corrected)])
        return motion
    return None


def _products(spectra: Array, sizes: Array, task: Task) -> tuple[Array, Array]:
    """The `Day`'s sums and hours, of spectra by frequency, station and window."""
    (within, gain), count = passed(task.band), len(sizes)
    length, hours = round(task.band.window / task.band.delta), task.band.window / 2 / 3600
    gain = (gain * hours * length / (2 * gain.sum())).astype(np.float32)  # 1 if they are alike
    sums = np.empty((task.parts, count * (count - 1) // 2, 2 * task.lags + 1), np.float32)
    covered = np.empty(sums.shape[:2])
    for part, windows in enumerate(np.array_split(np.arange(sizes.shape[1]), task.parts)):
        own, done = spectra[..., windows[0] : windows[-1] + 1], 0
        covered[part] = hours * (sizes[:, windows] @ sizes[:, windows].T)[np.triu_indices(count, 1)]
        for first in range(count - 1):
            cross = np.zeros((count - 1 - first, length // 2 + 1), np.complex64)
            cross[:, within] = (own[:, first + 1 :] @ own[:, first, :, None].conj())[
                ..., 0
            ].T * gain
            lagged = irfft(cross, length)[:, np.arange(-task.lags, task.lags + 1)]
            sums[part, done : (done := done + len(cross))] = lagged
    return sums, covered
