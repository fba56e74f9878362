"""The entry point: it turns mistakes into messages and exit codes."""

import gc
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from mcpower.cli import data, reading, studies
from mcpower.errors import InputError, RunError
from mcpower.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _module in (studies, reading, data):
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
        app(prog_name="mcpower")
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os._exit(0)
    finally:
        gc.freeze()  # Nothing needs collecting on the way out.
