"""Receiver functions for other programs: SAC files, ObsPy and xarray."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from bayesrf.data.events import by_event
from bayesrf.data.receiver_functions import ReceiverFunctions
from bayesrf.data.traces import Trace, common_lags
from bayesrf.io.names import file_stem
from bayesrf.io.rf.sac import SURFACE_LABEL
from bayesrf.io.store import Output

_UNITS = {"slowness": "s/km", "back_azimuth": "degrees", "gauss": "1/s", "distance": "degrees"}
_LABELS = "file", "component", "phase"


def write_folder(data: ReceiverFunctions, folder: str | os.PathLike[str]) -> list[Path]:
    """See `ReceiverFunctions.write`."""
    files = {name: sac_bytes(trace, more) for name, trace, more in _labelled(data)}
    Output(folder, None, names=files).save(files)
    return [Path(folder, name) for name in files]


def as_stream(data: ReceiverFunctions) -> Any:
    """See `ReceiverFunctions.to_stream`."""
    import obspy

    stream = obspy.Stream()
    for _, trace, more in _labelled(data):
        own = _sac_trace(trace, more).to_obspy_trace(round_sampling_interval=False)
        # What SAC has rounded, cut short or not yet counted.
        own.stats.network, _, own.stats.station = trace.station.rpartition(".")
        own.stats.delta, own.stats.npts = trace.delta, len(trace.samples)
        own.stats.sac.update({"user0": trace.slowness, "baz": trace.back_azimuth})
        stream.append(own)
    return stream


def as_dataset(data: ReceiverFunctions) -> Any:
    """See `ReceiverFunctions.to_xarray`."""
    import xarray

    radials, transverses = zip(*data.events, strict=True)
    lags = common_lags([trace for trace in (*radials, *transverses) if trace])
    variables = {
        name: (("event", "time"), [t.covering(lags) if t else lags * np.nan for t in traces])
        for name, traces in (("radial", radials), ("transverse", transverses))
        if any(traces)
    }
    meaning = " or ".join({"P": "after P", "S": "before S"}[phase] for phase in data.phases)
    coords: dict[str, Any] = {
        "time": ("time", lags, {"units": "s", "long_name": f"time {meaning}"})
    }
    for name, unit in _UNITS.items():
        values = np.array([getattr(trace, name) for trace in radials], dtype=float)
        coords[name] = "event", values, {"units": unit}
    onsets = [None if trace.time is None else round(1000 * trace.time) for trace in radials]
    coords["onset"] = "event", np.array(onsets, dtype="datetime64[ms]").astype("datetime64[ns]")
    coords |= {key: ("event", [getattr(t, key) for t in radials]) for key in _LABELS}
    site = {key: getattr(radials[0], key) for key in ("latitude", "longitude", "elevation")}
    attrs = {"station": data.station} | {k: v for k, v in site.items() if v is not None}
    return xarray.Dataset(variables, coords, attrs)


def sac_bytes(trace: Trace, more: Mapping[str, Any]) -> bytes:
    """One trace as a SAC file, in the own convention and with `more` headers."""
    _sac_trace(trace, more).write(file := BytesIO())
    return file.getvalue()


def _sac_trace(trace: Trace, more: Mapping[str, Any]) -> Any:
    """A receiver function as ObsPy's SACTrace in the own convention, with `more` headers."""
    from obspy import UTCDateTime
    from obspy.io.sac import SACTrace

    network, _, station = trace.station.encode("ascii", "replace").decode().rpartition(".")
    sac = SACTrace(data=trace.samples.copy(), delta=trace.delta, lcalda=False)
    sac.reftime = UTCDateTime(trace.time or 0)
    sac.b, sac.baz, sac.gcarc = trace.start, trace.back_azimuth, trace.distance
    sac.kcmpnm = trace.component if trace.component in ("SV", "SH") else f"RF{trace.component}"
    sac.user0, sac.user1, sac.mag = trace.slowness, trace.gauss, trace.magnitude
    if trace.phase == "S":
        sac.kuser1 = "S"
    if trace.component in ("Q", "SV", "L", "P"):
        sac.kuser2, (sac.user2, sac.user3) = SURFACE_LABEL, trace.surface
    sac.knetwk, sac.kstnm = network[:8] or None, station[:8]
    sac.stla, sac.stlo = trace.latitude, trace.longitude
    sac.stel = None if trace.elevation is None else 1000 * trace.elevation
    for key, value in more.items():
        setattr(sac, key, value)
    return sac


def _labelled(data: ReceiverFunctions) -> Iterator[tuple[str, Trace, dict[str, Any]]]:
    """Each trace, event by event, with its file's name and the headers that mark it as ours."""
    place = {trace: index for index, trace in enumerate(data.traces)}
    groups = sorted(by_event(data.traces), key=lambda group: min(map(place.__getitem__, group)))
    rays = [f"{group[0].slowness:.4f} {group[0].back_azimuth:.0f}" for group in groups]
    shared = {ray for ray, count in Counter(rays).items() if count > 1}
    # Merged stations take one code, or they would be read back as several.
    station = "" if data.station == "unnamed" else data.station.partition("+")[0]
    uses, stem = Counter[str](), file_stem(station or "unnamed")
    for number, (group, ray) in enumerate(zip(groups, rays, strict=True), start=1):
        more = {"kuser0": "bayesrf", "kevnm": f"event {number}" if ray in shared else None}
        for trace in sorted(group, key=place.__getitem__):
            uses[name := f"{stem}.{number:05d}.{trace.component}"] += 1
            if uses[name] > 1:  # the same event under another filter
                name = f"{stem}.{number:05d}-{uses[name]}.{trace.component}"
            yield f"{name}.sac", replace(trace, station=station), more
