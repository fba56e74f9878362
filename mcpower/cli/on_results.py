"""Commands that read a finished results folder."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import mcpower
from mcpower.cli.common import Folder, Format, Output, Where, encoded_for, print_frame

Folders = Annotated[
    list[Path], Argument(metavar="DIR...", help="Folders that `mcpower run` wrote. Several give the axis `study`.")
]
Axes = Annotated[
    list[str] | None, Option(help="Names, with commas between: grid names, errors, error_sd, test, alpha.")
]


def table(
    folders: Folders,
    rows: Axes = None,
    columns: Axes = None,
    where: Where = None,
    value: Annotated[str, Option(help="The column to show, such as adjusted_rate, size or coverage.")] = "rate",
    format: Annotated[str, Option(help="text, markdown, latex or csv.", callback=encoded_for)] = "text",
    digits: Annotated[int | None, Option(help="Decimals. Default: down to the Monte Carlo error.")] = None,
    label: Annotated[str | None, Option(help="LaTeX's label, such as tab:power.")] = None,
    caption: Annotated[str | None, Option(help="Your own, in place of the title and the caption.")] = None,
    split: Annotated[str | None, Option(metavar="NAME", help="An axis that gets a table for each value.")] = None,
) -> None:
    """Print a table of the results."""
    look: dict[str, Any] = {"format": format, "digits": digits, "label": label, "caption": caption, "split": split}
    print(mcpower.format_table(folders, rows=rows, columns=columns, where=where, value=value, **look), end="")


def plot(
    folders: Folders,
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
    rows: Annotated[str | None, Option(metavar="NAME", help="The axis down the grid of panels.")] = None,
    columns: Annotated[str | None, Option(metavar="NAME", help="The axis across it.")] = None,
    title: Annotated[str | None, Option(help="Your own, in place of the study's. It can be empty.")] = None,
    size: Annotated[str | None, Option(metavar="WxH", help="In inches, as in 6x4.")] = None,
) -> None:
    """Draw the results. A PDF holds all of a plot's pages; in other formats they are power.svg, power_page2.svg, ..."""
    from mcpower.report.plot_files import write_plots
    from mcpower.report.plotting import every_plan, plan
    from mcpower.results.results import together

    summary = together(folders)
    out = out or (summary.folder or Path()) / "plots"
    choices: dict[str, Any] = {"x": x, "y": y, "where": where, "value": value, "rows": rows, "columns": columns}
    choices |= {"title": title, "size": size}
    if out.suffix and not out.is_dir():
        plans = {out: plan(summary, kind or "power", **choices)}
    else:
        kinds = {kind: plan(summary, kind, **choices)} if kind else every_plan(summary, **choices)
        plans = {out / f"{name}.{format}": sheets for name, sheets in kinds.items()}
    print(*write_plots(plans, summary.identity), sep="\n")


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


def report(
    folders: Folders,
    out: Annotated[Path | None, Option(help="Default: DIR/report.html; of several, report.html here.")] = None,
) -> None:
    """Write a report, in one file that needs no network."""
    print(mcpower.write_report(folders, out or (Path("report.html") if folders[1:] else None)))


def verify(
    folder: Folder,
    published: Annotated[Path, Argument(metavar="TABLE", help="The printed table, as CSV or Excel: long or wide.")],
    replications: Annotated[int | None, Option(help="The author's number, unless the table has that column.")] = None,
    percent: Annotated[bool, Option("--percent", help="The table's shares are percentages.")] = False,
    value: Annotated[
        str | None, Option(help="What it shows, such as adjusted_rate or coverage. Default: rate.")
    ] = None,
    plot: Annotated[Path | None, Option(help="The picture's file. Default: DIR/plots/verify_TABLE.svg.")] = None,
    format: Output = Format.text,
) -> None:
    """Check a published table against the study. It exits with 0 if the table agrees, and 1 if not."""
    from mcpower.basics.text import say
    from mcpower.results.results import summary_of
    from mcpower.verification.verifying import Verification

    found = Verification.of(summary_of(folder), published, replications, percent, value)
    for note in found.notes:
        say(note)
    plot = plot or folder / "plots" / f"verify_{published.stem}.svg"
    found.draw(plot)
    if format == Format.csv:
        print_frame(found.table, format)
        say(found.in_words)
    else:
        print_frame(found.table.drop(columns="whole_table").round({"z": 2}), format)
        print("", *textwrap.wrap(found.in_words, 100), sep="\n", flush=True)
    say(f"The picture is in {plot}.")
    raise Exit(0 if found.verdict == "agrees" else 1)


COMMANDS = {"table": table, "plot": plot, "compare": compare, "verify": verify, "report": report}
