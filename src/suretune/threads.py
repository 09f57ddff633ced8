"""One pool of threads for the kernels, which release the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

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


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores() - 1, thread_name_prefix="suretune")


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
