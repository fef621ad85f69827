"""A small network on disk, over the date line."""

from dataclasses import replace

import bayesrf
from tests.helpers import pulse_station
from tests.io import tools

DEPTHS = {"XX.AAA": 30.0, "XX.BBB": 36.0, "XX.CCC": 42.0}


class Own(bayesrf.Parameterisation):
    def earth(self, vectors):
        return bayesrf.load_model("crust", {"crust.vp": 6.4, "crust.vpvs": 1.75}).earth(vectors)


def write(folder, name, depth, seed=0, place=(52.0, 179.0)):
    network, code = name.split(".")
    folder.mkdir(parents=True, exist_ok=True)
    for number, trace in enumerate(
        pulse_station(depth, events=8, seed=seed, delta=0.1, end=40).traces
    ):
        headers = {"knetwk": network, "kstnm": code, "stla": place[0], "stlo": place[1]}
        headers |= {"user0": trace.slowness, "user1": 2.5, "kcmpnm": "BHR"}
        tools.sac(
            folder / f"{code[:3].strip('=<')}{number}.sac", replace(trace, station=name), **headers
        )


def network(folder):
    """AAA has its own folder, and the others share one."""
    for seed, (name, depth) in enumerate(DEPTHS.items()):
        write(
            folder / ("both" if seed else "a"), name, depth, seed, (52.0 + seed / 3, 179.0 + seed)
        )
    return folder
