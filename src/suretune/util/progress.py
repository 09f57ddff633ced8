"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def bar(title: str, shown: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that sets the bar's text. A search has no known length, so it pulses."""
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (TextColumn(title), BarColumn(), TimeElapsedColumn(), "{task.description}")
    with Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not (console.is_interactive or console.is_jupyter),
    ) as progress:
        task = progress.add_task("starting (a first run may compile kernels)", total=None)

        def say(text: str) -> None:
            progress.update(task, description=text)
            if progress.disable:  # a log file gets plain lines
                console.print(f"{title}: {text}", markup=False, highlight=False, soft_wrap=True)

        yield say
