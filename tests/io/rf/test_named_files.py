"""The quick ways to a network's files give what the general ones do."""

import os

import numpy as np

from bayesrf.io.files import find_files
from bayesrf.io.rf import census
from tests.imaging import networks


def test_a_file_named_through_links_and_detours_counts_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "a.sac").touch()
    os.symlink("own", "linked")
    os.symlink("own/a.sac", "b.sac")
    names = ["./own//a.sac", "linked/a.sac", "b.sac", "own/../own/a.sac", "own"]
    assert find_files(names, 10) == {"own/a.sac": True}
    monkeypatch.chdir("own")
    assert find_files(["a.sac", "../b.sac"], 10) == {"a.sac": True}


def test_a_header_cut_after_its_station_is_counted_as_damaged(tmp_path):
    data = networks.crust("A", 0, 0, np.random.default_rng(0), count=2)
    whole, cut = sorted(networks.write([data], tmp_path).glob("*/*"))
    cut.write_bytes(cut.read_bytes()[:500])
    count = census.count([(str(whole), False), (str(cut), False)])
    assert count.stations[data.station].paths() == [str(whole)]
    assert count.damaged.paths() == [str(cut)]
