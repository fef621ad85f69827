"""S receiver functions, as each tool saves them, come to one convention."""

from dataclasses import replace

import numpy as np
import pytest

import bayesrf
from bayesrf import InputError, ReceiverFunctions
from bayesrf.data.gather import gather_events
from bayesrf.diagnostics.station import events_of
from bayesrf.io.rf.export import sac_bytes
from tests.helpers import SHARED, needs_shared
from tests.io import tools
from tests.io.tools import sac

SLOWNESS = np.array([0.122, 0.118, 0.1135, 0.108, 0.102, 0.096, 0.09])
DISTANCE = np.array([53.0, 57.0, 62.0, 67.0, 73.0, 78.0, 84.0])
LAGS = np.arange(-300, 301) / 10


def vertical(speed, slowness=SLOWNESS):
    return np.sqrt(speed**-2 - slowness**2)


SP = 36 * (vertical(3.6) - vertical(6.3))


def station(multiple=0.0, sp=0.1, frame="lqt", noise=0.005):
    """Sp of a Moho at 36 km, and its SsPp on the other side of S."""
    rows = sp * np.exp(-((LAGS - SP[:, None]) ** 2))
    rows -= multiple * np.exp(-((LAGS + 72 * vertical(6.3)[:, None]) ** 2))
    rows += noise * np.random.default_rng(0).normal(size=rows.shape)
    given = {"distance": DISTANCE, "station": "XX.TEST", "frame": frame, "phase": "S"}
    data = ReceiverFunctions.from_arrays(
        LAGS, rows, SLOWNESS, 50.0 * np.arange(7), None, 1, **given
    )
    traces = (replace(t, time=1e9 + 1e5 * n) for n, t in enumerate(data.traces))
    return replace(data, traces=tuple(traces))


def saved(data, time=True, sign=True):
    """The traces of a tool that reverses only that."""
    return [
        replace(
            t,
            samples=t.samples[:: 1 if time else -1] * (1 if sign else -1),
            start=t.start if time else -t.end,
        )
        for t in data.traces
    ]


def plain(folder, traces, **more):
    for n, t in enumerate(traces):
        sac(
            folder / f"{n}.sac",
            t,
            **{"user0": t.slowness, "gcarc": t.distance, "kcmpnm": "BHL"} | more,
        )
    return folder


def assert_same(data, original, component="L"):
    assert {(t.phase, t.component) for t in data.traces} == {("S", component)}
    for own, true in zip(
        sorted(data.traces, key=lambda t: -t.slowness), original.traces, strict=True
    ):
        assert own.slowness == pytest.approx(true.slowness, rel=1e-4)
        assert own.at(LAGS[160:500]) == pytest.approx(true.at(LAGS[160:500]), abs=1e-4)


def with_p(data):
    """And radials on the very same rays and times."""
    some = [replace(t, phase="P", component="Q", distance=None) for t in data.traces[2:]]
    return replace(data, traces=(*data.traces, *(replace(t, file=f"{t.file}Q") for t in some)))


def rf_sac(folder, traces):
    for n, t in enumerate(traces):
        labels = {"kuser0": "rf", "kuser1": "S", "kcmpnm": "BHL", "a": 35.0, "b": 35 + t.start}
        angle = np.degrees(np.arcsin(3.0 * t.slowness))
        sac(folder / f"{n}.SAC", t, user0=angle, user1=t.slowness * 111.195, **labels)
    return folder


def seispy(folder, traces):
    for n, t in enumerate(traces):
        labels = {"kuser0": "Ray Para", "kuser1": "G factor", "kcmpnm": "L", "a": 0.0, "ka": "S"}
        sac(folder / f"2001.{n:03}.00.00.00_S_L.sac", t, user0=t.slowness, user1=1.0, **labels)
    rows = [f"2001.{n:03}.00.00.00 S 0 0 10 60 5 {t.slowness} 6 1\n" for n, t in enumerate(traces)]
    (folder / "XX.TESTfinallist.dat").write_text("".join(rows))
    return folder


def funclab(folder, traces):
    for n, t in enumerate(traces):
        name = f"Event_{n}/XX.TEST.EQP.OSV.iterative_200.Station_decon.1.0.eqr"
        sac(folder / name, t, user0=1.0, user1=t.slowness * 6371, user8=1.0)
    return folder


def own(folder, traces):
    for n, trace in enumerate(traces):
        (folder / f"{n}.sac").write_bytes(sac_bytes(trace, {}))
    return folder


@pytest.mark.parametrize(
    ("write", "sign", "component"),
    [
        (rf_sac, False, "L"),
        (lambda folder, traces: tools.hdf5(folder, traces, phase="S"), False, "L"),
        (seispy, True, "L"),
        (funclab, True, "P"),
        (own, True, "L"),
    ],
)
def test_a_tool_s_habit_is_known_without_a_moho(tmp_path, write, sign, component):
    original = station(sp=0)
    data = bayesrf.read(write(tmp_path, saved(original, sign=sign)))
    assert_same(data, original, component)
    assert not data.rejected and not data.notices


def test_rf_s_angle_is_that_of_s_and_its_traces_turned_by_hand_are_doubted(tmp_path):
    data = bayesrf.read(rf_sac(tmp_path, saved(station())))
    assert gather_events(data, phase="S").frame == ("Q", 5.2, pytest.approx(3.0, abs=0.02))
    assert "s_reversed=both" in data.notices[0].message
    assert_same(bayesrf.read(tmp_path, s_reversed="both"), station())


@pytest.mark.parametrize("multiple", [0.0, 0.3])
@pytest.mark.parametrize("time", [False, True])
@pytest.mark.parametrize("sign", [False, True])
def test_plain_files_are_turned_by_their_moho_and_not_by_its_multiple(
    tmp_path, time, sign, multiple
):
    data = bayesrf.read(plain(tmp_path, saved(original := station(multiple), time, sign)))
    assert_same(data, original)
    assert [notice.code for notice in data.notices] == ["convention_inferred"]


def test_without_a_clear_moho_the_reversal_is_asked_for(tmp_path):
    plain(tmp_path, saved(original := station(sp=0), time=False))
    with pytest.raises(InputError, match=r"no clear Moho Sp.*`s_reversed`"):
        bayesrf.read(tmp_path)
    assert_same(bayesrf.read(tmp_path, s_reversed="sign"), original)
    with pytest.raises(InputError, match="`s_reversed` 'tim'"):
        bayesrf.read(tmp_path, s_reversed="tim")


def test_text_is_of_s_if_its_component_is_stated(tmp_path):
    trace = station().traces[0]
    np.savetxt(path := tmp_path / "a.dat", np.c_[trace.lags, trace.samples])
    with pytest.raises(InputError, match=r"not a P slowness.*`component` Z, L or P"):
        bayesrf.read(path, slowness=0.122)
    [own] = bayesrf.read(path, slowness=0.122, component="L").traces
    assert own.phase == "S" and own.lags[own.samples.argmax()] == pytest.approx(SP[0], abs=0.3)


def test_a_slowness_that_is_not_that_of_s_is_screened_out(tmp_path):
    traces = saved(station())
    own(tmp_path, [replace(traces[0], slowness=0.065), *traces[1:]])
    gather = events_of(tmp_path, phase="S")
    assert len(gather) == 6 and "contradicts" in gather.rejected[0].reason


def test_p_and_s_go_together_and_are_never_paired(tmp_path):
    (both := with_p(station())).write(tmp_path)
    for data in both, bayesrf.read(tmp_path), bayesrf.read(both.to_stream()), both.lowpass(0.5):
        assert (data.n_events, data.phases, data.rejected) == (12, ("P", "S"), ())
        of_s = gather_events(data, phase="S")
        assert (len(of_s), len(of_s.rejected), of_s.phase, of_s.frame.radial) == (7, 5, "S", "Q")
        assert len(gather_events(data)) == 5
    assert_same(bayesrf.read(tmp_path).select(phase="s"), station())
    assert list(both.to_xarray().phase.values) == ["S"] * 7 + ["P"] * 5
    assert sorted(t["phase"] for t in bayesrf.inspect(tmp_path)["traces"]) == ["P"] * 5 + ["S"] * 7
    assert sorted(t.phase for t in both.stack().traces) == ["P", "S"]


def test_a_job_for_p_refuses_s_by_name():
    for data in station(), events_of(station(), phase="S"):
        with pytest.raises(InputError, match=r"P receiver functions are needed.* S"):
            events_of(data)


@pytest.mark.parametrize("reference", [0.1, 0.13])
def test_a_stack_has_sp_where_its_slowness_puts_it(reference):
    crust = bayesrf.Earth(np.array([40.0]), np.array([6.3, 8.1]), np.array([3.6, 4.5]), np.ones(2))
    [stack] = station(noise=1e-6).stack("Sp", reference, earth=crust).traces
    due = 36 * (vertical(3.6, reference) - vertical(6.3, reference))
    assert stack.lags[stack.samples.argmax()] == pytest.approx(due, abs=0.06)
    assert stack.samples.max() > 0.099 and (stack.end < 7) == (reference * 8.1 > 1)


@needs_shared
@pytest.mark.parametrize(
    ("folder", "count", "peak"),
    [
        ("data/china-mgu-roc-srf/CQ.ROC", 366, 5.8),
        ("data/china-mgu-roc-srf/SC.MGU", 388, 7.2),
        ("cases/s-waves/funclab", 6, 4.9),
        ("cases/s-waves/decl-out", 6, 4.9),
    ],
)
def test_real_sets_are_read_as_they_are(folder, count, peak):
    data = bayesrf.read(SHARED / folder)
    [stack] = data.stack().traces
    assert data.n_events == count and len({t.gauss for t in data.traces}) == 1
    assert stack.lags[stack.samples.argmax()] == pytest.approx(peak, abs=0.4)
