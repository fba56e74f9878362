"""The HTML report: one file that needs no network."""

import base64
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from mcpower import folders
from mcpower.errors import InputError
from mcpower.report import canvas, findings
from mcpower.report.findings import Standing
from mcpower.report.plots import every_plot
from mcpower.report.tables import ResultsLike, opened
from mcpower.results.results import Results
from mcpower.results.spec_text import to_yaml
from mcpower.tables.layout import VALUE_NAMES, Row, View, decimals
from mcpower.text import listed, printable

_MOST_ROWS = 10_000
_CAPTIONS = {
    "power": "How often each test rejects. The thin grey line, where there is one, is alpha.",
    "size": "How often each test rejects when the variance is constant.",
    "heatmap": "The rejection rates over two axes of the grid.",
    "discrepancy": "Above zero a test rejects a true null too often at that level; below zero, too seldom.",
    "size_power": "Power against actual size. A higher curve is a better test, whatever its nominal size.",
}


@dataclass(frozen=True)
class Grid:
    """A table for a page. Its cells are text, and a column of numbers sorts as numbers."""

    columns: Sequence[str]
    rows: list[list[str]]
    numeric: list[bool]
    note: str = ""

    @classmethod
    def of(cls, columns: Sequence[str], rows: Iterable[Iterable[object]], note: str = "") -> "Grid":
        cells = [["" if value != value else printable(value) for value in row] for row in rows]
        if len(cells) > _MOST_ROWS:
            cells, note = cells[:_MOST_ROWS], f"These are the first {_MOST_ROWS:,} of {len(cells):,} rows. {note}"
        return cls(columns, cells, [all(_is_number(row[k]) for row in cells) for k in range(len(columns))], note)


def _is_number(text: str) -> bool:
    try:
        float(text.removesuffix("*") or 0)
    except ValueError:
        return False
    return True


def render_page(content: str, title: str, **values: Any) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("base.html").render(content=content, title=title, **values)


def embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.to_bytes(figure, "svg")).decode()


def write_report(results: ResultsLike, path: str | os.PathLike[str] | None = None) -> Path:
    """Write the study's report, by default to report.html in its folder, and return the path."""
    results = opened(results)
    if path is None and results._folder is None:
        raise InputError("these results have no folder. Give the report a path, or run the study with `out`.")
    target = Path(path) if path is not None else Path(results._folder or "") / "report.html"
    folders.replace_files(target.parent, [(target.name, _study_page(results))])
    return target


def _study_page(results: Results) -> str:
    view, manifest = results._view, results.manifest
    alpha = 0.05 if 0.05 in manifest["spec"]["alpha"] else manifest["spec"]["alpha"][0]
    rows = [row for row in view.rows if row["alpha"] == alpha]
    standings, best = findings.standings(view, rows), findings.winners(view, rows)
    figures = every_plot(results, where=f"alpha == {alpha!r}") if rows else {}
    tables = {"results": _all_rows(view)} if rows else {}
    if results._measure_rows:
        tables["measures"] = Grid.of(manifest["measure_columns"], (row.values() for row in results._measure_rows))
    own = manifest["registered"]
    return render_page(
        "study.html",
        view.title or "A Monte Carlo study of heteroskedasticity tests",
        notes=manifest["notes"],
        alpha=alpha,
        design=findings.design_in_words(view, view.rows or results._measure_rows),
        standings=standings and _standings_grid(view, standings),
        size_summary=_size_summary(standings),
        winners=best and _winners_grid(view, best),
        power_summary=_power_summary(view, standings, best),
        plots=[(embedded(figure), _CAPTIONS[kind]) for kind, figure in figures.items()],
        tables=tables,
        command="mcpower run study.yaml" + " --plugin FILE" * bool(own),
        needs=f"FILE must register {listed(own)}." if own else "",
        versions=listed(f"{name} {version}" for name, version in manifest["versions"].items()),
        spec=to_yaml(manifest["spec"]),
    )


def _size_summary(standings: list[Standing]) -> str:
    phrases = {
        "holds": "These hold their size: {}.",
        "conservative": "These never over-reject, but are conservative in some cells: {}.",
        "over-rejects": "These over-reject in some cells: {}.",
        "undefined": "These are undefined in some cells: {}.",
    }
    named = {word: [one.test for one in standings if one.verdict == word] for word in phrases}
    unknown = "The study has no cell with constant variance, so it cannot tell. Set size_adjusted: true to find out."
    return (
        " ".join(phrase.format(listed(named[word], 200)) for word, phrase in phrases.items() if named[word]) or unknown
    )


def _power_summary(view: View, standings: list[Standing], best: list[tuple[Row, list[str]]]) -> str:
    if not best:
        return ""
    valid = [one for one in standings if one.valid]
    top, scope = (valid[0], "Of the tests that never over-reject") if valid else (standings[0], "Leaving size aside")
    wins = Counter(row["test"] for row, _ in best).most_common(5)
    return (
        f"{scope}, {top.test} has the highest mean {VALUE_NAMES[view.main_values[-1]].lower()}, {top.power:.2f}. "
        f"Of the {len(best)} cell(s) with changing variance, "
        f"{listed(f'{test} leads in {count}' for test, count in wins)}."
    )


def _standings_grid(view: View, standings: list[Standing]) -> Grid:
    def row(one: Standing) -> list[object]:
        rates = [size.rate for size in one.sizes] or [float("nan")]
        return [one.test, one.verdict, *(f"{x:.3f}".replace("nan", "") for x in (min(rates), max(rates), one.power))]

    columns = ["test", "size", "smallest size", "largest size", f"mean {VALUE_NAMES[view.main_values[-1]].lower()}"]
    return Grid.of(columns, map(row, standings))


def _winners_grid(view: View, best: list[tuple[Row, list[str]]]) -> Grid:
    value, names = view.main_values[-1], view.varying([row for row, _ in best], view.cell_names)
    rows = ([*(row[name] for name in names), row["test"], f"{row[value]:.3f}", ", ".join(level)] for row, level in best)
    return Grid.of([*names, "most powerful", value, "level with it"], rows)


def _all_rows(view: View) -> Grid:
    def cell(row: Row, name: str) -> object:
        if name in view.names or isinstance(row[name], int) or row[name] != row[name]:
            return row[name]
        return f"{row[name]:.{digits + name.endswith('mcse')}f}" + "*" * view.is_off(row, name)

    columns, digits = view.manifest["columns"], max(decimals(max(row["mcse"] for row in view.rows)), 3)
    note = "A * marks a size that differs from alpha at the 1% level. results.csv has every digit."
    return Grid.of(columns, ([cell(row, name) for name in columns] for row in view.rows), note)
