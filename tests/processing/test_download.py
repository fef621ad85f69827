"""`download`, against a data centre that each test starts on the loopback interface."""

import csv
import os
import re
import shlex
import shutil
import sys
from email.utils import formatdate
from inspect import signature
from io import BytesIO
from itertools import pairwise
from time import time
from urllib.request import OpenerDirector

import obspy
import pytest
from obspy import UTCDateTime
from obspy.taup import TauPyModel

from bayesrf import InputError, read
from bayesrf.cli import main
from bayesrf.io.raw import centres, fdsn
from bayesrf.io.raw.catalogue import read_catalogue
from bayesrf.io.raw.inventory import read_inventory
from bayesrf.processing import download as module
from bayesrf.processing import metadata
from tests.helpers import ROOT
from tests.processing import records as synthetic
from tests.processing.fdsn_server import RECORD, Centre, Reply, quake, records, station

FIRST = "waveforms/XX.ONE/XX.ONE.20200105T010203.mseed"


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    seconds = []
    monkeypatch.setattr(fdsn, "sleep", seconds.append)
    return seconds


@pytest.fixture
def centre():
    centre = Centre([station("ONE"), station("TWO", 5.0)], [quake("2020-01-05T01:02:03.4", 40)])
    yield centre
    centre.close()


@pytest.fixture
def busy(centre):
    """With five earthquakes."""
    centre.quakes += [quake(f"2020-0{month}-05", 40) for month in (2, 3, 4, 5)]
    return centre


@pytest.fixture
def run(centre, tmp_path):
    def run(stations="XX.ONE", **options):
        centre.requests.clear()
        usual = {"start": "2020-01-01", "end": "2021-01-01", "out": tmp_path}
        usual |= {
            "service": centre.url,
            "event_service": None if "events" in options else centre.url,
        }
        return module.download(stations, **usual | options)

    return run


def command(centre, out, *words):
    services = "--service", centre.url, "--event-service", centre.url
    span = "--start", "2020-01-01", "--end", "2021-01-01"
    return main(["download", *span, *services, "--out", str(out), *words])


def statuses(outcomes):
    return [outcome.status for outcome in outcomes]


def table(folder):
    with (folder / "downloads.csv").open() as file:
        return list(csv.DictReader(file))


def names(path):
    return sorted(f"{trace.stats.location}.{trace.stats.channel}" for trace in obspy.read(path))


def length(query):
    return query["endtime"] - query["starttime"]


class TestSelection:
    def test_s_has_its_own_window_earthquakes_and_folder(self, centre, run, tmp_path, capsys):
        centre.quakes += [quake("2020-02-01", 70, depth=50), quake("2020-03-01", 70, depth=400)]
        assert command(centre, tmp_path, "XX.ONE", "--phase", "S") == 0
        assert "--phase S --out" in capsys.readouterr().out
        near, kept, deep = table(tmp_path)
        assert "distance=55:85" in near["reason"] and "max_depth=300" in deep["reason"]
        (query,) = centre.asked("dataselect")
        assert (tmp_path / kept["file"]).is_file()
        (ray,) = TauPyModel("iasp91").get_travel_times(50, 70, ["S"])
        onset = obspy.UTCDateTime("2020-02-01") + ray.time
        assert (query["starttime"] - onset, length(query)) == pytest.approx((-150, 210), abs=0.01)
        with pytest.raises(InputError, match="holds records of S; choose another `out` for P"):
            run()

    def test_windows_and_earthquakes_are_those_of_taup(self, centre, run, tmp_path):
        centre.quakes += [
            quake("2020-02-01", -89.5, depth=600, magnitude=5.5),
            quake("2020-03-01", 29.5),
            quake("2020-04-01", 90.5),
            quake("2020-05-01", 50, magnitude=5.4),
            quake("2021-01-01", 50),
        ]
        outcomes = run()
        assert statuses(outcomes) == ["downloaded", "downloaded", "skipped", "skipped"]
        assert "29.5" in outcomes[2].reason
        model = TauPyModel("iasp91")
        for event, query, outcome in zip(
            centre.quakes, centre.asked("dataselect"), outcomes, strict=False
        ):
            origin = event.origins[0]
            p = model.get_travel_times(origin.depth / 1000, abs(origin.longitude), ["P"])[0]
            assert query["starttime"] - origin.time == pytest.approx(p.time - 60, abs=0.01)
            assert query["endtime"] - origin.time == pytest.approx(p.time + 150, abs=0.01)
            assert (tmp_path / outcome.file).read_bytes() in centre.sent
        assert outcomes[0].file == FIRST
        assert [tuple(row.values()) for row in table(tmp_path)] == outcomes
        assert {c.gain for c in read_inventory(tmp_path / "stations.xml").channels if c.code} == {
            6e8
        }
        assert [name for name, _ in centre.requests] == ["station", "event", *["dataselect"] * 2]

    def test_the_instrument_is_the_best_whole_one_of_its_time(self, busy, run, tmp_path):
        hh, bh = ["00.HHZ", "00.HHN", "00.HHE"], ["10.BHZ", "10.BH1", "10.BH2"]
        busy.stations = [
            station("ONE", channels=[*hh, ".BHZ"], end="2020-02-01"),
            station("ONE", channels=[*hh, *bh, ".LHZ"], start="2020-02-01", end="2020-03-01"),
            station("ONE", channels=[".BHZ"], start="2020-04-01"),
        ]
        outcomes = run()
        assert [names(tmp_path / o.file) for o in outcomes[:2]] == [sorted(hh), sorted(bh)]
        assert "open" in outcomes[2].reason
        assert "`channels`" in outcomes[3].reason

    def test_an_instrument_without_data_yields_to_the_next(self, centre, run, tmp_path):
        centre.stations = [station("ONE", channels=[f".{b}H{c}" for b in "BH" for c in "ZNE"])]
        centre.always("dataselect", Reply(204), lambda query: "BHZ" in query["channel"])
        assert statuses(run()) == ["downloaded"]
        assert names(tmp_path / FIRST) == [".HHE", ".HHN", ".HHZ"]

    def test_other_channels_are_added_to_the_file(self, centre, run, tmp_path):
        centre.stations += [station("ONE", channels=["00.EHZ", "10.EHZ", "10.EHN"])]
        run()
        run(channels="10.eh?,--.BHZ")
        assert [query["channel"] for query in centre.asked("dataselect")] == ["EHN,EHZ"]
        assert names(tmp_path / FIRST) == [".BHE", ".BHN", ".BHZ", "10.EHN", "10.EHZ"]
        assert len(obspy.read_inventory(tmp_path / "stations.xml").get_contents()["channels"]) == 6

    def test_a_catalogue_replaces_the_event_service(self, centre, run, tmp_path):
        centre.quakes += [quake("2020-02-01", 50, magnitude=5.0), quake("2019-01-01", 50)]
        obspy.Catalog(centre.quakes).write(tmp_path / "mine.xml", "QUAKEML")
        assert statuses(run(events=tmp_path / "mine.xml")) == ["downloaded", "skipped"]
        assert not centre.asked("event")

    def test_two_earthquakes_of_one_second_do_not_share_a_file(self, centre, run):
        centre.quakes += [quake("2020-01-05T01:02:03.9", -60)]
        assert statuses(run()) == ["downloaded", "skipped"]

    def test_an_unknown_station_does_not_stop_the_others(self, run):
        assert statuses(run(["xx.one", "XX.NONE"])) == ["no data", "downloaded"]

    def test_a_code_from_the_server_stays_in_its_folder(self, centre, run, tmp_path):
        centre.stations = [station("/../A")]
        (outcome,) = run("XX.*", out=tmp_path / "out")
        (path,) = tmp_path.rglob("*.mseed")
        assert path == tmp_path / "out" / outcome.file
        assert path.parents[1] == tmp_path / "out" / "waveforms"


class TestStatuses:
    @pytest.mark.parametrize("reply", [Reply(204), Reply(body=b"")])
    def test_no_data_is_remembered(self, centre, run, waits, reply):
        centre.always("dataselect", reply)
        assert statuses(run()) == ["no data"]
        assert len(centre.asked("dataselect")) == 1
        assert statuses(run()) == ["no data"]
        assert centre.requests == waits == []

    def test_a_missing_service_is_not_taken_for_one_without_data(self, centre, run, waits):
        for service in ("station", "event"):
            centre.first(service, Reply(404))
            with pytest.raises(OSError, match="HTTP 404, there is no such service"):
                run()
        centre.first("dataselect", Reply(404))
        assert (statuses(run()), waits) == (["failed"], [])
        assert statuses(run()) == ["downloaded"]

    def test_responses_are_asked_for_station_by_station_if_they_are_too_many(self, centre, run):
        centre.always("station", Reply(413), lambda q: q["station"] + q["level"] == "*response")
        assert statuses(run("XX.*")) == ["downloaded"] * 2
        assert [q["level"] for q in centre.asked("station")[1:]] == ["station", *["response"] * 2]

    def test_an_earthquake_of_the_service_that_cannot_be_used_is_listed(self, busy, run, tmp_path):
        busy.quakes[1].origins[0].origin_type = "centroid"
        assert statuses(run(end="2020-03-01")) == ["downloaded"]
        assert f"{busy.quakes[1].resource_id}: only a centroid" in table(tmp_path)[0]["reason"]

    def test_no_data_is_asked_for_again_once_the_table_is_deleted(self, centre, run, tmp_path):
        centre.first("dataselect", Reply(204))
        run()
        (tmp_path / "downloads.csv").unlink()
        assert statuses(run()) == ["downloaded"]

    def test_the_last_days_are_not_settled(self, centre, run, monkeypatch):
        for user in (module, metadata):
            monkeypatch.setattr(user, "now", lambda: UTCDateTime("2020-01-06").timestamp)
        centre.first("dataselect", Reply(204))
        assert statuses(run()) == ["no data"]
        centre.quakes += [quake("2020-01-05T12:00", 40)]
        assert statuses(run()) == ["downloaded"] * 2

    @pytest.mark.parametrize(("status", "why"), [(400, "refused"), (401, "login"), (403, "forb")])
    def test_a_refusal_says_why_and_is_not_repeated(self, busy, run, waits, status, why):
        busy.always("dataselect", Reply(status))
        outcomes = run()
        assert statuses(outcomes) == ["failed"] * 5
        assert re.match(f"HTTP {status}.*{why}.*Error {status}: why", outcomes[0].reason)
        asked = {(query["channel"], str(query["starttime"])) for query in busy.asked("dataselect")}
        assert len(asked) == len(busy.asked("dataselect")) == (5 if status == 400 else 20)
        assert waits == []

    def test_413_splits_by_channel_and_then_by_time(self, centre, run, tmp_path):
        centre.always("dataselect", Reply(413), lambda q: "," in q["channel"] or length(q) > 200)
        assert statuses(run()) == ["downloaded"]
        whole, *parts = centre.asked("dataselect")
        assert [round(length(query)) for query in parts] == [210, 105, 105] * 3
        got = obspy.read(tmp_path / FIRST)
        (tmp_path / "whole").write_bytes(centre.dataselect(whole))
        expected = obspy.read(tmp_path / "whole")
        assert [trace.data.tolist() for trace in got] == [t.data.tolist() for t in expected]

    @pytest.mark.parametrize(
        "reply", [Reply(413), Reply(400, body=b"20160 matching events exceeds search limit")]
    )
    def test_a_large_search_is_split_by_time(self, centre, run, reply):
        centre.quakes += [quake("2020-07-02", 40)]  # on a cut
        centre.always("event", reply, lambda query: length(query) > 100 * 86400)
        assert statuses(run()) == ["downloaded"] * 2
        assert len(centre.asked("event")) == 7

    def test_splitting_has_an_end(self, centre, run):
        centre.always("dataselect", Reply(413))
        assert "HTTP 413" in run()[0].reason
        assert len(centre.asked("dataselect")) == 5
        centre.always("event", Reply(413))
        with pytest.raises(OSError, match="HTTP 413"):
            run(magnitude=5)
        assert len(centre.asked("event")) == 10

    @pytest.mark.parametrize("status", [429, 503])
    def test_retry_after_is_honoured(self, centre, run, waits, status):
        asked = "17", formatdate((due := int(time()) + 200), usegmt=True), "soon", "1"
        centre.first("dataselect", *(Reply(status, {"Retry-After": a}) for a in asked))
        assert statuses(run()) == ["downloaded"]
        assert due - time() <= waits.pop(1) <= 200
        assert waits == [17, 8, 16]

    def test_a_pause_holds_for_the_next_record_too(self, busy, run, waits):
        busy.first("dataselect", Reply(429, {"Retry-After": "9"}))
        assert statuses(run(retries=0, end="2020-03-01")) == ["failed", "downloaded"]
        assert waits == [9]

    def test_a_long_pause_ends_the_run(self, busy, run, waits):
        busy.always("dataselect", Reply(503, {"Retry-After": "7200"}))
        with pytest.raises(OSError, match="120 minutes"):
            run()
        assert (len(busy.asked("dataselect")), waits) == (1, [])

    @pytest.mark.parametrize("service", ["station", "event", "dataselect"])
    def test_passing_faults_are_retried(self, centre, run, waits, service, tmp_path):
        faults = [Reply(500), Reply(502), Reply(0), Reply(cut=100), Reply(cut=100, sized=False)]
        centre.first(service, *faults, Reply(body=b"<html>Back soon</html>"))
        assert statuses(run(retries=6)) == ["downloaded"]
        assert waits == [2, 4, 8, 16, 32, 64]
        assert (tmp_path / FIRST).read_bytes() == centre.sent[-1]

    def test_silence_times_out(self, centre, run):
        centre.first("station", Reply(-1))
        with pytest.raises(OSError, match="no answer"):
            run(timeout=0.05, retries=0)

    def test_an_answer_cut_between_channels_is_completed(self, centre, run, tmp_path):
        centre.first("dataselect", Reply(cut=12 * RECORD, sized=False))
        assert statuses(run()) == ["downloaded"]
        assert centre.asked("dataselect")[1]["channel"] == "BHZ"
        assert names(tmp_path / FIRST) == [".BHE", ".BHN", ".BHZ"]

    def test_another_stations_data_are_not_kept(self, centre, run, tmp_path):
        other = records(("XX", "TWO", "", "BHZ"), UTCDateTime(2020, 1, 1), UTCDateTime(2020, 1, 1))
        centre.always("dataselect", Reply(body=other))
        assert "other channels" in run(retries=0)[0].reason
        assert not (tmp_path / FIRST).exists()

    def test_a_redirection_is_followed(self, centre, run):
        moved = f"{centre.url}/fdsnws/station/1/query?network=XX&station=ONE&channel=BH?"
        centre.first("station", Reply(302, {"Location": moved}))
        assert statuses(run()) == ["downloaded"]

    def test_one_failure_leaves_the_rest_and_is_retried_by_a_rerun(self, busy, run):
        busy.first("dataselect", *[Reply(500)] * 5)
        assert statuses(run()) == ["failed"] + ["downloaded"] * 4
        assert statuses(run()) == ["downloaded"] * 5
        assert len(busy.requests) == 1

    def test_an_outage_ends_the_run_but_does_not_bar_the_next(self, busy, run, waits, tmp_path):
        busy.always("dataselect", Reply(500), lambda query: query["starttime"].month <= 3)
        with pytest.raises(OSError, match="3 records in a row: HTTP 500"):
            run()
        assert (len(busy.asked("dataselect")), sum(waits)) == (9, 34)
        assert [row["status"] for row in table(tmp_path)] == ["failed"] * 3 + ["pending"] * 2
        with pytest.raises(OSError, match="in a row"):
            run()
        assert [row["status"] for row in table(tmp_path)] == ["failed"] * 3 + ["downloaded"] * 2


class TestRestrictions:
    BOTH = tuple(f".{band}H{axis}" for band in "BH" for axis in "ZNE")

    def test_closed_channels_are_not_asked_for(self, busy, run, tmp_path, capsys):
        early = station("ONE", channels=self.BOTH, end="2020-02-01")
        busy.stations, busy.status = [early, station("ONE", start="2020-02-01")], "closed"
        for channel in early.channels[3:]:
            channel.restricted_status = "open"
        outcomes = run(end="2020-03-01")
        assert statuses(outcomes) == ["downloaded", "skipped"]
        assert [query["channel"] for query in busy.asked("dataselect")] == ["HHE,HHN,HHZ"]
        assert re.match("restricted.*--.BHE --.BHN --.BHZ", outcomes[1].reason)
        assert command(busy, tmp_path, "XX.ONE", "--channels", "?HZ") == 0
        assert "5 restricted, and only open data" in capsys.readouterr().out
        assert len(busy.asked("dataselect")) == 1

    @pytest.mark.parametrize("status", [401, 403])
    def test_a_refusal_does_not_lose_the_open_channels(self, centre, run, tmp_path, status):
        centre.stations = [station("ONE", channels=self.BOTH)]
        centre.always("dataselect", Reply(status), lambda query: "BHN" in query["channel"])
        assert statuses(run()) == ["downloaded"]
        assert set(names(tmp_path / FIRST)) == set(self.BOTH) - {".BHN"}
        (outcome,) = run(channels="BH?")
        assert outcome.status == "downloaded"
        assert re.fullmatch(f"HTTP {status}.*: --.BHN", outcome.reason)
        centre.always("dataselect", None)
        run(channels="BH?")
        assert set(names(tmp_path / FIRST)) == set(self.BOTH)


@pytest.mark.parametrize("path", ["/eidaws/routing/1", "/irisws/fedcatalog/1"])
class TestRouting:
    @pytest.fixture
    def other(self, centre):
        other = Centre([station("ONE", 9.0), station("TWO", 5.0)], [])
        centre.routes = {"ONE": [centre.url], "TWO": [other.url]}
        yield other
        other.close()

    def test_each_station_comes_from_its_own_centre(self, centre, other, run, tmp_path, path):
        outcomes = run(["XX.*", "XX.NONE"], service=centre.url + path)
        assert statuses(outcomes) == ["no data", "downloaded", "downloaded"]
        for own, code in ((centre, "ONE"), (other, "TWO")):
            assert [query["station"] for query in own.asked("dataselect")] == [code]
        assert {c.longitude for c in read_inventory(tmp_path / "stations.xml").channels} == {0, 5}

    def test_a_failure_is_not_taken_for_no_data(self, centre, other, run, path):
        options = {"stations": "XX.TWO", "service": centre.url + path, "retries": 0}
        other.first("dataselect", Reply(500))
        assert run(**options)[0].reason.startswith(f"{other.url}: HTTP 500")
        centre.first(path.split("/")[2], Reply(body=b"<html>Back soon</html>"))
        assert "names no data centre" in run(**options)[0].reason
        assert statuses(run(**options)) == ["downloaded"]

    def test_a_centre_that_stays_down_ends_the_run(self, busy, other, run, path):
        other.always("dataselect", Reply(500))
        with pytest.raises(OSError, match=f"3 records in a row: {other.url}: HTTP 500"):
            run("XX.TWO", service=busy.url + path, retries=0)


class TestAddresses:
    """Nothing here makes a request."""

    def test_former_names_lead_to_the_present_addresses(self):
        assert centres.address("iris", "") == centres.address("EarthScope", "")
        assert centres.address("RESIF", "") == centres.address("eposfr", "")
        assert "epos-france" in centres.address("resif", "")
        with pytest.raises(InputError, match="did you mean 'geofon'"):
            centres.address("geofone", "service")

    @pytest.mark.parametrize("name", ["eida-routing", "earthscope-federator", "iris-federator"])
    def test_obspys_routing_services_are_offered(self, name):
        assert isinstance(
            centres.service_at(centres.address(name, ""), 1, 0, print), centres.Router
        )

    @pytest.mark.parametrize(
        "service", ["EARTHSCOPE", "iris", "http://service.iris.edu/fdsnws/", "eida-routing"]
    )
    def test_earthquakes_are_not_sought_where_there_are_none(self, service):
        usgs = centres.address("USGS", "")
        assert centres.event_address(None, service) == usgs
        assert centres.event_address("earthscope+usgs", service) == usgs
        with pytest.raises(InputError, match=r"discontinued.*USGS"):
            centres.event_address(service, "GEOFON")

    def test_no_test_can_make_a_request_to_another_host(self):
        with pytest.raises(pytest.fail.Exception, match="a request to"):  # the notice alone
            sys.audit("urllib.Request", "https://centre.invalid/fdsnws", None, {}, "GET")


@pytest.mark.parametrize("order", "<>")
def test_miniseed_is_whole_only_at_the_end_of_a_record(order, tmp_path):
    body = b""
    for size in (256, 4096):
        obspy.read()[:1].write(tmp_path / "part", "MSEED", byteorder=order, reclen=size)
        body += (tmp_path / "part").read_bytes()
    assert fdsn.channels_in(body) == {("BW", "RJOB", "", "EHZ")}
    for broken in (b"", body[:30], body[:-1], body[:-512], body + b"Error 500" * 50):
        with pytest.raises(ValueError, match=r"empty|no whole"):
            fdsn.channels_in(broken)


def test_obspy_still_has_the_private_parts_that_the_service_uses():
    remedy = "ObsPy's FDSN client has changed; mend Service in bayesrf/io/raw/fdsn.py"
    assert "_discover_services" in signature(fdsn.Client).parameters, remedy
    client = fdsn.Client("http://127.0.0.1", _discover_services=False)
    assert isinstance(getattr(client, "_url_opener", None), OpenerDirector), remedy


class TestResumption:
    def test_a_record_that_was_cut_on_disk_is_not_taken_for_whole(self, run, tmp_path):
        run()
        (tmp_path / FIRST).write_bytes((tmp_path / FIRST).read_bytes()[:-100])
        assert statuses(run()) == ["failed"]

    def test_a_killed_run_goes_on(self, busy, run, tmp_path):
        def kill(stage, done):
            if stage == "record 4 of 5":  # the folder as a kill would leave it, with no clean-up
                shutil.copytree(tmp_path / "run", tmp_path / "killed")
                raise KeyboardInterrupt

        busy.first("dataselect", Reply(204))
        with pytest.raises(KeyboardInterrupt):
            run(out=tmp_path / "run", progress=kill)
        with (tmp_path / "killed" / ".download-journal").open("a") as journal:
            journal.write('["outcome", "XX.O')
        for out in (tmp_path / "run", tmp_path / "killed"):
            assert statuses(run(out=out)) == ["no data"] + ["downloaded"] * 4
            assert [query["starttime"].month for _, query in busy.requests] == [4, 5]
        run(out=tmp_path / "killed")
        assert not busy.requests

    def test_a_rerun_adds_and_loses_nothing(self, centre, run, tmp_path):
        centre.quakes += [quake("2018-06-01", 40), quake("2021-06-01", 40)]
        run()
        run(start="2018-01-01", end="2022-01-01")
        spans = sorted((query["starttime"], query["endtime"]) for query in centre.asked("event"))
        gaps = [(a[1], b[0]) for a, b in pairwise(spans) if a[1] != b[0]]
        assert gaps == [(UTCDateTime(2020, 1, 1), UTCDateTime(2021, 1, 1))]
        assert len(centre.asked("dataselect")) == 2
        run("XX.TWO")
        assert [name for name, _ in centre.requests] == ["station", "dataselect"]
        run("XX.*", distance="80:90")
        assert len(obspy.read_inventory(tmp_path / "stations.xml").get_contents()["channels"]) == 6
        assert len(read_catalogue(tmp_path / "catalogue.csv").quakes) == 3
        assert [row["status"] for row in table(tmp_path)] == ["downloaded"] * 4

    def test_a_revised_origin_is_the_same_earthquake(self, centre, run):
        before = run()
        centre.quakes = [quake("2020-01-05T01:02:05", 40.1), quake("2020-02-01", 40, magnitude=5.2)]
        after = run(magnitude=5)
        assert (after[:1], len(after), len(centre.asked("dataselect"))) == (before, 2, 1)

    @pytest.mark.parametrize(
        ("name", "service"),
        [("stations.xml", "station"), ("catalogue.csv", "event"), (FIRST, "dataselect")],
    )
    def test_a_deleted_file_is_fetched_again(self, centre, run, tmp_path, name, service):
        run()
        (tmp_path / name).unlink()
        run()
        assert [name for name, _ in centre.requests] == [service]

    @pytest.mark.parametrize("name", ["stations.xml", "catalogue.csv", "downloads.csv"])
    @pytest.mark.parametrize("edited", [False, True])
    def test_files_of_the_user_are_kept(self, centre, run, tmp_path, name, edited):
        if edited:
            run()
        (tmp_path / name).write_text("mine")
        with pytest.raises(InputError, match=f"{name}.*move it away"):
            run()
        assert ((tmp_path / name).read_text(), centre.requests) == ("mine", [])

    def test_a_record_of_the_user_is_kept(self, run, tmp_path):
        (tmp_path / FIRST).parent.mkdir(parents=True)
        (tmp_path / FIRST).write_text("mine")
        assert statuses(run()) == ["failed"]
        assert (tmp_path / FIRST).read_text() == "mine"


class TestCommand:
    def test_the_documented_line_runs(self, centre, tmp_path, monkeypatch, capsys):
        page = (ROOT / "docs" / "making.md").read_text(encoding="utf-8")
        block = page[page.index("\nbayesrf download ") :]
        first, second = re.findall(r"^bayesrf .*", block, re.MULTILINE)[:2]
        words = shlex.split(first)[1:]
        words[1] = "XX.ONE"
        monkeypatch.chdir(tmp_path)
        assert main([*words, "--service", centre.url, "--event-service", centre.url]) == 0
        out, err = capsys.readouterr()
        assert out.startswith("XX.ONE: 1 downloaded\n")
        assert (out.splitlines()[-1].strip(), err) == (second, "")

    def test_the_next_command_makes_receiver_functions(self, centre, tmp_path, monkeypatch, capsys):
        event = synthetic.quake(1800)
        centre.quakes = [quake(event[0], event[2], event[3], latitude=event[1])]
        stream, served = (
            synthetic.record(event, station="ONE", site=(0, 0), span=(-70, 160)),
            BytesIO(),
        )
        stream.write(served, "MSEED")
        centre.always("dataselect", Reply(body=served.getvalue()))
        monkeypatch.chdir(tmp_path)
        assert command(centre, "raw", "XX.ONE") == 0
        assert main(shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]) == 0
        radial = read("RF").traces[0]
        assert radial.samples.max() == pytest.approx(synthetic.SIZES[0], rel=0.05)

    def test_the_next_command_is_quoted(self, centre, tmp_path, capsys):
        out = tmp_path / "it's [a] $(b)"
        for channels in ("BH?", "BH*"):
            assert command(centre, out, "XX.ONE", "--channels", channels) == 0
        words = shlex.split(capsys.readouterr().out.splitlines()[-1])
        assert {str(out / "waveforms"), "--channels=BH*"} < set(words)

    def test_a_url_serves_the_earthquakes_too(self, centre, run):
        run(service=centre.url + "/fdsnws/", event_service=None)
        assert centre.asked("event")

    @pytest.mark.parametrize("service", ["station", "event", "dataselect"])
    def test_a_failure_is_one_line_and_status_1(self, centre, tmp_path, capsys, service):
        centre.always(service, Reply(500, body=b"Error 500\n\n\x1b[2Jsorry\n"))
        assert command(centre, tmp_path, "XX.ONE") == 1
        out, err = capsys.readouterr()
        assert err.count("\n") == 1
        assert "HTTP 500" in out + err
        assert "\x1b" not in out + err

    @pytest.mark.parametrize(
        ("words", "said"),
        [
            ("ONE", "NET.STA"),
            ("XX.../A", "NET.STA"),
            ("XX.NONE", "check the codes"),
            ("XX.ONE --start 5/1/2020", "--start 5/1/2020"),
            ("XX.ONE --start 2022-01-01", "before --end"),
            ("XX.ONE --start 2001-01-01 --end 2002-01-01", "after 2015-01-01"),
            ("XX.ONE --magnitude 9", "no earthquake"),
            ("XX.ONE --distance 0:10", "--distance"),
            ("XX.ONE --channels BH?;HH?", "--channels"),
            ("XX.ONE --timeout nan", "--timeout"),
            ("XX.ONE --retries -1", "--retries"),
            ("XX.ONE --events mine.csv", "drop one"),
        ],
    )
    def test_bad_input_is_one_line_and_status_2(self, centre, tmp_path, capsys, words, said):
        assert command(centre, tmp_path, *words.split()) == 2
        err = capsys.readouterr().err
        assert said in err
        assert err.count("\n") == 1

    def test_a_password_is_refused_and_not_repeated(self, centre, run):
        with pytest.raises(InputError, match="no login") as refusal:
            run(service=centre.url.replace("//", "//me:secret@"))
        assert "secret" not in str(refusal.value)
