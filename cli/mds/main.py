"""The `mds` command. Each subcommand imports what it needs when it runs, to start quickly."""

import atexit
import errno
import gc
import io
import os
import sys

import typer

from mds.commands.output import warn
from mds.commands.table import LazyGroup
from mds.errors import MdsError

app = typer.Typer(
    cls=LazyGroup,
    help="Push CAD parts to Partkeep, and pull labelled snapshots.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _group() -> None:
    """Makes the app a group, though `LazyGroup` registers no command with it."""


def run() -> None:
    # Garbage collection at exit would take a quarter of a short command's time.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Escape characters that the terminal's encoding lacks, instead of crashing on them.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="mds")
    except MdsError as error:
        warn(f"Error: {error}")
        sys.exit(1)
    except UnicodeEncodeError as error:
        near = error.object[max(error.start - 20, 0) : error.end + 20]
        warn(f"Error: The text around {near!a} is not in this terminal's encoding. Use UTF-8.")
        sys.exit(1)
    except OSError as error:
        if not _is_closed_pipe(error):
            warn(f"Error: {error.filename or 'A file'}: {error.strerror or error}.")
            sys.exit(1)
        # Redirect stdout, or Python would raise the same error while flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has gone, as in `mds query | head`. Windows reports that as EINVAL."""
    on_windows = os.name == "nt" and error.errno == errno.EINVAL and not error.filename
    return on_windows or isinstance(error, BrokenPipeError)
