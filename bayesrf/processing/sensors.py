"""Which three channels make a sensor, where each points, and how much it amplifies."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.catalogue import Channel
from bayesrf.io.names import iso_time
from bayesrf.io.raw.waveforms import Piece

_TRIPLES = ("ZNE", "Z12", "312", "ZRT", "UVW", "ABC", "Z23", "ZYX", "UNE")
_BANDS = "BHCDESML"  # by preference
_BY_LETTER = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
_UNSTATED = {"1": (0.0, 0.0), "2": (90.0, 0.0), "3": (0.0, -90.0)}

Sensor = list[list[Piece]]  #: the pieces of each of three channels


class Axes(NamedTuple):
    """For three channels: where they point, as rows of north, east and up; their gains; a name."""

    directions: Array
    gains: Array
    name: str
    remarks: tuple[str, ...]


def sensors_of(pieces: Iterable[Piece]) -> list[Sensor]:
    """The complete sensors among `pieces`, broadband seismometers first."""
    found: dict[tuple[str, str], dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for piece in pieces:
        if len(piece.code) != 3 or piece.code[1] in "HLNP":  # not pressure, or a mass position
            found[piece.location, piece.code[:-1]][piece.code[-1:]].append(piece)

    def rank(key: tuple[str, str]) -> tuple[bool, int, str]:
        return key[1][1:] != "H", (_BANDS + key[1][:1]).index(key[1][:1]), key[0]

    sensors = []
    for key in sorted(found, key=rank):
        channels = {**found.get((key[0], ""), {}), **found[key]}  # rotating in SAC drops the code
        if triple := next((t for t in _TRIPLES if set(t) <= set(channels)), None):
            sensors.append([channels[letter] for letter in triple])
    if not sensors:
        codes = sorted({piece.code or "(no code)" for piece in pieces})
        raise InputError(
            f"a component is missing: there is only {', '.join(codes)}, and three codes of one "
            "sensor have to end in Z, N and E, or Z, 1 and 2"
        )
    return sensors


def axes_of(
    sensor: Sensor, epochs: Sequence[Channel], time: float, back_azimuth: float, turned: bool
) -> Axes:
    """By the station's `epochs` at that POSIX time, else by the headers, else by the codes.

    If the sensor is to be `turned` anyway, channels 1 and 2 need no azimuth.
    """
    pieces = [own[0] for own in sensor]
    channels = [_epoch(piece, epochs, time) for piece in pieces]
    dips = np.array([piece.notes.dip for piece in pieces])
    if dips[0] == -180:  # cmpinc holds the dip of StationXML, which is a common mistake
        dips += 90
    guesses = _BY_LETTER | (_UNSTATED if turned else {})
    if pieces[1].code.endswith("N"):  # beside N and E, U is up
        guesses["U"] = _BY_LETTER["Z"]
    guesses |= {"R": (back_azimuth + 180, 0.0), "T": (back_azimuth + 270, 0.0)}
    angles = []
    for piece, channel, dip in zip(pieces, channels, dips, strict=True):
        stated = channel and (channel.azimuth, channel.dip), (piece.notes.azimuth, dip)
        angles.append(_pointing(piece, [*stated, guesses.get(piece.code[-1])]))
    azimuth, dip = np.radians(angles).T
    directions = np.column_stack(
        [np.cos(azimuth) * np.cos(dip), np.sin(azimuth) * np.cos(dip), -np.sin(dip)]
    )
    if abs(np.linalg.det(directions)) < 0.5:
        listed = ", ".join(
            f"{p.code} {a:g}/{d:g}" for p, (a, d) in zip(pieces, angles, strict=True)
        )
        raise InputError(f"the channels are nowhere near at right angles (azimuth/dip: {listed})")
    north = pieces[1]
    name = f"{north.location}.{north.code}".lstrip(".")
    name += "" if north.code[-1] == "R" else f" at {angles[1][0] % 360:g} degrees"
    unlisted = any(epoch.code for epoch in epochs) and not all(channels)
    remarks = ("not_in_inventory",) * (unlisted and north.code[-1] != "R")
    return Axes(directions, _gains(pieces, channels), name, remarks)


def site_of(pieces: Sequence[Piece], epochs: Sequence[Channel], time: float) -> tuple[float, ...]:
    """Latitude, longitude and elevation (km), by the nearest epoch or else by the headers."""
    if epochs:
        nearest = min(epochs, key=lambda epoch: max(epoch.start - time, time - epoch.end, 0))
        return nearest.latitude, nearest.longitude, nearest.elevation
    sites = (piece.notes[:3] for piece in pieces)
    return next((site for site in sites if not math.isnan(site[0] + site[1])), (math.nan,) * 3)


def _epoch(piece: Piece, epochs: Sequence[Channel], time: float) -> Channel | None:
    coded = [epoch for epoch in epochs if epoch.code == piece.code]
    own = [epoch for epoch in coded if epoch.location == piece.location]
    if not own and len({epoch.location for epoch in coded}) == 1 and not piece.location:
        own = coded  # the file has lost its location code
    valid = [epoch for epoch in own if epoch.start <= time < epoch.end]
    if own and not valid:
        raise InputError(f"the inventory has no epoch of {piece.code} at {iso_time(time)[:19]}")
    return max(valid, key=lambda epoch: epoch.start, default=None)


def _pointing(piece: Piece, choices: list[tuple[float, float] | None]) -> tuple[float, float]:
    """The first azimuth and dip that are known."""
    upright = piece.code[-1] in "Z3"
    for azimuth, dip in filter(None, choices):
        if abs(dip) == 90 and upright:
            return 0.0, dip
        if not math.isnan(azimuth) and not (upright and math.isnan(dip)):
            return azimuth, 0.0 if math.isnan(dip) else dip
    raise InputError(
        f"the azimuth of {piece.code} is unknown; give an `inventory` that has it, or header "
        "cmpaz, or `orient='auto'` to measure it"
    )


def _gains(pieces: Sequence[Piece], channels: Sequence[Channel | None]) -> Array:
    stated = [channel for channel in channels if channel and abs(channel.gain) > 0]
    if len(stated) == 3:
        if len(units := {channel.unit.upper() for channel in stated} - {""}) > 1:
            raise InputError(f"the channels record different things: {' and '.join(sorted(units))}")
        return np.array([channel.gain for channel in stated])
    gains = np.array([piece.notes.gain for piece in pieces])
    return gains if np.isfinite(gains).all() else np.ones(3)
