"""The peers' side of speed.py and images.py. It runs in their environment, without bayesrf.

python peers.py NAME INPUT.npz OUTPUT.npz
"""

import contextlib
import io
import sys
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

Arrays = dict[str, Any]


def best(function: Callable[[], Any], repeat: int = 5) -> tuple[float, Any]:
    answer = function()
    return min(timeit.repeat(function, number=1, repeat=repeat)), answer


def seispy(given: Arrays) -> Arrays:
    from seispy.hk import hkstack

    arguments = given["traces"], 10.0, 0.05, given["slowness"], given["depth"], given["vpvs"], 6.4
    seconds, (phases, *_) = best(lambda: hkstack(*arguments), 9)
    return {"seconds": seconds, "stack": phases @ np.array([0.7, 0.2, 0.1])}


def _stream(given: Arrays) -> Any:
    import obspy

    stream = obspy.Stream()
    for samples, slowness in zip(given["traces"], given["slowness"], strict=True):
        trace = obspy.Trace(samples.astype(float), {"delta": 0.05, "slow": slowness, "baz": 0.0})
        trace.stats.onset, trace.stats.slowness = trace.stats.starttime + 10, slowness * 111.195
        trace.stats.taxis = 0.05 * np.arange(len(samples))
        stream += trace
    return stream


def rfpy(given: Arrays) -> Arrays:
    """It loops over the nodes in Python, so a few of them tell the time of all."""
    from rfpy import HkStack

    stack = HkStack(_stream(given), vp=6.4)
    stack.hbound, stack.dh, stack.kbound, stack.dk = [35, 36], 1, [1.7, 1.7], 1
    seconds = best(stack.stack, 1)[0] / stack.pws[..., 0].size
    return {"seconds": seconds * given["depth"].size * given["vpvs"].size}


def rfsed(given: Arrays) -> Arrays:
    """As `rfpy`, by the difference of two small grids, since it also draws a figure."""
    import matplotlib

    matplotlib.use("agg")
    from rf import RFStream
    from rfsed.hkZhu import hk

    stream = RFStream(_stream(given))
    for trace in stream:
        trace.stats.back_azimuth = 0.0
    few, many = (
        best(lambda n=n: hk(stream, np.linspace(30, 40, n), np.array([1.7, 1.8]), 6.4), 1)[0]
        for n in (2, 102)
    )
    return {"seconds": (many - few) / 200 * given["depth"].size * given["vpvs"].size}


def rf_profile(given: Arrays) -> Arrays:
    """Moveout, piercing points at one depth, and the stack in boxes along the equator."""
    from rf import RFStream, get_profile_boxes

    stream = RFStream(_stream(given))
    for trace, baz, east in zip(stream, given["back_azimuth"], given["longitude"], strict=True):
        place = {"station_latitude": 0.0, "station_longitude": east, "back_azimuth": baz}
        trace.stats.update(place | {"channel": "BHR", "phase": "P", "type": "rf"})

    def run(traces: Any) -> Any:
        traces.moveout().ppoints(35)
        return traces.profile(get_profile_boxes((0, 0), 90, given["edges"], 50))

    run(stream[:2].copy())  # its imports
    wall, cpu = time.perf_counter(), time.process_time()
    boxes = run(stream)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    delays = [2 + 0.05 * box.data[240:400].argmax() for box in boxes]
    return {"wall": wall, "cpu": cpu, "delay": delays, "km": [box.stats.box_pos for box in boxes]}


def pyraysum(given: Arrays) -> Arrays:
    """Its Fortran alone, less what a call costs whatever the number of rays."""
    import fraysum
    from pyraysum import Control, Geometry, Model

    media = (1000 * given[key] for key in ("density", "vp", "vs"))
    strike, dip = (np.append(0, v) for v in ((given["dip_direction"] - 90) % 360, given["dip"]))
    fabric = {}
    if "fabric" in given:
        percent, trend, plunge = given["fabric"].T
        fabric = {"flag": (percent == 0) * 1, "ani": percent, "trend": trend, "plunge": plunge}
    model = Model(1000 * np.append(given["thickness"], 0), *media, strike=strike, dip=dip, **fabric)
    control = Control(npts=8, rot=1)
    control.set_phaselist(list(map(str, given["phases"])))

    def run(count: int) -> tuple[float, Any]:
        rays = Geometry(list(given["back_azimuth"][:count]), list(given["slowness"][:count]))
        return best(
            lambda: fraysum.run_full(*model.parameters, *rays.parameters, *control.parameters), 15
        )

    count = len(given["slowness"])
    (one, _), (every, (_, times, sizes, _)) = run(1), run(count)
    used = len(given["phases"])
    seconds = (every - one) * count / (count - 1)
    return {
        "seconds": seconds,
        "whole": every,
        "time": times[:used, :count],
        "size": sizes[:, :used, :count],
    }


def telewavesim(given: Arrays) -> Arrays:
    from telewavesim.utils import Model, run_plane

    model = Model(
        np.append(given["thickness"], 0), 1000 * given["density"], given["vp"], given["vs"]
    )
    seconds, stream = best(lambda: run_plane(model, 0.06, 2048, 0.05, baz=180))
    return {"seconds": seconds, "radial": stream[0].data, "vertical": stream[2].data}


def telewavesim_3(given: Arrays) -> Arrays:
    """R, T and Z of anisotropic layers, perhaps under water, for P or SV."""
    from telewavesim.utils import Model, run_plane

    percent, trend, plunge = given["fabric"].T
    kinds = ["tri" if own else "iso" for own in percent]
    media = 1000 * given["density"], given["vp"], given["vs"], kinds, percent, trend, plunge
    sea = (
        {"obs": True, "dp": 1000 * given["water"], "c": 1.5, "rhof": 1030} if given["water"] else {}
    )
    ray = {"baz": float(given["back_azimuth"]), "wvtype": str(given["phase"])}
    model = Model(np.append(given["thickness"], 0), *media)
    stream = run_plane(model, float(given["slowness"]), 4096, 0.05, **ray, **sea)
    stream.rotate("NE->RT", ray["baz"])
    return {"motion": [stream.select(component=own)[0].data for own in "RTZ"]}


if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    with contextlib.redirect_stdout(io.StringIO()):
        np.savez(target, **globals()[name](dict(np.load(source))))
