"""The `suretune` command: results on stdout, progress on stderr, status 2 for bad input."""

import io
import logging
import os
import signal
import sys
import threading
import warnings
from typing import Annotated, NoReturn

import typer

from suretune import InputError, SuretuneWarning, __version__
from suretune.cli.batch import NO_MEMORY, say
from suretune.cli.complete import complete
from suretune.cli.demo import demo
from suretune.cli.help import Grouped
from suretune.cli.options import with_groups
from suretune.cli.restore import deblur, denoise, inpaint
from suretune.cli.trend import trend
from suretune.cli.variance import variance

app = typer.Typer(
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (denoise, deblur, inpaint, complete, trend, variance, demo):
    app.command(
        cls=Grouped, short_help=(command.__doc__ or "").partition(". ")[0].rstrip(".") + "."
    )(with_groups(command))


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Restore data, with the regularisation chosen from the data and an estimate of the error."""
    if version or context.invoked_subcommand is None:
        print(f"suretune {__version__}" if version else context.get_help())
        raise typer.Exit


def main() -> None:
    # Arrow's own allocator keeps what it frees, and the fit could not use that.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    for stream in (sys.stdout, sys.stderr):  # a console's code page may lack a file's name
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("suretune").disabled = not {"-q", "--quiet"}.isdisjoint(sys.argv)
    if threading.current_thread() is threading.main_thread():
        # As an exception, so that a half-written file is removed.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SuretuneWarning)  # the commands print them as plain lines
        try:
            sys.exit(app(prog_name="suretune", standalone_mode=False))
        except InputError as error:
            _fail(str(error))
        except typer.Abort:
            _fail("interrupted")
        except MemoryError:
            _fail(NO_MEMORY)
        except typer.TyperException as error:
            _fail(f"{error.format_message()} (see --help)")


def _fail(message: str) -> NoReturn:
    say("error", message)
    sys.exit(2)
