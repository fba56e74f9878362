"""The rows that a plot shows, and how they fall into axes and panels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from mcpower.design.expressions import Expression
from mcpower.errors import InputError
from mcpower.procedures.hypotheses import ConstantVariance
from mcpower.report import canvas
from mcpower.results.rows import Rate, distinct
from mcpower.results.selection import varying
from mcpower.results.summary import Summary
from mcpower.tables.layout import DAGGER, VALUE_NAMES, value_name
from mcpower.text import assignments, listed

_MOST_PANELS = 12


class NotApplicable(InputError):
    """The study has nothing to show in this kind of plot."""


@dataclass
class Chart:
    summary: Summary
    rows: list[Rate]
    x: str | None
    y: str | None
    value: str
    remark: str = ""

    def __post_init__(self) -> None:
        self.tests = distinct(self.rows, "test")
        failing = {row.test for row in self.rows if row.failures}
        self.labels = [f"{test} {DAGGER}" if test in failing else test for test in self.tests]
        self.measure = value_name(self.summary.setup, self.value)

    @property
    def is_power(self) -> bool:
        """Whether the axis should run from 0 to 1. Sizes alone, and averages, get the range that they need."""
        has_power = not all(map(self.summary.is_null, self.rows))
        return self.value in VALUE_NAMES and has_power and not self.summary.setup.quantity

    def heading(self, what: str) -> str:
        most = {test: max(row.failures for row in self.of_test(self.rows, k)) for k, test in enumerate(self.tests)}
        counts = ", ".join(f"{test} {count:,}" for test, count in most.items() if count)
        undefined = f"{DAGGER} Undefined samples are left out, in a cell up to: {counts}" if counts else ""
        return f"{self.summary.setup.title}\n{what}{self.remark}\n{undefined}"

    def split(self, rows: Sequence[Rate], names: Sequence[str], most: int = _MOST_PANELS) -> dict[str, list[Rate]]:
        """The rows by panel title."""
        return self._spread(_by_title(rows, names), most)

    def _spread(self, groups: dict[str, list[Rate]], most: int = _MOST_PANELS) -> dict[str, list[Rate]]:
        """Of too many panels, an even spread is kept."""
        most = most if len(self.tests) <= len(canvas.COLOURS) else max(most // 2, 1)
        if len(groups) > most:
            self.remark += f" ({most} of {len(groups)} panels; choose others with `where`)"
            kept = [list(groups)[k] for k in np.linspace(0, len(groups) - 1, most).round().astype(int)]
            return {title: groups[title] for title in kept}
        return groups

    def curves(self, x: str) -> tuple[dict[str, list[Rate]], list[str]]:
        """The rows by panel title, and what runs across each. If x is a parameter, each form runs along its own."""
        parameters = self.summary.setup.parameters
        if x not in parameters:
            groups = self.split(sorted(self.rows, key=lambda row: row[x]), self.beside(x))
            return groups, [x] * len(groups)
        groups, across, without = {}, {}, []
        for rows in _by_title(self.rows, ["error_sd"]).values():
            own = replace(self, rows=rows)
            choices = [name for name in (x, *own.axes_by_interest()) if name in parameters and own.numeric(name)]
            if not choices or (self.x and x not in choices):
                without.append(rows[0]["error_sd"])
                continue
            across[rows[0]["error_sd"]] = name = choices[0]
            groups |= _by_title(sorted(rows, key=itemgetter(name)), ["error_sd", *own.beside(name)])
        self.remark += f" (not shown: {listed(without)})" if without else ""
        groups = self._spread(groups)
        return groups, [across[rows[0]["error_sd"]] for rows in groups.values()]

    def having(self, name: str | None) -> "Chart":
        """Without the forms that lack this parameter."""
        rows = [row for row in self.rows if name is None or row[name] is not None]
        if not rows:
            raise NotApplicable(f"none of these rows has a value of {name}. Choose another axis.")
        return replace(self, rows=rows)

    def axes_by_interest(self) -> list[str]:
        """First what makes a curve; then what moves a cell off its null, or sets the s.d.; then the longest axis."""
        forms = [self.summary.setup.forms.get(label, label) for label in distinct(self.rows, "error_sd")]
        in_sd = {name for text in forms for name in Expression(text).names} - {"n"}

        of_variance = self.summary.setup.nulls[self.rows[0].test_index :][:1] == [ConstantVariance]

        def interest(name: str) -> tuple[bool, bool, bool, int]:
            count = len(set(distinct(self.rows, name)) - {None})
            sets_sd = name == "error_sd" or (name in in_sd and name not in self.summary.setup.variables)
            return (
                self.numeric(name) and count > 2,
                not of_variance and not _constant_within_families(self.summary, name),
                sets_sd,
                count,
            )

        def is_curve(name: str) -> bool:
            return self.numeric(name) and (name not in self.summary.setup.parameters or interest(name)[0])

        names = sorted(self.summary.setup.cell_names, key=lambda name: not is_curve(name))
        return sorted(varying(self.rows, names), key=interest, reverse=True)

    def numeric(self, name: str) -> bool:
        values = set(distinct(self.rows, name)) - {None}
        return bool(values) and not any(isinstance(value, str) for value in values)

    def beside(self, *names: str) -> list[str]:
        """The other axes that the rows need, besides these and the test."""
        order = [*names, "test", *(name for name in self.summary.setup.names if name not in (*names, "test"))]
        return [name for name in varying(self.rows, order) if name not in (*names, "test")]

    def band(self, row: Rate) -> tuple[float, float]:
        if self.value == "rate":
            return row.ci_low, row.ci_high
        half = self.summary.quantile(row, 0.05) * self.summary.mcse(row, self.value) if self.value in VALUE_NAMES else 0
        return row[self.value] - half, row[self.value] + half

    def no_null(self, plot: str) -> NotApplicable:
        true, remedy = self.summary.setup.nulls_in_words("true"), self.summary.setup.nulls_in_words("remedy")
        return NotApplicable(f"{plot} needs a cell with {true}. {remedy}, or set `size_adjusted: true`.")

    def null_rows(self, kind: str) -> tuple[list[Rate], list[str]]:
        """For each design whose size is known, the rows of one cell; and the axes that tell the designs apart."""
        summary, names = self.summary, self.summary.setup.cell_names
        first = {summary.family(row): row.cell for row in reversed(self.rows)}
        rows = [row for row in self.rows if row.cell == first[summary.family(row)] and summary.size_behind(row)]
        if not rows:
            raise self.no_null(f"the {kind} plot")
        shared = [name for name in names if _constant_within_families(summary, name)]
        return rows, varying(rows, [*shared, *(name for name in names if name not in shared)])

    def of_test(self, rows: Sequence[Rate], test: int) -> list[Rate]:
        return [row for row in rows if row.test == self.tests[test]]


def _constant_within_families(summary: Summary, name: str) -> bool:
    return all(len(distinct(rows, name)) == 1 for rows in summary.families.values())


def _by_title(rows: Sequence[Rate], names: Sequence[str]) -> dict[str, list[Rate]]:
    groups: dict[str, list[Rate]] = {}
    for row in rows:
        groups.setdefault(assignments({name: row[name] for name in names}), []).append(row)
    return groups
