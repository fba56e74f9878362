"""The rows that a plot shows, what the user asked for, and the axes that suit them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic

from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.report import facets
from mcpower.report.facets import Factor, Page
from mcpower.results.rows import Rate, distinct, grouped
from mcpower.results.selection import varying
from mcpower.results.summary import Summary
from mcpower.results.views import R, View
from mcpower.tables.layout import DAGGER
from mcpower.tables.notation import Notation

UNTOLD = "null not known"


class NotApplicable(InputError):
    """The study has nothing to show in this kind of plot."""


@dataclass(frozen=True)
class Chart(Generic[R]):
    """`x`, `y`, `down` and `across` name axes, or are None where the plot is to choose."""

    view: View[R]
    rows: list[R]
    notation: Notation
    x: str | None = None
    y: str | None = None
    down: str | None = None
    across: str | None = None
    title: str | None = None
    size: tuple[float, float] | None = None

    @property
    def summary(self) -> Summary:
        return self.view.summary

    @cached_property
    def methods(self) -> dict[int, str]:
        """The labels, by their place in the spec. A dagger marks a method that was sometimes undefined."""
        failing = {row.method_index for row in self.rows if row.failures}
        shown = {row.method_index for row in self.rows if self.view.shows(row)}
        return {
            k: self.notation.label(self.view.method, label)
            + (f" {DAGGER}" if k in failing else "")
            + ("" if k in shown else f" ({UNTOLD})")
            for k, label in sorted(grouped(self.rows, ["method_index", self.view.method]))
        }

    @cached_property
    def is_power(self) -> bool:
        return self.view.is_power(self.rows)

    def keep_off_grid(self, *names: str) -> None:
        for name in {self.down, self.across}.intersection(names):
            raise InputError(f"{name} runs inside each panel. Give --rows and --columns other names, or change --x.")

    def factors(self, *taken: str, among: Sequence[str] | None = None) -> list[Factor]:
        """What tells the panels apart, where the `taken` axes and the methods are inside each."""
        setup, asked = self.summary.setup, [name for name in (self.across, self.down) if name]
        self.keep_off_grid(*taken)
        inside = *taken, self.view.method
        order = list(dict.fromkeys([*inside, *asked, *(self.view.names if among is None else among)]))
        names = [name for name in varying(self.rows, order) if name not in inside]
        owners = dict.fromkeys(setup.grid[1:], setup.grid[0]) | dict.fromkeys(setup.parameters, "error_sd")
        return facets.factors(self.rows, list(dict.fromkeys([*asked, *names])), owners, asked)

    def pages(self, every: Sequence[Factor], most: tuple[int, int]) -> list[Page]:
        down, across = (next((one for one in every if one[0] == name), ()) for name in (self.down, self.across))
        return facets.paginate(self.rows, every, down, across, most)

    def axes_by_interest(self) -> list[str]:
        """First what makes a curve; then what moves a cell off its null, or sets the s.d.; then the longest axis."""
        labels = dict.fromkeys(row.labels.get("error_sd") for row in self.rows)  # A generator's cells have none.
        forms = [self.summary.setup.forms.get(label, label) for label in labels if isinstance(label, str)]
        in_sd = {name for text in forms for name in Expression(text).names} - {"n"}

        def interest(name: str) -> tuple[bool, bool, bool, int]:
            count = len(set(distinct(self.rows, name)) - {None})
            sets_sd = name == "error_sd" or (name in in_sd and name not in self.summary.setup.variables)
            return self.numeric(name) and count > 2, self.view.moves_off_null(self.rows[0], name), sets_sd, count

        def is_curve(name: str) -> bool:
            return self.numeric(name) and (name not in self.summary.setup.parameters or interest(name)[0])

        names = sorted(self.summary.setup.cell_names, key=lambda name: not is_curve(name))
        return sorted(varying(self.rows, names), key=interest, reverse=True)

    def along(self, x: str) -> dict[str | None, list[R]]:
        """The rows by the axis that they run along: x, or for a form without that parameter its own, if it has one."""
        parameters = self.summary.setup.parameters
        found: dict[str | None, list[R]] = {}
        for own in grouped(self.rows, ["error_sd"]).values() if x in parameters else [self.rows]:
            part = replace(self, rows=own)
            others = [name for name in (*part.axes_by_interest(), *parameters) if name in parameters]
            name = next(filter(part.numeric, [x, *others]), None) if x in parameters else x
            for row in own:
                found.setdefault(name if name and row[name] is not None else None, []).append(row)
        return found

    def numeric(self, name: str) -> bool:
        values = set(distinct(self.rows, name)) - {None}
        return bool(values) and not any(isinstance(value, str) for value in values)

    def no_null(self, plot: str, and_false: bool = False) -> NotApplicable:
        if all(isinstance(row, Rate) and self.summary.is_untold(row) for row in self.rows):
            return NotApplicable(f"{plot} needs to know where the tests' null holds. Say that with `null_at`.")
        true, remedy = self.summary.setup.nulls_in_words("true"), self.summary.setup.nulls_in_words("remedy")
        plot += f", beside a cell with {self.summary.setup.nulls_in_words('false')}," if and_false else ""
        return NotApplicable(f"{plot} needs a cell with {true}. {remedy}, or set `size_adjusted: true`.")


def under_the_null(chart: Chart[Rate], kind: str) -> tuple[Chart[Rate], list[str]]:
    """For each design whose size is known, the rows of one cell; and the axes that the size depends on."""
    summary, names = chart.summary, chart.summary.setup.cell_names
    # Where tests differ in their nulls, a panel's labels show which cell it is, so one where the null holds is best.
    first = {summary.family(row): row.cell for row in sorted(reversed(chart.rows), key=summary.is_null)}
    rows = [row for row in chart.rows if row.cell == first[summary.family(row)] and summary.size_behind(row)]
    if not rows:
        raise chart.no_null(f"the {kind} plot")
    shared = [name for name in names if name != "error_sd" and not summary.splits_families(name)]
    return replace(chart, rows=rows), list(dict.fromkeys([*shared, *varying(rows, ["test", *shared, *names])]))


def at_one_level(chart: Chart[Rate]) -> Chart[Rate]:
    """For a plot that shows every level at once."""
    return replace(chart, rows=[own[0] for own in grouped(chart.rows, ["cell", "test_index"]).values()])
