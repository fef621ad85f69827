"""The job `lvz`: which rays cross a low-velocity zone in the crust (Janiszewski et al. 2013)."""

import os
from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any, TypedDict

import numpy as np
from scipy.special import bdtrc, ndtri

from bayesrf._errors import InputError, Numbers, check_number, parse_range
from bayesrf._types import Array, Progress
from bayesrf._version import __version__
from bayesrf.data.events import Event
from bayesrf.data.gather import Gather
from bayesrf.data.traces import Notice, Rejection, Trace, why_none
from bayesrf.earth.sphere import to_places
from bayesrf.forward.conversions import conversions, piercing_points
from bayesrf.imaging.lvz.troughs import LEAST_CODA, Troughs, find_troughs, lags_of
from bayesrf.imaging.stations import Station, Stations
from bayesrf.io.store import check_output, records_csv, save, version

VERDICTS = "present", "absent", "unclear"

_DEPTHS = np.arange(0, 121.0, 2)  # km
_STEEPEST = 0.115  # s/km
_SIGNIFICANT = 0.01  # p_value under which a count of detections is more than noise
_NO_P = "direct P is negative or within the noise, and the pulse is measured against it"


class LvzSummary(TypedDict):
    """What `detect_lvz` returns. `lags` (s) are those of the stacks, and `rows` one a trace."""

    format: int
    stations: dict[str, dict[str, Any]]
    lags: list[float]
    traces: dict[str, Any]
    warnings: list[dict[str, str]]
    settings: dict[str, Any]
    rows: list[dict[str, Any]]


def detect_lvz(
    data: Any,
    *,
    window: Numbers = (1, 3),
    threshold: float = 0.25,
    false_alarm: float = 0.05,
    depth: float | None = None,
    stations: Any = None,
    baz: Numbers | None = None,
    gauss: float | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> LvzSummary:
    """Seek the negative pulse from the top of a slow layer on each radial, and place its ray.

    Parameters
    ----------
    data
        The files, folders or globs of one or more stations, or a list of what `read` returns.
    window
        When the pulse may come, s after direct P.
    threshold
        Its least size, as a share of direct P.
    false_alarm
        The most often that a trace's noise may pass for the pulse, or hide one of that size.
    depth
        Of the piercing points, km under the stations. By default where the pulses convert.
    stations
        A station list or StationXML, which outranks the headers' positions.
    baz, gauss, progress, reading
        As for `invert` and `read`.
    out
        A folder to write lvz.json and traces.csv to.

    Returns
    -------
    LvzSummary
        The contents of lvz.json (docs/volcano.md).
    """
    window = parse_range("window", window, 0.3, 10, "s")
    threshold = check_number("threshold", threshold, 0, 2, "times direct P", above=True)
    if not 0 < false_alarm < 0.5:
        raise InputError(f"`false_alarm={false_alarm:g}`: give a share under 0.5, such as 0.05")
    depth = check_number("depth", depth, 0, _DEPTHS[-1], "km", above=True, optional=True)
    check_output(out)
    network = Stations(data, stations, gauss=gauss, baz=baz, skip=out, progress=progress, **reading)
    entries, rows, lags = {}, {}, lags_of(window)
    for station in network:
        if measured := _measure(station.gather, window, network.rejected):
            radials, found = measured
            verdicts = _verdicts(found, threshold, false_alarm)
            rows[station.name] = _rows(station, radials, found, verdicts, threshold)
            entry = _describe(station, found, verdicts, threshold, false_alarm)
            entries[station.name] = entry
            network.notices[station.name] += _warnings(entry, found, verdicts, window, false_alarm)
    if not entries:
        raise InputError(f"no usable receiver function. {why_none(network.rejected)}")
    _place(entries, rows, depth, window)
    every = [row for own in rows.values() for row in own]
    summary: LvzSummary = {
        "format": version("lvz"),
        "stations": entries,
        "lags": lags.round(3).tolist(),
        "traces": {"used": len(every), "rejected": list(map(asdict, network.rejected))},
        "warnings": network.warnings(),
        "settings": {
            "version": __version__,
            "window": list(window),
            "threshold": threshold,
            "false_alarm": float(false_alarm),
            "depth": depth,
        },
        "rows": every,
    }
    save(out, {"traces.csv": records_csv(every), "lvz.json": summary})
    return summary


def _measure(
    gather: Gather, window: tuple[float, float], rejected: list[Rejection]
) -> tuple[list[Trace], Troughs] | None:
    """The usable radials and their troughs, filter by filter. The others join `rejected`."""
    needed, filters = lags_of(window)[-1] + LEAST_CODA, defaultdict(list)
    for radial, _ in gather.events:
        if radial.component != "R":
            reason = f"{radial.component} has no direct P to measure the pulse against; give R"
        elif radial.end < needed:
            reason = f"too short: it ends {radial.end:.1f} s after P, and {needed:g} s are needed"
        elif radial.slowness > _STEEPEST:
            reason = f"slowness {radial.slowness:.3f} s/km is not that of a teleseism"
        else:
            filters[radial.gauss].append(Event(radial, None))
            continue
        rejected.append(Rejection(radial.file, reason))
    if not filters:
        return None
    parts = [find_troughs(replace(gather, events=tuple(own)), window) for own in filters.values()]
    found = Troughs(*map(np.concatenate, zip(*parts, strict=True)))
    radials = np.array([event.radial for own in filters.values() for event in own])
    rejected += [Rejection(radial.file, _NO_P) for radial in radials[~found.clear]]
    kept = Troughs(*(field[found.clear] for field in found))
    return (list(radials[found.clear]), kept) if found.clear.any() else None


def _verdicts(found: Troughs, threshold: float, false_alarm: float) -> Array:
    present = (found.size >= threshold) & (found.p_value <= false_alarm)
    absent = found.size - ndtri(false_alarm) * found.noise < threshold
    return np.select([present, absent], VERDICTS[:2], VERDICTS[2])


def _rows(
    station: Station, radials: list[Trace], found: Troughs, verdicts: Array, threshold: float
) -> list[dict[str, Any]]:
    delays = conversions(np.array([radial.slowness for radial in radials]), _DEPTHS).delay
    return [
        {
            "station": station.name,
            "file": radial.file,
            "slowness": float(radial.slowness),
            "back_azimuth": float(radial.back_azimuth),
            "verdict": str(verdicts[n]),
            "over_threshold": int(found.size[n] >= threshold),
            "time": round(float(found.time[n]), 3),
            "amplitude": round(-float(found.size[n]), 4),
            "noise": round(float(found.noise[n]), 4),
            "chance": float(f"{found.p_value[n]:.3g}"),
            "peak_time": round(float(found.peak_time[n]), 3),
            "peak_amplitude": round(float(found.peak_size[n]), 4),
            "pulse_depth": round(float(np.interp(found.time[n], delays[n], _DEPTHS)), 2)
            if verdicts[n] == "present"
            else None,
        }
        for n, radial in enumerate(radials)
    ]


def _describe(
    station: Station, found: Troughs, verdicts: Array, threshold: float, false_alarm: float
) -> dict[str, Any]:
    counts = {verdict: int((verdicts == verdict).sum()) for verdict in VERDICTS}
    alarms = (found.mirror_size >= threshold) & (found.mirror_p_value <= false_alarm)
    p_value = float(bdtrc(counts["present"] - 1, len(verdicts), false_alarm))
    return {
        "latitude": float(station.latitude),
        "longitude": float(station.longitude),
        **counts,
        "chance": p_value,
        "detected": p_value < _SIGNIFICANT,
        "before_p": {"alarms": int(alarms.sum()), "of": int(np.isfinite(found.mirror_size).sum())},
        "stacks": {
            verdict: found.traces[verdicts == verdict].mean(axis=0).round(4).tolist()
            for verdict in VERDICTS
            if counts[verdict]
        },
    }


def _warnings(
    entry: dict[str, Any],
    found: Troughs,
    verdicts: Array,
    window: tuple[float, float],
    false_alarm: float,
) -> list[Notice]:
    notices, (alarms, tested) = [], entry["before_p"].values()
    if bdtrc(alarms - 1, tested, false_alarm) < _SIGNIFICANT:
        message = (
            f"The test also fires before direct P, on {alarms} of {tested} traces. Side lobes of "
            "the deconvolution may be passing for the pulse."
        )
        notices.append(Notice("alarms_before_p", message))
    if entry["detected"]:
        present, lags = verdicts == "present", lags_of(window)
        time, size = np.median(found.time[present]), np.median(found.size[present])
        # A layer's PpPs comes at 0.6 to 0.8 of the time of its negative PpSs, and is as large.
        earlier = found.coda[present].mean(axis=0)[(lags >= 0.5 * time) & (lags <= time)]
        if earlier.max() > 0.6 * size:
            message = (
                f"A peak comes just before the trough at {time:.1f} s, as when a slow cover rings. "
                "Check with the command classes that a buried layer is needed."
            )
            notices.append(Notice("ringing_cover", message))
    if (gauss := float(np.median(found.gauss))) * window[0] < 1.5:
        message = (
            f"The pulse is wide (Gaussian {gauss:.1f}), so a thin layer's trough and peak cancel, "
            "and absent says little. Use a sharper filter."
        )
        notices.append(Notice("wide_pulse", message))
    if entry["unclear"] > 0.75 * len(verdicts):
        message = f"{entry['unclear']} of {len(verdicts)} traces are too noisy to tell either way."
        notices.append(Notice("mostly_unclear", message))
    return notices


def _place(
    entries: dict[str, dict[str, Any]],
    rows: dict[str, list[dict[str, Any]]],
    depth: float | None,
    window: tuple[float, float],
) -> None:
    """Add the piercing points: at one depth under each station, with the pulse or without."""
    seen = {
        name: float(np.median([r["pulse_depth"] for r in rows[name] if r["verdict"] == "present"]))
        for name, entry in entries.items()
        if entry["detected"]
    }
    middle = np.interp(np.mean(window), conversions(np.array([0.06]), _DEPTHS).delay[0], _DEPTHS)
    usual = float(np.median(list(seen.values()) or middle))
    for name, entry in entries.items():
        entry["pulse_depth"], entry["depth"] = seen.get(name), float(depth or seen.get(name, usual))
        rays = (np.array([row[key] for row in rows[name]]) for key in ("slowness", "back_azimuth"))
        slowness, back_azimuth = rays
        here = entry["latitude"], entry["longitude"]
        points = piercing_points(*here, slowness, back_azimuth, np.array([entry["depth"]]))
        for row, *place in zip(rows[name], *to_places(points[:, 0]), strict=True):
            latitude, longitude = np.round(place, 5).tolist()
            row |= {"latitude": latitude, "longitude": longitude, "depth": round(entry["depth"], 2)}
