"""Raw three-component records of known spikes, made with ObsPy rather than the package."""

from functools import cache

import numpy as np
import obspy
from obspy.core import event as quakeml
from obspy.core import inventory as stationxml
from obspy.geodetics import gps2dist_azimuth
from obspy.signal.rotate import rotate_rt_ne
from obspy.taup import TauPyModel
from scipy.ndimage import gaussian_filter1d

from tests.helpers import flat_times

SITE = (10.0, 20.0)
FIRST = obspy.UTCDateTime(2015, 3, 1, 4, 5, 6.7)
TIMES, SIZES = np.array([0, 4.2, 14.4, 18.6]), np.array([0.45, 0.15, 0.12, -0.1])
ACROSS = 0.08  # on the transverse, with the second spike


def waves(seed, lags, times=TIMES, noise=0.0, noise_seed=0):
    """R, T and Z at `lags` (s after P), with Z peaking at 1.

    The source is the ground velocity of three Brune pulses with pP and sP, under a t* of 0.7 s.
    """
    rng, size = np.random.default_rng(seed), 4 * len(lags)
    w = 2 * np.pi * np.fft.rfftfreq(size, lags[1] - lags[0])
    source = sum(
        rng.uniform(0.3, 1) * np.exp(-1j * w * delay) / (1 + 1j * w * rng.uniform(0.2, 0.6)) ** 2
        for delay in (0, *rng.uniform(0, 4, 2))
    )
    echo = np.exp(-1j * w * rng.uniform(3, 15) * np.array([[1], [1.4]]))
    source *= 1 + rng.uniform(-1, 1, 2) * [0.7, 0.5] @ echo
    source *= 1j * w * np.exp(0.7 * w * (1j / np.pi * np.log(np.maximum(w, 1e-9) / 30) - 0.5))
    spikes = np.exp(-1j * np.outer(times, w))
    responses = np.array([SIZES @ spikes, ACROSS * spikes[1], np.ones_like(w)])
    rows = np.fft.irfft(responses * source * np.exp(1j * w * lags[0]), size)[:, : len(lags)]
    hiss = np.random.default_rng([seed, noise_seed]).standard_normal(rows.shape)
    hiss = gaussian_filter1d(hiss, 0.15 / (lags[1] - lags[0]))
    return rows / abs(rows[2]).max() + noise * hiss / hiss.std()


def quake(number, distance=None, azimuth=None, magnitude=6.3):
    """Time, latitude, longitude, depth and magnitude; the earthquakes go round the station."""
    arc = np.radians(35 + number * 17 % 50 if distance is None else distance)
    turn, north = np.radians(20 + number * 77 if azimuth is None else azimuth), np.radians(SITE[0])
    latitude = np.arcsin(np.sin(north) * np.cos(arc) + np.cos(north) * np.sin(arc) * np.cos(turn))
    east = np.arctan2(
        np.sin(turn) * np.sin(arc) * np.cos(north), np.cos(arc) - np.sin(north) * np.sin(latitude)
    )
    place = round(np.degrees(latitude), 3), round(SITE[1] + np.degrees(east), 3)
    return FIRST + 86400 * number, float(place[0]), float(place[1]), 33.0, magnitude


@cache
def ray(latitude, longitude, depth, site=SITE):
    """Travel time (s), slowness (s/km) and back-azimuth."""
    own, far = np.degrees(np.arctan(0.9933056 * np.tan(np.radians([site[0], latitude]))))
    metres, azimuth, _ = gps2dist_azimuth(own, site[1], far, longitude, a=6371e3, f=0)
    arrival = iasp91().get_travel_times(depth, np.degrees(metres / 6371e3), ["P", "Pdiff"])[0]
    return arrival.time, arrival.ray_param / 6371, azimuth


@cache
def iasp91():
    return TauPyModel("iasp91")


def record(
    event, codes="ZNE", azimuths=(0, 90), gains=(1, 1, 1), station="STA", site=SITE, delta=0.1,
    span=(-70, 110), noise=0.002, late=0.0, band="BH", change=None,
):  # fmt: skip
    """A Stream in counts, over a crust 35 km thick. `change` alters R, T and Z in place."""
    time, slowness, baz = ray(*event[1:4], site)
    lags = np.arange(span[0], span[1], delta) + 0.03
    times = np.append(0, flat_times(35, 6.4, 1.75, slowness))
    rows = waves(int(event[0].timestamp), lags - late, times, noise, sum(station.encode()))
    if change:
        change(lags, rows)
    north, east = rotate_rt_ne(rows[0], rows[1], baz)
    level = [north * np.cos(a) + east * np.sin(a) for a in np.radians(azimuths)]
    stats = {
        "network": "XX",
        "station": station,
        "delta": delta,
        "starttime": event[0] + time + lags[0],
    }
    return obspy.Stream(
        obspy.Trace((1e5 * gain * row + 300).astype("f4"), stats | {"channel": band + code})
        for code, gain, row in zip(codes, gains, (rows[2], *level), strict=True)
    )


def catalogue(events):
    return obspy.Catalog(
        [
            quakeml.Event(
                origins=[
                    quakeml.Origin(time=time, latitude=lat, longitude=lon, depth=1000 * depth)
                ],
                magnitudes=[quakeml.Magnitude(mag=magnitude)],
            )
            for time, lat, lon, depth, magnitude in events
        ]
    )


def epoch(codes="ZNE", azimuths=(0, 90), gains=(1, 1, 1), up=True, site=SITE, **dates):
    """The three channels of one epoch."""
    angles = [(0, -90 if up else 90), *((azimuth % 360, 0) for azimuth in azimuths)]
    return [
        stationxml.Channel(
            f"BH{code}", "", *site, 350.0, 0.0, azimuth=azimuth, dip=dip, **dates,
            response=stationxml.Response(
                instrument_sensitivity=stationxml.InstrumentSensitivity(1e9 * gain, 1, "M/S", "V")
            ),
        )
        for code, (azimuth, dip), gain in zip(codes, angles, gains, strict=True)
    ]  # fmt: skip


def inventory(**stations):
    """From the channels of each station; by default STA with Z, N and E."""
    entries = [
        stationxml.Station(code, own[0].latitude, own[0].longitude, 350.0, channels=own)
        for code, own in (stations or {"STA": epoch()}).items()
    ]
    return obspy.Inventory([stationxml.Network("XX", entries)])


def write_station(folder, count=12):
    """``raw/``, ``stations.xml`` and ``events.xml``."""
    events = [quake(number) for number in range(count)]
    (folder / "raw").mkdir()
    for number, event in enumerate(events):
        record(event).write(folder / "raw" / f"{number}.mseed", "MSEED")
    inventory().write(folder / "stations.xml", "STATIONXML")
    catalogue(events).write(folder / "events.xml", "QUAKEML")


def errors(trace, times, sizes):
    """The worst error in time (s) and as a share of the size, of the peaks near `times`."""
    fine = np.arange(-100, 101) / 200
    found = np.array(
        [trace.at(time + fine) * np.sign(size) for time, size in zip(times, sizes, strict=True)]
    )
    return abs(fine[found.argmax(axis=1)]).max(), abs(found.max(axis=1) / np.abs(sizes) - 1).max()
