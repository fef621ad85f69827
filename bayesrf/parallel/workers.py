"""A function mapped over items: in this process, or on the workers of dask.distributed."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from itertools import islice
from typing import Any, NoReturn, Self

from threadpoolctl import threadpool_limits

from bayesrf._errors import InputError, check_count
from bayesrf._version import __version__
from bayesrf.parallel import R, T

MAX_WORKERS = 1024
_PATIENCE = 10  # s for a scheduler to answer
_STARTING = 300  # s for a local worker to start
_SETTINGS = {
    # Or a worker that is not back 15 s after its death would be closed for good, and not replaced.
    "distributed.deploy.lost-worker-timeout": "365d",
    # A kernel that is being compiled holds the interpreter for a long time, which is no fault.
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": "1h",
    "distributed.scheduler.allowed-failures": 1,  # a task gets as many tries again on its own
    # Dask watching itself, and returning every freed array, would take a third of the time.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**28,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}
# One task at a time in a process, whose threads share the working folder, BLAS and matplotlib.
_ALONE = threading.Lock()


def _give_up(item: object) -> NoReturn:
    raise OSError("a task keeps killing its worker; it may lack memory") from None


class Workers:
    """`count` local processes, or the cluster of a `scheduler`; for use in a `with` block.

    One worker is this process itself. Others, up to the `most` that the job can use, are started
    when there is first something to do.
    """

    def __init__(
        self, count: int | None = None, scheduler: str | None = None, most: int = MAX_WORKERS
    ) -> None:
        wanted = check_count("workers", count, 1, MAX_WORKERS, optional=True) or 1
        if scheduler is not None and wanted > 1:
            raise InputError(
                "`workers` starts processes here, and `scheduler` has its own; give one"
            )
        self._count, self._scheduler = min(wanted, most), scheduler
        self.is_here = self._count == 1 and scheduler is None
        self._open = ExitStack()

    def map(
        self, function: Callable[[T], R], items: Iterable[T], if_killed: Callable[[T], R] = _give_up
    ) -> Iterator[R]:
        """`function` of each item, in order. Items are taken only as workers come free.

        A task whose worker dies is run again, at last with no other under way. If it still kills
        its worker, its value is `if_killed` of its item, or else it raises OSError. So it does
        if all local workers have died and none starts again. A scheduler's are waited for.
        """
        if self.is_here:
            yield from map(function, items)
            return
        from distributed.comm import CommClosedError

        try:
            yield from self._spread(function, items, if_killed)
        except (CancelledError, CommClosedError):
            raise OSError("the scheduler was lost; start it, and run the command again") from None

    def _spread(
        self, function: Callable[[T], R], items: Iterable[T], if_killed: Callable[[T], R]
    ) -> Iterator[R]:
        from distributed import KilledWorker

        waiting = enumerate(items)
        running: dict[Any, tuple[int, T]] = {}
        finished: dict[int, R] = {}
        # Dask blames a death on every task that the worker held, even one that only waited there.
        suspects: list[tuple[int, T]] = []
        due, on_trial = 0, False
        while True:
            if not running:
                on_trial = bool(suspects)
            fresh = [suspects.pop(0)] if on_trial and not running else []
            if not on_trial and not suspects:
                fresh = list(islice(waiting, max(self._room() - len(running), 0)))
            for number, item in fresh:
                running[self._submit(function, item)] = number, item
            if not running:
                return
            for task in self._some_finished(list(running)):
                number, item = running.pop(task)
                try:
                    finished[number] = task.result()
                except KilledWorker:
                    if on_trial:
                        finished[number] = if_killed(item)
                    else:
                        suspects.append((number, item))
            while due in finished:
                yield finished.pop(due)
                due += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._open.close()

    def _submit(self, function: Callable[[T], R], item: T) -> Any:
        # Not as arguments, among which dask would rebuild lists and tuples, and call some.
        call, client = partial(_run, function, item, os.getcwd(), __version__), self._client
        try:
            return client.submit(call, pure=False)
        except TypeError:
            raise InputError("an argument cannot be pickled for workers; use `workers=1`") from None

    def _room(self) -> int:
        """How many tasks to keep under way."""
        if self._scheduler is None:
            return self._count
        if self._client.status != "running":
            raise CancelledError
        return len(self._client.nthreads()) + 1  # one more, for a cluster that grows by demand

    def _some_finished(self, tasks: list[Any]) -> Iterable[Any]:
        from distributed import wait

        deadline = time.monotonic() + _STARTING
        while time.monotonic() < deadline:
            with suppress(TimeoutError), self._client.as_current():
                return wait(tasks, 2, "FIRST_COMPLETED").done
            if self._scheduler is not None or self._client.nthreads():
                return ()  # and look again whether more workers have joined
        raise OSError(
            f"no worker has started again {_STARTING} s after the last one died; free some memory "
            "or lower `workers`, and run it again"
        )

    @cached_property
    def _client(self) -> Any:
        import dask
        from distributed import Client, LocalCluster

        enter, where = self._open.enter_context, self._scheduler
        enter(dask.config.set(_SETTINGS))
        enter(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="distributed")
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            self._open.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)  # a worker or scheduler that dies is dealt with here
        if where is None:
            with _interrupt_held():
                cluster = LocalCluster(
                    n_workers=self._count,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    death_timeout=_STARTING,  # or closing would wait for a start that hangs
                    silence_logs=logging.CRITICAL + 1,
                )
                return enter(Client(enter(cluster), set_as_default=False))
        try:
            return enter(Client(where, timeout=_PATIENCE, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"`scheduler={where}`: no scheduler answers there ({str(error)[:80]}); give the "
                "address that it prints, such as tcp://HOST:8786"
            ) from None


@contextmanager
def _interrupt_held() -> Iterator[None]:
    """Ctrl-C waits for the block to end, and never reaches the processes that it starts.

    A cluster that is half started cannot be closed, and each worker would print a traceback.
    """
    usual, thread = signal.getsignal(signal.SIGINT), threading.current_thread()
    if os.name != "posix" or usual is None or thread is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the mask
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, usual)
    if held:
        signal.raise_signal(signal.SIGINT)


def _run(function: Callable[[T], R], item: T, folder: str, version: str) -> R:
    if version != __version__:
        raise InputError(f"the workers have bayesrf {__version__}; install {version} there")
    with _ALONE, threadpool_limits(1):
        try:
            os.chdir(folder)
        except OSError:
            raise InputError(
                f"a worker cannot reach {folder}; workers need the same files and paths"
            ) from None
        return function(item)
