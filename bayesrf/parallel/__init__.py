"""A function mapped over items, in order. Each pool has one `map(function, items)`.

- `Threads` share memory and start at once. They pay where kernels release the interpreter's lock.
- `forks.Forks` are for seconds of work that hold the lock, where a new process starts too late.
- `workers.Workers` are for long runs: they outlive a crash, and may be on other machines.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from loky import cpu_count

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    """How many cores this process may use, within its affinity and a container's quota."""
    return cpu_count()


class Threads:
    """A pool of threads, for use in a `with` block. It pays where kernels release the GIL."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count)

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """`function` of each item, in order."""
        if self.count == 1 or len(items) == 1:
            return [function(item) for item in items]
        return list(self._pool.map(function, items))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(cancel_futures=True)
