"""One pool of threads for the kernels, which release the interpreter lock."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def parallel_map(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`[work(item) for item in items]` on all cores.

    The caller takes back any item that no thread has begun, so nested calls cannot deadlock.
    """
    if len(items) == 1 or cores() == 1:
        return [work(item) for item in items]
    futures = [_pool().submit(work, item) for item in items[1:]]
    done = {0: work(items[0])}
    for index, future in enumerate(futures, start=1):
        if future.cancel():
            done[index] = work(items[index])
    return [done[i] if i in done else futures[i - 1].result() for i in range(len(items))]


class _SerialBlas:
    """While any thread is inside, BLAS uses one thread. Its own would spin against the pool's."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores() - 1, thread_name_prefix="suretune")


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=serial_blas.__init__)  # type: ignore[misc]
