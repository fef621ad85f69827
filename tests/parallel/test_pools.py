import os
import subprocess
import sys
import threading

import pytest

import bayesrf
from bayesrf.parallel import Threads, cores
from bayesrf.parallel.forks import Forks

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and affinity")


@linux
def test_the_cores_are_those_that_the_process_may_run_on():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_threads_run_side_by_side_and_answer_in_order():
    both = threading.Barrier(2, timeout=60)
    with Threads(2) as pool:
        assert pool.map(lambda n: (both.wait(), n)[1], range(4)) == [0, 1, 2, 3]


@linux
def test_forks_answer_in_order_from_other_processes():
    """In a process of its own, since an earlier test may have left a thread running."""
    program = (
        "import os; from bayesrf.parallel.forks import Forks\n"
        "here = os.getpid()\n"
        "print(Forks(2).map(lambda n: n * (os.getpid() != here), range(5)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"[0, 1, 2, 3, 4]\n"


def test_no_fork_is_made_beside_a_thread():
    done = threading.Event()
    threading.Thread(target=done.wait).start()
    try:
        assert Forks(2).map(lambda n: os.getpid(), range(3)) == [os.getpid()] * 3
    finally:
        done.set()


def test_an_error_in_a_fork_is_raised_here():
    with pytest.raises(bayesrf.InputError, match="nothing"):
        Forks(2).map(bayesrf.load_model, ["crust", "nothing"])
