import numpy as np
import obspy
import pytest

import bayesrf
from bayesrf.processing.deconvolution import Deconvolved
from bayesrf.processing.variance import packed, unpacked
from tests.processing.records import record
from tests.processing.test_job import QUAKES, rows, run


@pytest.mark.parametrize("count", [10, 11])
def test_a_trace_and_its_variance_come_apart_again(count):
    made = Deconvolved(np.ones((2, count)), 0, 0, np.zeros((2, count // 2 + 1)))
    trace, variance = unpacked(packed(made)[0])
    assert trace.tolist() == [1] * count and not variance.any()


def test_each_multitaper_trace_has_a_table_and_an_error_that_go_when_it_does(tmp_path):
    stream = record(QUAKES[0], noise=0.003) + record(QUAKES[1], noise=0.03)
    run(stream, tmp_path, method="multitaper")
    files, stated = [tmp_path / row["file"] for row in rows(tmp_path)], []
    for file in files:
        trace = obspy.read(file)[0]
        stated.append(trace.stats.sac.user5)
        # Nothing arrives from 30 s on.
        assert stated[-1] == pytest.approx(trace.data[400:1000].std(), rel=0.5)
        table = np.loadtxt(file.with_suffix(".variance.csv"), delimiter=",", skiprows=1)
        assert table[:, 0] == pytest.approx(
            np.fft.rfftfreq(len(trace), 0.1)[: len(table)], abs=1e-6
        )
        assert 2 < table[-1, 0] < 2.2 and (table[:, 1] > 0).all()
    assert stated[1] > 3 * stated[0]
    data = bayesrf.read(tmp_path)
    assert len(data) == 4 and not data.rejected
    files[0].unlink()
    assert run(stream, tmp_path, method="multitaper")["processed"] == 0
    assert len(list(tmp_path.glob("*/*.csv"))) == 2
    run(stream, tmp_path)
    assert not list(tmp_path.glob("*/*.csv"))
