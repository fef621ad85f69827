"""What `noise_dispersion` returns, and the tables that are made of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

import numpy as np

from bayesrf._table import Table, plain_table
from bayesrf._types import Array, Summary
from bayesrf.data.correlations import Correlations
from bayesrf.data.traces import Rejection
from bayesrf.imaging.noise.curves import Curves
from bayesrf.io.store import csv_lines

JOB, SUMMARY = "noise", "noise.json"
PATHS, CURVE, REJECTED = "paths.csv", "curve.csv", "rejected.csv"
_TRACES = 40  # of the record section
_PATHS = "station1 station2 lat1 lon1 lat2 lon2 distance period velocity sigma snr"


class NoiseSummary(TypedDict):
    """What `noise_dispersion` returns, and noise.json holds.

    Attributes
    ----------
    days, processed
        How many days were stacked, and how many of them this run had to correlate.
    stations
        Each with its position and, from records, its channels and hours.
    pairs
        Those with any measurement: the stations, the km between them, and by period the
        ``velocity`` and its ``sigma`` in km/s, or None.
    curve
        By period: the mean of the ``paths``, its ``sigma``, and how many are ``left_out`` and why.
    section
        Correlations at up to 40 distances, at unit peak, for the figure.
    rejected
        The ``count`` and the ``first`` of the files, stations and days that were left out, and
        the endings of the files that were ``ignored`` as no waveforms.
    """

    format: int
    settings: dict[str, Any]
    days: int
    processed: int
    stations: list[dict[str, Any]]
    pairs: list[dict[str, Any]]
    curve: list[dict[str, Any]]
    section: dict[str, Any]
    rejected: dict[str, Any]
    warnings: list[dict[str, str]]
    provenance: dict[str, Any]


def pair_entries(data: Correlations, curves: Curves) -> list[dict[str, Any]]:
    """The summary's `pairs`."""
    return [
        dict(zip(("station1", "station2"), data.names(pair), strict=True))
        | {"distance": round(float(data.distance[pair]), 3)}
        | {"velocity": _plain(curves.velocity[pair]), "sigma": _plain(curves.sigma[pair])}
        for pair in np.flatnonzero(np.isfinite(curves.velocity).any(axis=1)).tolist()
    ]


def curve_entries(periods: Array, curves: Curves) -> list[dict[str, Any]]:
    """The summary's `curve`. Its sigma is the paths' spread about it, or at least its error."""
    entries = []
    for period, values, errors, reasons in zip(
        periods, curves.velocity.T, curves.sigma.T, curves.reason.T, strict=True
    ):
        known = reasons == ""
        values, errors, found = values[known], errors[known], np.full(2, np.nan)
        if known.any():
            weights = 1 / (errors**2 + values.var())
            mean = np.average(values, weights=weights)
            variance = np.average((values - mean) ** 2, weights=weights)
            found[:] = mean, np.sqrt(max(variance, 1 / (errors**-2).sum()))
        entries.append(
            {"period": float(period), "paths": int(known.sum())}
            | dict(zip(("velocity", "sigma"), _plain(found), strict=True))
            | {"left_out": dict(Counter(reasons[~known]).most_common())}
        )
    return entries


def section_of(data: Correlations, longest: float) -> dict[str, Any]:
    """The summary's `section`: the pairs nearest to evenly spaced distances."""
    wanted = np.linspace(data.distance.min(), data.distance.max(), _TRACES)
    pairs = list(dict.fromkeys(abs(data.distance - wanted[:, None]).argmin(axis=1).tolist()))
    stacks = np.array([data.stack(pair) for pair in pairs], dtype=float)
    power = (stacks**2).sum(axis=0)
    last = max(data.distance.max() / 2 + 2 * longest, 1.3 * abs(data.lags[power.argmax()]))
    stacks = stacks[:, within := abs(data.lags) <= last]
    stacks /= abs(stacks).max(axis=1, keepdims=True) + 1e-30
    return {
        "start": float(data.lags[within][0]),
        "delta": data.delta,
        "distance": data.distance[pairs].round(3).tolist(),
        "correlations": stacks.round(2).tolist(),
    }


def tables(
    data: Correlations, curves: Curves, summary: Summary, rejected: Sequence[Rejection]
) -> dict[str, Iterator[str]]:
    """By name, the lines of each CSV file."""
    periods = summary["settings"]["periods"]
    values = np.stack([curves.velocity, curves.sigma, curves.snr.round(1)], axis=-1).round(5)
    places = [[*data.stations[one][1:], *data.stations[other][1:]] for one, other in data.pairs]
    paths = (
        [
            *data.names(pair),
            *places[pair],
            round(data.distance[pair], 3),
            periods[at],
            *values[pair, at],
        ]
        for pair, at in np.argwhere(curves.reason == "")
    )
    columns = "period", "velocity", "sigma", "paths"
    curve = ([entry[name] for name in columns] for entry in summary["curve"] if entry["paths"])
    lost = [(own.file, "", own.reason) for own in rejected]
    for pair, reasons in enumerate(curves.reason):
        for reason in filter(None, dict.fromkeys(reasons)):
            at = " ".join(f"{period:g}" for period in np.array(periods)[reasons == reason])
            lost.append((" ".join(data.names(pair)), at, reason))
    return {
        PATHS: csv_lines(_PATHS.split(), paths),
        CURVE: csv_lines(columns, curve, ["Rayleigh phase velocity: the mean of the paths"]),
        REJECTED: csv_lines(("what", "periods", "reason"), lost),
    }


def noise_line(summary: Summary) -> str:
    """What was measured, in a sentence."""
    first, count = summary["curve"][0], sum(entry["paths"] for entry in summary["curve"])
    pairs = first["paths"] + sum(first["left_out"].values())
    days = f" over {summary['days']:,} day(s)" * bool(summary["days"])
    return (
        f"{count:,} Rayleigh phase velocities on {len(summary['pairs']):,} of {pairs:,} pair(s) "
        f"of {len(summary['stations'])} stations{days}."
    )


def curve_table(summary: Summary) -> Table:
    """A row for each period."""
    rows = [
        (
            f"{own['period']:g}",
            own["paths"],
            *(None if own[key] is None else f"{own[key]:.3f}" for key in ("velocity", "sigma")),
            "; ".join(f"{count:,}: {why}" for why, count in own["left_out"].items()),
        )
        for own in summary["curve"]
    ]
    return plain_table(("period (s)", "paths", "mean (km/s)", "sigma", "left out"), rows)


def _plain(values: Array) -> list[float | None]:
    return [None if np.isnan(value) else round(float(value), 5) for value in values]
