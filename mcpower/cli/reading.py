"""Commands that read a finished results folder."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mcpower
from mcpower.cli.common import Folder, Format, Output, Where, print_frame, save_figures

Axes = Annotated[
    list[str] | None, Option(help="Names, with commas between: grid names, errors, error_sd, test, alpha.")
]


def table(
    folder: Folder,
    rows: Axes = None,
    columns: Axes = None,
    where: Where = None,
    value: Annotated[str, Option(help="The column to show, such as adjusted_rate, size or coverage.")] = "rate",
    format: Annotated[str, Option(help="text, markdown, latex or csv.")] = "text",
) -> None:
    """Print a table of the results."""
    print(mcpower.format_table(folder, rows=rows, columns=columns, where=where, value=value, format=format), end="")


def plot(
    folder: Folder,
    kind: Annotated[
        str | None, Option(help="power, size, heatmap, discrepancy or size_power. Default: all that apply.")
    ] = None,
    x: Annotated[str | None, Option(help="The grid name along the bottom.")] = None,
    y: Annotated[str | None, Option(help="The heat map's other grid name.")] = None,
    where: Where = None,
    value: Annotated[
        str | None, Option(help="The column or quantity to show. Default: adjusted_rate if present, else rate.")
    ] = None,
    format: Annotated[str, Option(help="svg, pdf or png.")] = "svg",
    out: Annotated[Path | None, Option(help="A folder, or one file such as power.pdf. Default: DIR/plots.")] = None,
) -> None:
    """Draw the results."""
    from mcpower.report.plots import every_plot
    from mcpower.report.results import summary_of

    results, out = mcpower.load(folder), out or folder / "plots"
    is_file = bool(out.suffix) and not out.is_dir()
    choices = {"x": x, "y": y, "where": where, "value": value}
    if kind or is_file:
        figures = {kind or "power": mcpower.plot(results, kind or "power", **choices)}
    else:
        figures = every_plot(summary_of(results), **choices)
    files = {out if is_file else out / f"{name}.{format}": figure for name, figure in figures.items()}
    save_figures(files, summary_of(results).identity)
    print(*files, sep="\n")


def compare(
    folder: Folder,
    a: Annotated[str, Argument(metavar="A", help="A test's label.")],
    b: Annotated[str, Argument(metavar="B", help="Another test's label.")],
    where: Where = None,
    format: Output = Format.text,
) -> None:
    """Compare two tests on the same samples: A's rejection rate less B's."""
    frame = mcpower.compare(folder, a, b, where=where)
    print_frame(frame if format == Format.csv else frame.round(dict.fromkeys(frame.columns[-8:], 4)), format)


def report(folder: Folder) -> None:
    """Write DIR/report.html, one file that needs no network."""
    print(mcpower.write_report(folder))


COMMANDS = {"table": table, "plot": plot, "compare": compare, "report": report}
