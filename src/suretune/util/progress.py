"""The progress bar, on standard error. Work says which share of the wait each of its parts is."""

import contextvars
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# The time left is shown from this share of the work on.
TELLING = 0.05


class _Bar:
    def __init__(self, display: Any) -> None:
        self.display = display
        self.lock = threading.Lock()
        self.done = 0.0
        self.total = 1.0
        self._task = display.add_task("starting", total=1.0, left="")
        self._start = time.monotonic()

    def say(self, text: str) -> None:
        self.display.update(self._task, description=text)
        if self.display.disable:  # a log file gets plain lines
            self.display.console.print(text, markup=False, highlight=False, soft_wrap=True)

    def advance(self, amount: float) -> None:
        with self.lock:
            self.done += amount
            share = min(self.done / self.total, 1)
        left = ""
        if share > TELLING:
            seconds = (time.monotonic() - self._start) * (1 - share) / share
            left = f"about {timedelta(seconds=round(seconds))} left"
        self.display.update(self._task, completed=share, left=left)


@dataclass
class _Part:
    bar: _Bar
    size: float
    unspent: float
    is_whole: bool = False


_current: contextvars.ContextVar[_Part | None] = contextvars.ContextVar("progress", default=None)


@contextmanager
def bar(shown: bool) -> Iterator[None]:
    """One bar for all the work inside, unless there is one already."""
    if not shown or _current.get() is not None:
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (BarColumn(24), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        "{task.fields[left]}",
        "{task.description}",
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_interactive or console.is_jupyter),
    ) as display:
        token = _current.set(_Part(_Bar(display), 1.0, 1.0, is_whole=True))
        try:
            yield
        finally:
            _current.reset(token)


@contextmanager
def part(share: float, text: str | None = None) -> Iterator[None]:
    """The work inside is this share of the work around it, or as much as is left of that.

    At the top, work that was not foreseen lengthens the bar.
    """
    outer = _current.get()
    if outer is None:
        yield
        return
    with outer.bar.lock:
        size = share * outer.size
        if outer.is_whole:
            outer.bar.total += max(size - outer.unspent, 0)
        else:
            size = min(size, outer.unspent)
        outer.unspent = max(outer.unspent - size, 0)
    if text is not None:
        say(text)
    inner = _Part(outer.bar, size, size)
    token = _current.set(inner)
    try:
        yield
    finally:
        _current.reset(token)
        outer.bar.advance(inner.unspent)


def each(work: Callable[[Item], Outcome], count: int) -> Callable[[Item], Outcome]:
    """`work` as one of so many equal parts."""

    def counted(item: Item) -> Outcome:
        with part(1 / count):
            return work(item)

    return counted


def step(share: float) -> None:
    """One of an unknown number of steps is done, which was this share of what was left."""
    outer = _current.get()
    if outer is not None and outer.size:
        with part(share * outer.unspent / outer.size):
            pass


def say(text: str) -> None:
    current = _current.get()
    if current is not None:
        current.bar.say(text)
