"""Which three channels make a sensor, and where each points."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.catalogue import Channel
from bayesrf.io.names import iso_time
from bayesrf.io.raw.sites import SensorCode, in_force, preference, records_motion, sensor_of
from bayesrf.io.raw.waveforms import Piece

_AS_RECORDED = ("ZNE", "Z12", "312", "UVW", "ABC", "Z23", "ZYX", "UNE", "VNE")
_TRIPLES = (*_AS_RECORDED, "ZRT", "LQT")
_PAIRS = "ZR", "LQ"  # what is left of those by someone who had no use for T
_UP = 0.0, -90.0
_BY_LETTER = {"Z": _UP, "N": (0.0, 0.0), "E": (90.0, 0.0)}
_UNSTATED = {"1": (0.0, 0.0), "2": (90.0, 0.0), "3": _UP}
_ALONG = 3.0  # degrees from the ray's plane within which a header's R is not stale

Sensor = list[list[Piece]]  #: the pieces of each of three channels, or of two without a transverse
_Angles = tuple[float, float]  # azimuth and dip


class Ray(NamedTuple):
    """What records that come rotated were rotated by, in degrees.

    `q_away` names the sensors whose Q points away from the source, unlike ObsPy's.
    """

    back_azimuth: float
    incidence: float
    q_away: Collection[str] = ()


class Axes(NamedTuple):
    """The three channels that recorded the ground.

    Attributes
    ----------
    channels
        Their epochs, or None where the inventory has none.
    directions
        Where they point, as rows of north, east and up.
    unrotate
        Turns the records into these channels, if they were rotated since.
    """

    codes: list[str]
    channels: list[Channel | None]
    directions: Array
    unrotate: Array
    name: str
    remarks: tuple[str, ...]


def sensors_of(pieces: Sequence[Piece]) -> list[Sensor]:
    """The complete sensors among `pieces`, broadband seismometers first."""
    found: dict[SensorCode, dict[str, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for piece in pieces:
        if records_motion(piece.code):
            found[sensor_of(piece.location, piece.code)][piece.code[-1:]].append(piece)
    sensors, pairs = [], []
    for key in sorted(found, key=preference):
        # Rotating in SAC drops the codes.
        channels = {**found.get(("", ""), {}), **found.get((key[0], ""), {}), **found[key]}
        if triple := _triple(channels, _TRIPLES):
            sensors.append([channels[letter] for letter in triple])
        elif pair := _triple(channels, _PAIRS):
            pairs.append([channels[letter] for letter in pair])
    if sensors or pairs:
        return sensors + pairs
    codes = ", ".join(sorted({piece.code or "(no code)" for piece in pieces}))
    if not found:
        raise InputError(f"no seismometer: by their second letter, {codes} record something else")
    letters = set(found[min(found, key=preference)])
    whole = next((triple for triple in _TRIPLES if letters < set(triple)), "")
    lack = " or ".join(letter for letter in whole if letter not in letters)
    raise InputError(
        f"a component is missing: there is only {codes}{f', and no {lack}' * bool(lack)}; three "
        "codes of one sensor have to end in ZNE, Z12, ZRT or LQT, or two in ZR or LQ"
    )


def axes_of(sensor: Sensor, epochs: Sequence[Channel], time: float, ray: Ray, turned: bool) -> Axes:
    """By the station's `epochs` at that POSIX time, else by the headers, else by the codes.

    If the sensor is to be `turned` anyway, channels 1 and 2 need no azimuth.
    """
    pieces = [own[0] for own in sensor]
    channels = [epoch_of(piece.location, piece.code, epochs, time) for piece in pieces]
    if len(pieces) == 2:  # a transverse that stands still completes them
        radial, listed = pieces[1], channels[1]
        notes = radial.notes._replace(azimuth=(radial.notes.azimuth + 90) % 360, dip=math.nan)
        pieces.append(radial._replace(code=radial.code[:-1] + "T", notes=notes))
        channels.append(listed and listed._replace(azimuth=listed.azimuth + 90, dip=0.0))
    codes, location = [piece.code for piece in pieces], pieces[1].location
    name, headers = f"{location}.{codes[1]}".lstrip("."), _in_headers(pieces)
    guesses = _BY_LETTER | (_UNSTATED if turned else {})
    if codes[1].endswith("N"):
        guesses |= {"U": _UP, "V": _UP}
    remarks: tuple[str, ...] = ()
    if rotated := codes[2].endswith("T"):
        guesses |= _by_ray(ray, name in ray.q_away)
        if _are_stale(codes, headers, ray):
            headers[1:] = [(math.nan, math.nan)] * 2
            if codes[0].endswith("L"):
                headers[0], remarks = headers[1], ("lqt", *["q_away"] * (name in ray.q_away))
    angles = [
        _pointing(code, [channel and (channel.azimuth, channel.dip), own, guesses.get(code[-1])])
        for code, channel, own in zip(codes, channels, headers, strict=True)
    ]
    directions = _at_right_angles(codes, angles)
    if not rotated:
        unlisted = any(epoch.code for epoch in epochs) and not all(channels)
        name += f" at {angles[1][0] % 360:g} degrees"
        return Axes(codes, channels, directions, np.eye(3), name, ("not_in_inventory",) * unlisted)
    if all(channels) or not (before := _before_rotation(pieces, epochs, time)):
        return Axes(
            codes, channels if all(channels) else [None] * 3, directions, np.eye(3), name, remarks
        )
    # Gains and responses belong to the channels as they were.
    codes = [channel.code for channel in before]
    angles = [_pointing(c.code, [(c.azimuth, c.dip), guesses.get(c.code[-1])]) for c in before]
    recorded = _at_right_angles(codes, angles)
    return Axes(codes, [*before], recorded, recorded @ np.linalg.inv(directions), name, remarks)


def _triple(letters: Iterable[str], triples: Sequence[str]) -> str | None:
    return next((triple for triple in triples if set(triple) <= set(letters)), None)


def epoch_of(location: str, code: str, epochs: Sequence[Channel], time: float) -> Channel | None:
    """A channel at a POSIX time, if it is listed. Raises InputError if it is, but not for then."""
    coded = [epoch for epoch in epochs if epoch.code.replace(" ", "") == code.replace(" ", "")]
    own = [epoch for epoch in coded if epoch.location == location]
    if not own and not location:  # the file may have lost its location code
        now = [epoch for epoch in coded if epoch.start <= time < epoch.end] or coded
        own = now if len({epoch.location for epoch in now}) == 1 else []
    if not own:
        return None
    if not (valid := in_force([e for e in own if e.start <= time < e.end], time)):
        raise InputError(f"the inventory has no epoch of {code} at {iso_time(time)[:19]}")
    known: dict[str, Any] = {}
    for field in ("azimuth", "dip", "gain", "response"):
        values = [v for v in (getattr(e, field) for e in valid) if v is not None and v == v]
        known |= {field: values[0]} if values else {}
        if field != "response" and not np.allclose(values, values[:1], rtol=0.01, atol=0.5):
            raise InputError(
                f"the inventory has two epochs of {code} with one start, but the {field} "
                f"{min(values):g} and {max(values):g}; keep one"
            )
    return valid[0]._replace(**known)


def _before_rotation(pieces: list[Piece], epochs: Sequence[Channel], time: float) -> list[Channel]:
    """The listed channels that rotated records were made from; none if that cannot be told."""
    location, stem = max((sensor_of(p.location, p.code) for p in pieces), key=lambda s: len(s[1]))
    live = (epoch for epoch in epochs if epoch.start <= time < epoch.end)
    codes = {e.code[-1]: e.code for e in live if e.code and sensor_of("", e.code)[1] == stem}
    for triple in _AS_RECORDED:
        if set(triple) <= set(codes):
            found = (epoch_of(location, codes[letter], epochs, time) for letter in triple)
            own = [c for c in found if c and (c.code[-1] in _BY_LETTER or c.azimuth == c.azimuth)]
            if len(own) == 3:
                return own
    return []


def _in_headers(pieces: list[Piece]) -> list[_Angles]:
    """By cmpaz and cmpinc, which often holds the dip of StationXML in place of SAC's angle."""
    azimuths, dips = np.array([(piece.notes.azimuth, piece.notes.dip) for piece in pieces]).T

    def volume(dips: Array) -> float:
        known = np.where(np.isnan(azimuths), [0, 0, 90], azimuths)
        level = np.where(np.isnan(dips), [-90, 0, 0], dips)
        return abs(np.linalg.det(_directions(list(zip(known, level, strict=True)))))

    as_sac = np.where(dips == -180, -90, dips)  # a cmpinc of -90 is a dip, whatever the others are
    is_dip = volume(dips + 90) > max(volume(as_sac) + 0.01, 0.5)
    return list(zip(azimuths.tolist(), (dips + 90 if is_dip else as_sac).tolist(), strict=True))


def _by_ray(ray: Ray, q_away: bool) -> dict[str, _Angles]:
    """As ObsPy rotates: R and L away from the source, but Q toward it."""
    away, angle = ray.back_azimuth + 180, ray.incidence
    across = (away, angle) if q_away else (ray.back_azimuth, -angle)
    return {"R": (away, 0.0), "T": (away + 90, 0.0), "L": (away, angle - 90), "Q": across}


def _are_stale(codes: list[str], headers: list[_Angles], ray: Ray) -> bool:
    """Whether rotated records lack their own angles. ObsPy leaves them those of before."""
    if codes[0].endswith("L"):
        return not -87 < headers[0][1] < -30 or math.isnan(np.sum(headers))
    off = abs((headers[1][0] - ray.back_azimuth + 90) % 180 - 90)
    return not off < _ALONG or {headers[1][0], headers[2][0]} == {0, 90}


def _pointing(code: str, choices: list[_Angles | None]) -> _Angles:
    """The first azimuth and dip that are known."""
    upright = code[-1] in "Z3"
    for azimuth, dip in filter(None, choices):
        if abs(dip) == 90 and upright:
            return 0.0, dip
        if not math.isnan(azimuth) and not (upright and math.isnan(dip)):
            return azimuth, 0.0 if math.isnan(dip) else dip
    raise InputError(
        f"the azimuth of {code} is unknown; give an `inventory` that has it, or header "
        "cmpaz, or `orient='auto'` to measure it"
    )


def _directions(angles: list[_Angles]) -> Array:
    azimuth, dip = np.radians(angles).T
    level = np.cos(dip)
    return np.column_stack([np.cos(azimuth) * level, np.sin(azimuth) * level, -np.sin(dip)])


def _at_right_angles(codes: list[str], angles: list[_Angles]) -> Array:
    if abs(np.linalg.det(directions := _directions(angles))) < 0.5:
        listed = ", ".join(f"{c} {a:g}/{d:g}" for c, (a, d) in zip(codes, angles, strict=True))
        raise InputError(f"the channels are nowhere near at right angles (azimuth/dip: {listed})")
    return directions
