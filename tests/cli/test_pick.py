import numpy as np

from bayesrf.cli import main
from bayesrf.io.tables.picks import read_picks
from tests.helpers import flat_times


def test_pick_writes_a_table_that_reads_back(tmp_path, capsys):
    station, out = str(tmp_path / "station"), tmp_path / "out"
    truth = ["--prior", "moho.depth=33", "--prior", "crust.vpvs=1.75"]
    assert main(["synth", *truth, "--events", "15", "--noise", "0.02", "--out", station]) == 0
    assert main(["pick", station, "--prior", "crust.vp=6.4", "--out", str(out)]) == 0
    picks = read_picks(out / "picks.csv")
    assert f"XX.SYN: {len(picks)} automatic picks" in capsys.readouterr().out
    assert len(picks) > 40 and picks.station == "XX.SYN" and not picks.notices
    phase = [("Ps", "PpPs", "PpSs").index(pick.phase) for pick in picks]
    exact = np.choose(phase, flat_times(33, 6.4, 1.75, picks.column("slowness")))
    assert np.median(abs(picks.column("time") - exact)) < 0.04
