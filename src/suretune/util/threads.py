"""One pool of threads for the kernels, which release the interpreter lock."""

import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import numpy as np

from suretune.errors import InputError
from suretune.util.arrays import Array

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Arguments = ParamSpec("Arguments")

# So many entries of a few arrays stay in the second-level cache.
STRETCH = 2**16
# Fewer entries than this are done before another thread has woken up.
WORTH_SHARING = 2**20

_budget: contextvars.ContextVar[int | None] = contextvars.ContextVar("workers", default=None)
_cancel: contextvars.ContextVar[threading.Event | None] = contextvars.ContextVar(
    "cancel", default=None
)


@contextlib.contextmanager
def cancellation(event: threading.Event) -> Iterator[None]:
    """Once `event` is set, the next piece of shared-out work raises `CancelledError`."""
    token = _cancel.set(event)
    try:
        yield
    finally:
        _cancel.reset(token)


def _unless_cancelled(work: Callable[[Item], Outcome], item: Item) -> Outcome:
    event = _cancel.get()
    if event is not None and event.is_set():
        raise CancelledError
    return work(item)


def cores() -> int:
    """How many threads the current call may keep busy."""
    return _budget.get() or _available()


def _available() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def capped(verb: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make `verb` keep to its own argument `workers`."""

    @functools.wraps(verb)
    def within_the_cap(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        workers = options.get("workers")
        if workers is None:
            return verb(*arguments, **options)
        if not hasattr(workers, "__index__") or workers.__index__() < 1:
            raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
        token = _budget.set(min(workers.__index__(), cores()))
        __import__("scipy.linalg")  # it has a BLAS of its own, which is capped only once loaded
        try:
            with serial_blas:
                return verb(*arguments, **options)
        finally:
            _budget.reset(token)

    return within_the_cap


def parallel_map(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """`[work(item) for item in items]`, on threads that share the budget between them.

    The caller works too, and never waits for a thread that has not begun, so nested calls cannot
    deadlock.
    """
    budget = cores()
    strands = min(budget, len(items))
    if strands <= 1:
        return [_unless_cancelled(work, item) for item in items]
    done: dict[int, Outcome] = {}
    waiting = iter(range(len(items)))

    def strand() -> None:
        _budget.set(budget // strands)
        for index in waiting:
            done[index] = _unless_cancelled(work, items[index])

    helpers = [_pool().submit(contextvars.copy_context().run, strand) for _ in range(strands - 1)]
    try:
        contextvars.copy_context().run(strand)
    finally:
        for _ in waiting:  # after an error, nothing more is begun
            pass
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [done[index] for index in range(len(items))]


def in_stretches(work: Callable[[slice], Outcome], size: int) -> list[Outcome]:
    """`work` on consecutive parts of `range(size)`, so that it needs no large temporary."""
    parts = [slice(start, min(start + STRETCH, size)) for start in range(0, size, STRETCH)]
    if size < WORTH_SHARING:
        return [work(part) for part in parts]
    # Neighbouring parts share their pages of memory, so they go to the same thread.
    runs = [parts[start : start + 8] for start in range(0, len(parts), 8)]
    return [each for run in parallel_map(lambda run: [*map(work, run)], runs) for each in run]


def copied(values: Array) -> Array:
    """Fresh memory is slow to touch, so a large copy is shared out."""
    if values.size < WORTH_SHARING or not values.flags.c_contiguous:
        return values.copy()
    copy = np.empty(values.size, values.dtype)
    flat = values.ravel()
    in_stretches(lambda part: np.copyto(copy[part], flat[part]), flat.size)
    return copy.reshape(values.shape)


class Lock:
    """Lets one thread at a time run a user's code, which may keep buffers between calls.

    Unlike `threading.Lock` it can be pickled. The copy is a new lock.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *error: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Lock, ()


class _SerialBlas:
    """While any thread is inside, BLAS uses one thread. Its own would spin against the pool's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                libraries = _libraries("scipy.linalg" in sys.modules)
                self._limit = libraries.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max((os.cpu_count() or 1) - 1, 1), thread_name_prefix="suretune")


if hasattr(os, "register_at_fork"):
    # A forked child inherits the pool but none of its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
    os.register_at_fork(after_in_child=serial_blas.__init__)  # type: ignore[misc]
