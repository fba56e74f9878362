"""The HTML report: one file that needs no network."""

import base64
import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mcpower.arguments import public
from mcpower.errors import InputError
from mcpower.report import canvas, findings
from mcpower.report.findings import Standing
from mcpower.report.outputs import write_outputs
from mcpower.report.plots import draw, every_plot
from mcpower.report.results import ResultsLike, summary_of
from mcpower.results import quantities
from mcpower.results.manifest import Setup
from mcpower.results.rows import Rate, distinct
from mcpower.results.selection import varying
from mcpower.results.summary import Summary
from mcpower.tables.grids import Grid, all_averages, all_rates
from mcpower.tables.layout import VALUE_NAMES, undefined_mark, undefined_notes
from mcpower.text import fixed, listed

_CAPTIONS = {
    "power": "How often each test rejects. The thin grey line, where there is one, is alpha.",
    "size": "How often each test rejects when its null is true.",
    "heatmap": "The rejection rates over two axes of the grid.",
    "discrepancy": "Above zero a test rejects a true null too often at that level; below zero, too seldom.",
    "size_power": "Power against actual size. A higher curve is a better test, whatever its nominal size.",
}


def render_page(content: str, title: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("base.html").render(content=content, title=title, **values)


def embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.to_bytes(figure, "svg")).decode()


@public
def write_report(results: ResultsLike, path: str | os.PathLike[str] | None = None) -> Path:
    """Write the study's report, by default to report.html in its folder, and return the path."""
    summary = summary_of(results)
    if path is not None:
        target = Path(path)
    elif summary.folder is not None:
        target = summary.folder / "report.html"
    else:
        raise InputError("these results have no folder. Give the report a path, or run the study with `out`.")
    write_outputs({target: _study_page(summary).encode()}, summary.identity)
    return target


def _study_page(summary: Summary) -> str:
    setup = summary.setup
    alpha = 0.05 if 0.05 in setup.alphas else setup.alphas[0]
    rows = [row for row in summary.rates if row.level == setup.alphas.index(alpha)]
    standings, best = findings.standings(summary, rows), findings.winners(summary, rows)
    figures = every_plot(summary, where=f"alpha == {rows[0].alpha!r}") if rows else {}
    tables = {"results": all_rates(summary)} if rows else {}
    if summary.averages:
        tables["measures"] = all_averages(summary)
    return render_page(
        "study.html",
        setup.title or "A Monte Carlo study of heteroskedasticity tests",
        notes=setup.notes,
        alpha=alpha,
        undefined=" ".join(undefined_notes(summary, rows, "rate")),
        null_is_false=setup.nulls_in_words("false"),
        design=findings.design_in_words(summary),
        standings=standings and _standings_grid(summary, standings),
        size_summary=_size_summary(setup, standings),
        winners=best and _winners_grid(summary, best),
        power_summary=" ".join(
            _power_summary(summary, standings, best, one) for one in dict.fromkeys(setup.hypotheses)
        ),
        plots=[(embedded(figure), _CAPTIONS[kind]) for kind, figure in figures.items()] + _measure_plots(summary),
        tables=tables,
        command="mcpower run study.yaml --plugin FILE" if setup.registered else "mcpower run study.yaml",
        needs=f"FILE must register {listed(setup.registered)}." if setup.registered else "",
        versions=listed(f"{name} {version}" for name, version in setup.versions.items()),
        spec=summary.spec_text,
    )


def _measure_plots(summary: Summary) -> list[tuple[str, str]]:
    names = [name for name in distinct(summary.averages, "quantity") if name in quantities.NAMES and name != "se"]
    return [
        (embedded(draw(summary, "power", value=name)), f"{quantities.NAMES[name]}, for each measure.") for name in names
    ]


def _size_summary(setup: Setup, standings: list[Standing]) -> str:
    phrases = {
        "holds": "These hold their size: {}.",
        "conservative": "These never over-reject, but are conservative in some cells: {}.",
        "over-rejects": "These over-reject in some cells: {}.",
        "undefined": "These are undefined in some cells: {}.",
    }
    named = {word: [one.test for one in standings if one.verdict == word] for word in phrases}
    unknown = f"The study has no cell with {setup.nulls_in_words('true')}, so it cannot tell. "
    unknown += "Set size_adjusted: true to find out."
    return (
        " ".join(phrase.format(listed(named[word], 200)) for word, phrase in phrases.items() if named[word]) or unknown
    )


def _power_summary(summary: Summary, standings: list[Standing], best: list[tuple[Rate, list[str]]], null: str) -> str:
    hypotheses = summary.setup.hypotheses
    standings = [one for one in standings if one.hypothesis == null]
    best = [one for one in best if hypotheses[one[0].test_index] == null]
    if not best:
        return ""
    valid = [one for one in standings if one.valid]
    top, scope = (valid[0], "Of the tests that never over-reject") if valid else (standings[0], "Leaving size aside")
    scope = scope if len(set(hypotheses)) == 1 else f"For the null of {null}: {scope.lower()}"
    measure = VALUE_NAMES[summary.setup.main_values[-1]].lower()
    wins = Counter(row.test for row, _ in best).most_common(5)
    return (
        f"{scope}, {top.test} has the highest mean {measure}, {top.power:.2f}. "
        f"Of the {len(best)} cell(s) with {summary.setup.nulls[best[0][0].test_index].false}, "
        f"{listed(f'{test} leads in {count}' for test, count in wins)}."
    )


def _standings_grid(summary: Summary, standings: list[Standing]) -> Grid:
    mixed = len(set(summary.setup.hypotheses)) > 1

    def row(one: Standing) -> list[object]:
        sizes = sorted((size for size in one.sizes if not math.isnan(size.rate)), key=lambda size: size.rate)
        ends = [fixed(size.rate, 3) + undefined_mark(size.undefined) for size in sizes[:1] + sizes[-1:]] or ["", ""]
        return [
            one.test,
            *[one.hypothesis] * mixed,
            one.verdict,
            *ends,
            fixed(one.power, 3) + undefined_mark(one.undefined),
        ]

    columns = [
        "test",
        *["null"] * mixed,
        "size",
        "smallest size",
        "largest size",
        f"mean {VALUE_NAMES[summary.setup.main_values[-1]].lower()}",
    ]
    return Grid.of(columns, map(row, standings))


def _winners_grid(summary: Summary, best: list[tuple[Rate, list[str]]]) -> Grid:
    value, names = summary.setup.main_values[-1], varying([row for row, _ in best], summary.setup.cell_names)
    mixed = len(set(summary.setup.hypotheses)) > 1
    rows = (
        [
            *(row[name] for name in names),
            *[summary.setup.hypotheses[row.test_index]] * mixed,
            row.test,
            fixed(row[value], 3) + undefined_mark(row.failures),
            ", ".join(level),
        ]
        for row, level in best
    )
    return Grid.of([*names, *["null"] * mixed, "most powerful", value, "level with it"], rows)
