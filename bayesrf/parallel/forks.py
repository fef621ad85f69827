"""Work that holds the interpreter's lock, in copies of this process."""

import gc
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from typing import Any

from bayesrf.parallel import R, T

_inherited: list[Any] = []


class Forks:
    """Up to `count` copies of this process, which start at once, with everything imported.

    They are safe only on Linux and with no other thread running; anywhere else, as in a notebook,
    the work is done here.
    """

    def __init__(self, count: int) -> None:
        self.count = count

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """`function` of each item, in order. Neither need pickle, but side effects may be lost."""
        alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
        if sys.platform == "linux" and alone and (count := min(self.count, len(items))) > 1:
            context = multiprocessing.get_context("fork")
            with (
                suppress(OSError, NotImplementedError),  # no semaphores, or no memory for a copy
                ProcessPoolExecutor(count, context, _inherit, (function, items)) as pool,
                # BLAS's idle threads count for this warning, though they stand down for a fork.
                warnings.catch_warnings(action="ignore", category=DeprecationWarning),
            ):
                return list(pool.map(_run, range(len(items))))
        return [function(item) for item in items]


def _inherit(*work: Any) -> None:
    gc.disable()  # the copy is short-lived, and a collection would touch every shared page
    _inherited[:] = work


def _run(number: int) -> Any:
    function, items = _inherited
    return function(items[number])
