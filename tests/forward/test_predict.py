import csv
import subprocess
import sys

import numpy as np
import pytest

from bayesrf import Earth, InputError, forward, load_model
from tests.helpers import CRUST, SHARED, SLAB, earth_of, flat_times, needs_shared

P = np.array([0.045, 0.06, 0.075])


def test_times_of_a_batch_are_labelled_and_match_the_closed_form():
    depths = [30, 40, -1]
    earths = load_model("crust").earth({"moho.depth": depths, "crust.vp": 6.3, "crust.vpvs": 1.75})
    times = forward.arrival_times(earths, P, np.nan)
    assert times.dims == ("earth", "interface", "phase", "ray") and times.attrs["units"] == "s"
    main = times.sel(interface="moho", phase=["Ps", "PpPs", "PpSs"])
    np.testing.assert_allclose(main[:2], [flat_times(h, 6.3, 1.75, P) for h in depths[:2]])
    assert times[2].isnull().all() and times.slowness.values.tolist() == P.tolist()


def test_changing_one_result_does_not_change_the_next():
    first = forward.arrival_times(CRUST, P, 0, "Ps")
    first[:], first.attrs["units"], first.coords["ray"] = 0, "ms", [7, 8, 9]
    second = forward.arrival_times(CRUST, P, 0, "Ps")
    assert second.min() > 4 and second.units == "s" and second.ray.values.tolist() == [0, 1, 2]


@needs_shared
def test_times_are_those_of_the_reference_table():
    layers = {}
    models, rays = (SHARED / f"reference/dipping-{name}.csv" for name in ("models", "rays"))
    for name, *row in list(csv.reader(models.read_text().splitlines()))[1:]:
        layers.setdefault(name, []).append([float(value) for value in row])
    rows = [row for row in list(csv.reader(rays.read_text().splitlines()))[1:] if row[3] != "0"]
    found = [
        forward.arrival_times(earth_of(*layers[name]), float(p), float(baz))
        .sel(interface=f"base{interface}", phase=phase)
        .item()
        for name, baz, p, interface, phase, *_ in rows[::3]
    ]
    np.testing.assert_allclose(found, [float(row[5] or "nan") for row in rows[::3]], atol=1e-5)
    assert np.isnan(found).any()


def test_a_receiver_function_has_direct_p_and_ps_where_theory_puts_them():
    data = forward.receiver_functions(Earth(35, [6.4, 8.1], [3.6, 4.5]), P, 90, gauss=3)
    lags = np.arange(2, 8, 0.005)
    radials = [trace for trace in data.traces if trace.component == "R"]
    for trace, p, ps in zip(radials, P, flat_times(35, 6.4, 6.4 / 3.6, P)[0], strict=True):
        assert trace.at(np.zeros(1))[0] == pytest.approx(np.tan(2 * np.arcsin(3.6 * p)), rel=1e-3)
        assert lags[trace.at(lags).argmax()] == pytest.approx(ps, abs=0.01)


@pytest.mark.parametrize("function", ["arrival_times", "receiver_functions"])
@pytest.mark.parametrize(
    ("earth", "slowness", "baz", "words"),
    [
        (CRUST, 6.5, 0, "slowness=6.5.*s/km"),
        (CRUST, [0.06, np.nan], 0, "slowness=nan"),
        (CRUST, P, [0, 90], "one length"),
        (CRUST, [], 0, "one length"),
        (SLAB, P, np.nan, "back_azimuth"),
        (Earth(35, [3.6, 4.5], [6.4, 8.1]), P, 0, "impossible"),
        (Earth(35, [6.4, 8.1], [3.6]), P, 0, "vs has shape"),
        (load_model("crust"), P, 0, "is a Model"),
    ],
)
def test_bad_arguments_are_refused(function, earth, slowness, baz, words):
    with pytest.raises(InputError, match=words):
        getattr(forward, function)(earth, slowness, baz)


def test_receiver_functions_are_of_one_earth():
    assert len(forward.receiver_functions(SLAB.batch(), P, 0)) == 6
    with pytest.raises(InputError, match="batch of 2"):
        forward.receiver_functions(SLAB.repeated(2), P, 0)


def test_xarray_waits_for_the_first_call():
    code = "import sys, bayesrf; bayesrf.forward.arrival_times; sys.exit('xarray' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
