"""The entry point: it turns mistakes into messages and exit codes."""

import errno
import gc
import os
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any

import typer

from mcpower.cli import on_data, on_results, on_studies
from mcpower.errors import InputError, RunError, lacks_memory
from mcpower.version import __version__

_CANNOT_WRITE = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO)

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _module in (on_studies, on_results, on_data):
    for _name, _command in _module.COMMANDS.items():
        app.command(_name)(_command)


def _version(asked: bool) -> None:
    if asked:
        print(f"mcpower {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Monte Carlo studies of the size and power of heteroskedasticity tests."""


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(message, file=sys.stderr)


def main() -> None:
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Importing numba and SciPy makes a few hundred thousand objects and no garbage.
    gc.set_threshold(50_000)
    try:
        try:
            app(prog_name="mcpower")
        finally:
            sys.stdout.flush()  # A short output would otherwise fail only as Python exits.
    except BrokenPipeError:
        os._exit(0)
    except Exception as error:
        if (message := _in_one_line(error)) is None:
            raise
        with suppress(OSError):
            print(message, file=sys.stderr)
        _drop_unwritten()
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.freeze()  # Nothing needs collecting on the way out.


def _in_one_line(error: Exception) -> str | None:
    """None for a fault of our own, which needs its traceback."""
    if isinstance(error, InputError | RunError):
        return str(error)
    if lacks_memory(error):
        return (
            "There is not enough memory. Close other programs or raise the limit; or use fewer rows, columns or "
            "workers (--jobs). A run's work so far is saved."
        )
    if isinstance(error, OSError) and error.errno in _CANNOT_WRITE:
        place = error.filename or "the output"
        return f"{place}: cannot write ({error.strerror}). If the disk is full, free some space and run it again."
    return None


def _drop_unwritten() -> None:
    """Python tries once more as it exits, and would report that failure in its own words."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
