"""Arguments that several commands share."""

import enum
import io
import shutil
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


class Format(enum.StrEnum):
    text = "text"
    csv = "csv"


def encoded_for(format: str) -> str:
    """Text is for the terminal. The other formats are files, with the same bytes on every system."""
    if format != Format.text and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors, newline="\n")
    return format


SpecFile = Annotated[Path, Argument(metavar="SPEC", help="The study's YAML file.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A folder that `mcpower run` wrote.")]
Jobs = Annotated[int | None, Option(help="The number of workers. Default: every core.")]
Plugins = Annotated[list[Path] | None, Option(help="A Python file that registers tests or error laws.")]
Output = Annotated[Format, Option(help="csv prints the table and nothing else.", callback=encoded_for)]
Where = Annotated[str | None, Option(help="Keep the rows where this holds, as in \"n == 30 and test != 'peak'\".")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a grid name or a field. It can be repeated.")
]


def settings_from(assignments: list[str] | None) -> dict[str, Any]:
    from mcpower.spec.overrides import from_text

    return from_text(assignments or ())


def load_plugins(paths: list[Path] | None) -> None:
    for path in paths or ():
        from mcpower.plugins.user_functions import load_plugin

        load_plugin(path)


def print_frame(frame: Any, format: Format, fitting: bool = False) -> None:
    """With `fitting`, its words are folded to the terminal's width."""
    from mcpower.tables.frames import format_frame

    print(format_frame(frame, format, shutil.get_terminal_size((100, 24)).columns if fitting else None), end="")
