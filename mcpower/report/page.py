"""The HTML report: one file that needs no network."""

import base64
import math
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mcpower.basics.arguments import public
from mcpower.basics.markup import spoken
from mcpower.basics.text import fixed, listed
from mcpower.errors import InputError
from mcpower.report import canvas, findings
from mcpower.report.findings import Contest, Standing
from mcpower.report.outputs import write_outputs
from mcpower.report.plotting import every_plan, plan_of
from mcpower.report.sentences import Writer, some
from mcpower.report.sheets import Sheet
from mcpower.results.joined import Joined
from mcpower.results.manifest import NullOrigin
from mcpower.results.results import Studies, together
from mcpower.results.rows import grouped
from mcpower.results.selection import varying
from mcpower.results.summary import Summary
from mcpower.results.views import Averages, Rates
from mcpower.tables.layout import undefined_mark, undefined_notes
from mcpower.tables.notation import Notation
from mcpower.tables.sortable import Grid, all_averages, all_rates

_MOST_PAGES = 24  # of one plot
_MOST_QUANTITIES = 12  # that get a plot
_CAPTIONS = {
    "power": "How often each test rejects, with its 95% Monte Carlo error. A thin grey line marks alpha.",
    "size": "How often each test rejects when its null is true. An exact test falls in the grey band 95% of the time.",
    "heatmap": "The rejection rates over two axes of the grid.",
    "discrepancy": "Above zero a test rejects a true null too often at that level; below zero, too seldom.",
    "size_power": "Power against actual size. A higher curve is a better test, whatever its nominal size.",
}
_RAW_RATES = (
    "The rates before size adjustment. They include those that have none, as it is not known where their null holds."
)
_ORIGINS: dict[NullOrigin, str] = {
    "built_in": "the built-in test's own",
    "declared": "declared with null=",
    "default": "the default, as the test declares none",
    "null_at": "stated with null_at",
    "unrecorded": "the test's own; for a registered test, the default",
}


def render_page(content: str, title: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("base.html").render(content=content, title=title, **values)


def embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.to_bytes(figure, "svg")).decode()


@public
def write_report(results: Studies, path: str | os.PathLike[str] | None = None) -> Path:
    """Write the study's report, by default to report.html in its folder, and return the path.

    `results` can be several, in a list or in a dict by name; they then need a path.
    """
    summary = together(results)
    if path is not None:
        target = Path(path)
    elif summary.folder is not None:
        target = summary.folder / "report.html"
    else:
        raise InputError("these results have no one folder. Give the report a path, or run the study with `out`.")
    write_outputs({target: _study_page(summary).encode()}, summary.identity)
    return target


def _study_page(summary: Summary) -> str:
    setup, notation = summary.setup, Notation(summary)
    alpha = 0.05 if 0.05 in setup.alphas else setup.alphas[0]
    rows = [row for row in summary.rates if row.level == setup.alphas.index(alpha)]
    parts = summary.parts if isinstance(summary, Joined) else {"": summary}
    # A mean over one study's cells does not rank a test against another study's.
    by_study = grouped(rows, setup.grid[:1] if isinstance(summary, Joined) else [])
    standings = {"".join(key): findings.standings(summary, own) for key, own in by_study.items()}
    writer, contests, paragraphs = Writer(summary, rows, notation), [], []
    for key, own in by_study.items():
        name, its_contests = "".join(key), findings.contests(summary, own)
        paragraphs += [
            (name, text) for text in Writer(summary, own, notation).paragraphs(standings[name], its_contests)
        ]
        contests += its_contests
    plans = every_plan(summary, where=f"alpha == {rows[0].alpha!r}", title="") if rows else {}
    plots = [_plot(sheets, _CAPTIONS[kind]) for kind, sheets in plans.items()]
    named = [name for name in summary.quantities if setup.words_for(name)]
    for name in named[:_MOST_QUANTITIES]:
        view = Averages(summary, name)
        caption = f"{view.title}, for each measure, with its 95% Monte Carlo error."
        if name == named[:_MOST_QUANTITIES][-1] != named[-1]:
            caption += " `mcpower plot --value` draws the other quantities."
        plots.append(_plot(plan_of(view, "power", title=""), caption))
    if not all(map(Rates(summary, setup.main_values[-1]).shows, rows)):
        sheets = plan_of(Rates(summary), "power", where=f"alpha == {rows[0].alpha!r}", title="")
        plots.insert(1, _plot(sheets, _RAW_RATES))
    tables = {"results": all_rates(summary, notation)} if rows else {}
    if summary.averages:
        tables["measures"] = all_averages(summary, notation)
    return render_page(
        "study.html",
        setup.title or "A Monte Carlo study of heteroskedasticity tests",
        findings=paragraphs,
        notes=setup.notes,
        alpha=alpha,
        undefined=" ".join(undefined_notes(Rates(summary), rows)),
        null_is_false=setup.nulls_in_words("false") if len(set(setup.nulls)) == 1 else "a false null",
        nulls=rows and _nulls_grid(writer, parts),
        standings=setup.knows_a_null and standings and _standings_grid(writer, standings),
        winners=contests and _winners_grid(writer, contests),
        plots=plots,
        tables=tables,
        studies=[_about(name, part) for name, part in parts.items()],
    )


def _plot(sheets: list[Sheet], caption: str) -> dict[str, Any]:
    """Each page with its slice, and the values that a reader can choose among."""
    shown = sheets[:_MOST_PAGES]
    names = dict.fromkeys(name for sheet in shown for name in sheet.choice)
    choices = {name: list(dict.fromkeys(sheet.choice.get(name, "all") for sheet in shown)) for name in names}
    choices = {name: values for name, values in choices.items() if len(values) > 1}
    if len(shown) < len(sheets):
        caption += f" These are the first {len(shown)} of {len(sheets):,} slices; `mcpower plot` draws them all."
    pages = [
        (embedded(sheet.draw()), [values.index(sheet.choice.get(name, "all")) for name, values in choices.items()])
        for sheet in shown
    ]
    return {"pages": pages, "choices": choices, "caption": caption}


def _about(name: str, summary: Summary) -> dict[str, Any]:
    setup = summary.setup
    return {
        "name": name,
        "design": " ".join(findings.design_in_words(summary)),
        "command": "mcpower run study.yaml" + " --plugin functions.py" * bool(setup.registered),
        "data": setup.data,
        "functions": setup.functions,
        "unrecorded": listed(sorted({*setup.registered} - {one.name for one in setup.functions if one.source})),
        "run": setup.run.in_words if setup.run else "",
        "versions": listed(f"{name} {version}" for name, version in setup.versions.items()),
        "spec": summary.spec_text,
    }


def _nulls_grid(writer: Writer, parts: Mapping[str, Summary]) -> Grid:
    """Tests that are alike in all this share a row."""
    alike: dict[tuple[object, ...], list[str]] = {}
    for name, part in parts.items():
        setup = part.setup
        for k, test in enumerate(setup.tests):
            found = Counter(part.null_holds(part.rate_at(cell, k, 0)) for cell in range(part.cells))
            about = name, setup.hypotheses[k], _ORIGINS[setup.null_origins[k]], found[True], found[False], found[None]
            alike.setdefault(about, []).append(writer.test(test))
    columns = ["study", "test", "null", "why", "cells where it holds", "where it is false", "where it is not known"]
    rows = [[name, ", ".join(tests), *rest] for (name, *rest), tests in alike.items()]
    first = int("" in parts)
    return Grid.of(columns[first:], (row[first:] for row in rows))


def _standings_grid(writer: Writer, standings: dict[str, list[Standing]]) -> Grid:
    nulls = ["null"] if len(set(writer.summary.setup.hypotheses)) > 1 else []

    def row(one: Standing) -> list[object]:
        sizes = sorted((size for size in one.sizes if not math.isnan(size.rate)), key=lambda size: size.rate)
        ends = [fixed(size.rate, 3) + undefined_mark(size.undefined) for size in sizes[:1] + sizes[-1:]] or ["", ""]
        power = fixed(one.power, 3) + undefined_mark(one.undefined)
        return [writer.test(one.test), *(one.hypothesis for _ in nulls), one.verdict, *ends, power]

    columns = ["test", *nulls, "size", "smallest size", "largest size", f"mean {writer.measure}"]
    if "" in standings:
        return Grid.of(columns, map(row, standings[""]), filters=range(1, len(nulls) + 2))
    rows = ([name, *row(one)] for name, own in standings.items() for one in own)
    return Grid.of(["study", *columns], rows, filters=range(len(nulls) + 3))


def _winners_grid(writer: Writer, contests: list[Contest]) -> Grid:
    setup, notation, value = writer.summary.setup, writer.notation, writer.value
    names = varying([one.row for one in contests], setup.cell_names)
    nulls = ["null"] if len(set(setup.hypotheses)) > 1 else []

    def row(one: Contest) -> list[object]:
        labels = [spoken(notation.label(name, one.row[name])) for name in names]
        labels += [setup.hypotheses[one.row.test_index] for _ in nulls]
        best = ["none", ""]
        if one.best is not None:
            best = [writer.test(one.best.test), fixed(one.best[value], 3) + undefined_mark(one.best.failures)]
        passed = (f"{writer.test(row.test)} ({row[value]:.3f}, size {size.rate:.3f})" for row, size in one.passed_over)
        return [*labels, *best, some((writer.test(row.test) for row in one.level), 4), some(passed, 2)]

    columns = [*(spoken(notation.name(name)) for name in names), *nulls, "most powerful", writer.measure]
    columns += ["level with it", "stronger, but passed over for its size"]
    return Grid.of(columns, map(row, contests), filters=range(len(names) + len(nulls) + 1))
