"""Time and memory of the main job, each workload in a process of its own.

    python benchmarks/speed.py [--peer PYTHON]

PYTHON is the interpreter of a separate environment that has python-seispy; its H-k stack is then
timed on the same traces and grid.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

WORKLOADS = {
    "crust": "`invert`, crust, 100 events",
    "many": "`invert`, crust, 1,000 events",
    "slab": "`invert`, slab, 40 events",
    "grid": "`grid_search`, 100 events, 601 × 71 nodes, no bootstrap",
    "peer": "seispy's `hkstack`, the same traces and nodes",
}


def job(name: str, folder: Path) -> Callable[[], tuple[float, float]]:
    """The workload, which returns its Moho depth and Vp/Vs."""
    if name == "peer":
        from seispy.hk import hkstack

        saved = np.load(folder / "traces.npz")
        traces, slowness = saved["traces"], saved["slowness"]
        depth, vpvs = np.linspace(15, 75, 601), np.linspace(1.5, 2.2, 71)

        def peer() -> tuple[float, float]:
            stack = hkstack(traces, 10.0, 0.05, slowness, depth, vpvs, 6.4)[2]
            row, column = np.unravel_index(stack.argmax(), stack.shape)
            return depth[column], vpvs[row]

        return peer
    import bayesrf
    from bayesrf.inference.simulate import MCK

    model, truth = ("slab", MCK) if name == "slab" else ("crust", {"moho.depth": 35})
    events = {"slab": 40, "many": 1000}.get(name, 100)
    data = bayesrf.synthesize(model, truth, events=events, layering=0.01)
    if name == "grid":
        radial = [trace for trace in data.traces if trace.component == "R"]
        arrays = {"traces": [t.samples for t in radial], "slowness": [t.slowness for t in radial]}
        np.savez(folder / "traces.npz", **arrays)

    def ours() -> tuple[float, float]:
        if name == "grid":
            entries, key = bayesrf.grid_search(data, bootstrap=0).record()["classical"], "best"
        else:
            entries, key = bayesrf.invert(data, model).summary()["parameters"], "median"
        return entries["moho.depth"][key], entries["crust.vpvs"][key]

    return ours


def measure(name: str, folder: Path) -> None:
    run = job(name, folder)
    answer, times = run(), []  # the first call compiles and imports
    for _ in range(3):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        json.dumps([np.median(times), peak / (1e6 if sys.platform == "darwin" else 1e3), *answer])
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        measure(arguments.one[0], Path(arguments.one[1]))
        sys.exit()
    print("| workload | seconds | peak MB | Moho (km), Vp/Vs |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name, title in WORKLOADS.items():
            if python := arguments.peer if name == "peer" else sys.executable:
                output = subprocess.check_output([python, __file__, "--one", name, scratch])
                print(
                    "| {} | {:.2f} | {:.0f} | {:.1f}, {:.2f} |".format(title, *json.loads(output))
                )
