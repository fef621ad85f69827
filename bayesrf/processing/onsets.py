"""The time of P in records that were cut about it, and whose headers no longer tell it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from statistics import median

import numpy as np

from bayesrf._errors import InputError
from bayesrf.io.raw.waveforms import Piece
from bayesrf.processing.phases import P
from bayesrf.signal.onset import first_break

_LEAST_RECORDS = 3
_CLEAR = 3.0  # the rms after an onset over that before it
_ALIKE = 5.0  # s by which P may come before or after the time that it was cut about


def found_onsets(due: Sequence[tuple[Piece, float]]) -> dict[float, float]:
    """By the start of each of a station's pieces, the seconds from there to P on the vertical.

    `due` pairs each with the POSIX time of P by its header. Nothing arrives before P, so the
    headers are wrong if most records end before then, and yet most have a clear onset at one place.
    The rest take that place. In any other case the headers stand, and the result is empty.
    """
    verticals = {p.start: (p, time) for p, time in due if p.code.endswith(("Z", "L"))}.values()
    if not _most([p for p, time in verticals if p.end < time], len(verticals)):
        return {}
    clear = {p.start: at for p, _ in verticals if not math.isnan(at := _clear_onset(p))}
    usual = median(clear.values()) if clear else math.nan
    alike = {start: at for start, at in clear.items() if abs(at - usual) < _ALIKE}
    if not _most(list(alike), len(verticals)):
        return {}
    return dict.fromkeys((piece.start for piece, _ in due), usual) | alike


def _most(some: Sequence[object], count: int) -> bool:
    return len(some) >= _LEAST_RECORDS and 2 * len(some) > count


def _clear_onset(piece: Piece) -> float:
    with suppress(InputError):  # the event's own row will say why it cannot be read
        for start, delta, samples in piece.load(piece.start, piece.end)[:1]:
            at, ratio = first_break(np.ma.filled(samples.astype(float), np.nan), delta)
            if ratio > _CLEAR and -P.shortest[0] < at < piece.end - start - P.shortest[1]:
                return start + at - piece.start
    return math.nan
