"""Receiver functions from SAC files and ObsPy traces, and to SAC files."""

import calendar
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from obspy import UTCDateTime
from obspy.io.sac import SACTrace, arrayio

from bayesrf._errors import InputError
from bayesrf._types import Array
from bayesrf.data.traces import Trace
from bayesrf.io import conventions
from bayesrf.io.conventions import Header
from bayesrf.io.text import replacing

MAX_SAMPLES = 1_000_000
_HEADER_BYTES = 632
_KEPT_LAGS = (-15.0, 250.0)  # s; nothing that is modelled lies outside


def byte_order(head: bytes) -> str | None:
    """``<`` or ``>`` if `head` starts a binary SAC file, told by its header version."""
    for order in "<>":
        if len(head) >= 308 and np.frombuffer(head, f"{order}i4", 1, 304)[0] in (6, 7):
            return order
    return None


def read_sac(path: Path) -> tuple[Header, Array]:
    """The set headers and the samples of a binary SAC file in either byte order."""
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        order = byte_order(head)
        if order is None or len(head) < _HEADER_BYTES:
            raise InputError("not a binary SAC file, or cut short in its header")
        # ObsPy's own file reader trusts npts and recomputes baz from stale coordinates.
        with warnings.catch_warnings(action="ignore"):
            header = _set_only(
                arrayio.header_arrays_to_dict(
                    np.frombuffer(head, f"{order}f4", 70),
                    np.frombuffer(head, f"{order}i4", 40, 280),
                    np.frombuffer(head, "S8", 24, 440),
                    encoding="latin-1",
                )
            )
        count = int(header.get("npts", 0))
        if not 0 < count <= MAX_SAMPLES:
            raise InputError(f"header npts = {count}; a trace has 1 to {MAX_SAMPLES:,} samples")
        raw = file.read(4 * count)
    if len(raw) < 4 * count:
        raise InputError(f"cut short: npts = {count} but {len(raw) // 4} samples; copy it again")
    if header.get("leven", 1) == 0:
        raise InputError("unevenly sampled (leven is false); interpolate it first")
    return header, np.frombuffer(raw, f"{order}f4")


def from_obspy(trace: Any) -> tuple[Header, Array]:
    """The headers that a SAC file of this ObsPy trace would need, and its samples."""
    stats = trace.stats
    header = _set_only(stats.get("sac", {}))
    # From starttime, not b: trimming in memory leaves b stale.
    header["b"] = stats.starttime - UTCDateTime(_reference_time(header, lenient=False) or 0)
    header["delta"] = stats.delta
    header |= _set_only({"knetwk": stats.network, "kstnm": stats.station, "kcmpnm": stats.channel})
    if "onset" in stats:  # the rf package's attributes, which outrank any SAC headers
        onset = UTCDateTime(stats.onset)
        for key in ("user1", "kuser2"):
            header.pop(key, None)
        header |= _set_only(
            {
                "kuser0": stats.get("type", "rf"),
                "kuser1": stats.get("phase"),
                "kuser2": stats.get("moveout"),
                "user1": stats.get("slowness"),
                "baz": stats.get("back_azimuth"),
                "stla": stats.get("station_latitude"),
                "stlo": stats.get("station_longitude"),
                "stel": stats.get("station_elevation"),
                "a": 0.0,
                "b": stats.starttime - onset,
                "nzyear": onset.year,
                "nzjday": onset.julday,
                "nzhour": onset.hour,
                "nzmin": onset.minute,
                "nzsec": onset.second,
                "nzmsec": onset.microsecond // 1000,
            }
        )
    return header, np.ma.filled(np.ma.asarray(trace.data, dtype=float), np.nan)


def to_trace(header: Header, samples: Array, file: str) -> Trace:
    """Interpret headers and samples. Raises InputError with the reason if they cannot be used."""
    convention = conventions.recognise(header, file)
    conventions.check_usable(header, convention)
    component = conventions.component_of(header, file)
    # Through text, so that a single-precision 0.004 is 0.004 again.
    delta = float(str(np.float32(header.get("delta", 0.0))))
    if not 1e-4 <= delta <= 2 or not math.isfinite(header.get("b", math.nan)):
        raise InputError(f"headers b = {header.get('b')} and delta = {delta:g} give no time axis")
    zero = conventions.zero_lag_of(header, convention)
    start = round(float(header["b"]) - zero, 4)
    end = start + delta * (len(samples) - 1)
    if start > delta / 2 or end <= 0:
        raise InputError(
            f"runs from {start:.1f} to {end:.1f} s and so misses direct P at 0 s: a seismogram "
            "rather than a receiver function? If not, correct header b"
        )
    slowness = conventions.slowness_of(header, convention)
    first, last = (max(int((lag - start) / delta), 0) for lag in _KEPT_LAGS)
    with np.errstate(over="ignore", invalid="ignore"):
        samples = samples[first:last].astype(np.float32)
    if bad := int((~np.isfinite(samples)).sum()):
        raise InputError(f"{bad} samples are NaN or infinite; make the trace again")
    if len(samples) < 8:
        raise InputError(f"too short: only {len(samples)} samples")
    if samples.min() == samples.max():
        raise InputError(f"every sample is {samples[0]:g}: it holds no signal")
    back_azimuth = float(header.get("baz", math.nan))
    if abs(back_azimuth) > 720:
        raise InputError(f"header baz = {back_azimuth:g} is not a back-azimuth in degrees")
    reference = _reference_time(header, lenient=True)
    codes = (str(header.get(key, "")).upper() for key in ("knetwk", "kstnm"))
    latitude, longitude, elevation = conventions.position_of(header, convention)
    return Trace(
        file=file,
        station=".".join(filter(None, codes)) if "kstnm" in header else "",
        component=component,
        slowness=slowness,
        back_azimuth=back_azimuth % 360,
        start=start + first * delta,
        delta=delta,
        samples=samples,
        gauss=conventions.gauss_of(header, convention),
        time=reference + zero if reference else None,  # 1970-01-01 is what "no time" is saved as
        convention=convention.name,
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
    )


def write_sac(trace: Trace, path: Path) -> None:
    """Write a receiver function in the package's own convention, atomically."""
    network, _, station = trace.station.rpartition(".")
    sac = SACTrace(data=trace.samples.copy(), delta=trace.delta, lcalda=False)
    sac.reftime = UTCDateTime(trace.time or 0)
    sac.b, sac.baz, sac.kcmpnm = trace.start, trace.back_azimuth, f"RF{trace.component}"
    sac.user0, sac.user1 = trace.slowness, trace.gauss
    sac.knetwk, sac.kstnm = network or None, station
    sac.stla, sac.stlo = trace.latitude, trace.longitude
    sac.stel = None if trace.elevation is None else 1000 * trace.elevation
    with replacing(path) as scratch:
        sac.write(str(scratch))


def _set_only(header: Header) -> dict[str, Any]:
    kept = {}
    for key, value in header.items():
        if isinstance(value, str):
            value = "".join(filter(str.isprintable, value.partition("\0")[0])).strip()
            if value and not value.startswith("-12345"):
                kept[key] = value
        elif value is not None and value != -12345:
            kept[key] = value
    return kept


def _reference_time(header: Header, lenient: bool) -> float | None:
    """POSIX seconds. CPS unsets the seconds; `lenient` then settles for the minute."""
    fields = [header.get(f"nz{key}") for key in ("year", "jday", "hour", "min", "sec", "msec")]
    if None in (fields[:4] if lenient else fields):
        return None
    year, day, hour, minute, second, millisecond = (int(field or 0) for field in fields)
    year += 1900 if 0 <= year < 100 else 0
    if not 1 <= year <= 9999:
        return None
    return calendar.timegm((year, 1, day, hour, minute, second)) + millisecond / 1000
