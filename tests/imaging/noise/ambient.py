"""Ambient noise as plane waves from random directions. It uses none of the package's physics."""

import csv
from pathlib import Path

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from scipy.fft import irfft, rfftfreq
from scipy.special import j0

START = obspy.UTCDateTime(2021, 3, 1)
CENTRE = 46.0, 8.0
DAY = 86_400
STORM = np.r_[np.linspace(0, 2 * np.pi, 700), np.linspace(0, np.pi / 6, 300)]  # 30 degrees wide
SECTOR = np.linspace(0, np.pi / 2, 999)


def crust(period):
    """Phase velocity (km/s) like a continent's, from 2.95 at short periods to 4.05."""
    return 3.5 + 0.55 * np.tanh(1.5 * np.log(period / 20))


def basin(period):
    """Like that under thick sediment: 2.3 km/s at 8 s, and steep."""
    return 2.75 + 1.15 * np.tanh(np.log(period / 12))


def plateau(period):
    """Like that of a crust 70 km thick: 3.3 km/s at 40 s."""
    return 3.4 + 0.55 * np.tanh(1.3 * np.log(period / 46))


def scattered(rng, count, side=400.0):
    """Latitudes and longitudes in a square of that `side` (km)."""
    return np.array(CENTRE) + rng.uniform(-0.5, 0.5, (count, 2)) * side / [111.2, 77.4]


def km_of(places):
    """East and north of the centre, true in distance and azimuth."""
    km, azimuth, _ = np.array([gps2dist_azimuth(*CENTRE, *place) for place in places]).T
    return (
        km[:, None]
        / 1000
        * np.column_stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    )


def day_of_noise(
    rng, places, curve=crust, *, local=0.5, late=0.0, lopsided=0.0, waves=2, fixed=None
):
    """A day at 1 Hz by station. Each frequency has a few `waves`, each with its own direction.

    `local` is the size of each station's own noise, and its samples are taken `late` (s). The
    share `lopsided` of the waves comes from the west, with a spread of 50 degrees. With `fixed`
    directions (radians), there are no others.
    """
    frequency = rfftfreq(DAY)
    band = (frequency > 1 / 150) & (frequency < 0.35)
    own, km = frequency[band], km_of(places)
    wavenumber, spectra = 2 * np.pi * own / curve(1 / own), np.zeros((len(km), len(band)), complex)

    def gaussian(*shape):
        return rng.standard_normal((*shape, len(own), 2)) @ [1, 1j]

    field = local * gaussian(len(km))
    for _ in range(waves):
        towards = rng.uniform(0, 2 * np.pi, len(own))
        towards = np.where(rng.random(len(own)) < lopsided, rng.normal(0, 0.87, len(own)), towards)
        towards = towards if fixed is None else rng.choice(fixed, len(own))
        phase = (km @ [np.cos(towards), np.sin(towards)] * wavenumber).astype(np.float32)
        field += gaussian() / np.sqrt(waves) * (np.cos(phase) - 1j * np.sin(phase))
    # The two microseisms stand 30 and 12 dB above the rest.
    level = (
        1
        + 30 * np.exp(-(np.log(own * 6.5) ** 2) / 0.1)
        + 3 * np.exp(-(np.log(own * 15) ** 2) / 0.05)
    )
    spectra[:, band] = field * level * np.exp(2j * np.pi * own * np.reshape(late, (-1, 1)))
    return 1e4 * irfft(spectra, DAY)


def earthquake(rng, places, curve=crust, size=100.0):
    """A day with one wave train of 15 to 60 s, an hour long with its coda, from one direction."""
    frequency, time = rfftfreq(DAY)[1:], np.arange(DAY) - rng.uniform(5000, 75_000)
    source = np.fft.rfft(rng.standard_normal(DAY) * (time > 0) * np.exp(-abs(time) / 900))[1:]
    angle = rng.uniform(0, 2 * np.pi)
    delay = km_of(places) @ [np.cos(angle), np.sin(angle)]
    spectra = source * np.exp(-(np.log(frequency * 30) ** 2) / 0.3)
    spectra = spectra * np.exp(-2j * np.pi * frequency * delay[:, None] / curve(1 / frequency))
    return 50 * size * irfft(np.pad(spectra, ((0, 0), (1, 0))), DAY)


def trace_of(samples, number, start, place=None, **stats):
    """Of station number `number`, with SAC's position if it has a `place`."""
    codes = {"network": "XX", "station": f"S{number:02d}", "channel": "LHZ", "starttime": start}
    sac = {} if place is None else {"sac": {"stla": place[0], "stlo": place[1]}}
    return obspy.Trace(np.asarray(samples, np.float32), codes | sac | stats)


def stream_of(rng, places, days, *, late=0.0, quakes=0, **options):
    """A trace for each station and day, with positions, whose times allow for being `late`."""
    late, stream = np.broadcast_to(late, len(places)), obspy.Stream()
    for day in range(days):
        rows = day_of_noise(rng, places, late=late, **options)
        for _ in range(quakes):
            rows += earthquake(rng, places, options.get("curve", crust), 10 ** rng.uniform(0.5, 3))
        for number, (row, place) in enumerate(zip(rows, places, strict=True)):
            stream += trace_of(row, number, START + DAY * day + late[number], place)
    return stream


def write_table(path, places):
    rows = [f"XX,S{number:02d},{north},{east}" for number, (north, east) in enumerate(places)]
    Path(path).write_text("\n".join(["network,station,latitude,longitude", *rows]) + "\n")


def correlation(rng, km, curve=crust, noise=0.02, delta=1.0, reach=1000.0, band=(4, 100)):
    """Aki's spectrum, to lags of ±`reach`, within the periods `band`, and white `noise`."""
    size = round(8192 / delta)
    frequency = rfftfreq(size, delta)[1:]
    spectrum = j0(2 * np.pi * frequency * km / curve(1 / frequency))
    spectrum /= (1 + (frequency * band[0]) ** 8) * (1 + (frequency * band[1]) ** -8)
    spectrum = spectrum + noise * rng.standard_normal((len(frequency), 2)) @ [1, 1j]
    count = round(reach / delta)
    return irfft(np.r_[0, spectrum], size)[np.arange(-count, count + 1)]


def write_correlation(path, samples, source, receiver, delta=1.0, **header):
    ends = dict(zip(("evla", "evlo", "stla", "stlo"), (*source, *receiver), strict=False))
    header = {"b": -delta * (len(samples) // 2), "delta": delta} | ends | header
    SACTrace(data=samples.astype(np.float32), **header).write(str(path))


def write_correlations(folder, rng, places, curve=crust, change=None, **options):
    """A file for each pair, named as Bensen's programs do. `curve` may depend on the pair."""
    Path(folder).mkdir(exist_ok=True)
    for one, other in zip(*np.triu_indices(len(places), 1), strict=True):
        km = gps2dist_azimuth(*places[one], *places[other])[0] / 1000
        own = curve[one, other] if isinstance(curve, dict) else curve
        samples = correlation(rng, km, own, **options)
        samples = change(samples, one, other) if change else samples
        names = {"kevnm": f"S{one:02d}", "kstnm": f"S{other:02d}"}
        path = Path(folder, "COR_{kevnm}_{kstnm}.SAC".format(**names))
        write_correlation(
            path, samples, places[one], places[other], options.get("delta", 1.0), **names
        )


def errors_of(summary, curve=crust):
    """Of each measurement: its relative error, that in sigmas, and that in cycles."""
    rows = []
    for pair in summary["pairs"]:
        ends = tuple(int(pair[key][-2:]) for key in ("station1", "station2"))
        own = curve[ends] if isinstance(curve, dict) else curve
        measured = summary["settings"]["periods"], pair["velocity"], pair["sigma"]
        for period, velocity, sigma in zip(*measured, strict=True):
            if velocity is not None:
                truth = own(period)
                cycles = pair["distance"] / period * (1 / velocity - 1 / truth)
                rows.append((velocity / truth - 1, (velocity - truth) / sigma, cycles))
    return np.reshape(rows, (-1, 3)).T


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(line for line in file if line[0] != "#"))


def uneven(rng, places, size, curve=crust):
    """By pair, its mean curve in an Earth whose anomalies have the rms `size` at 8 s.

    They fall as the root of the period, and are 150 to 600 km from crest to crest.
    """
    km, angle = km_of(places), rng.uniform(0, 2 * np.pi, 12)
    waves = 2 * np.pi / rng.uniform(150, 600, 12) * np.array([np.cos(angle), np.sin(angle)])
    starts, curves = rng.uniform(0, 2 * np.pi, 12), {}
    for one, other in zip(*np.triu_indices(len(places), 1), strict=True):
        mean = np.cos(np.linspace(km[one], km[other]) @ waves + starts).mean() * np.sqrt(24) * size
        curves[one, other] = lambda t, mean=mean: curve(t) * np.exp(-mean * np.sqrt(8 / t))
    return curves


def delayed(samples, seconds):
    """Samples at 1 Hz, later by any number of `seconds`."""
    turn = np.exp(-2j * np.pi * rfftfreq(len(samples)) * seconds)
    return irfft(np.fft.rfft(samples) * turn, len(samples))
