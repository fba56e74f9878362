"""One quantity of a study's measures, in the shape of its rates, so that tables and plots can show it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from mcpower.errors import InputError
from mcpower.results.joined import Joined, join
from mcpower.results.manifest import Setup
from mcpower.results.rows import Rate, distinct
from mcpower.results.summary import Size, Summary

NAMES = {
    "coverage": "Coverage",
    "length": "Mean length of the interval",
    "se": "Mean standard error",
    "bias": "Bias",
    "squared_error": "Mean squared error",
}


@dataclass(frozen=True)
class Quantity(Summary):
    """A row's `test` is its measure, its `rate` the average, and its `alpha` what that should be, or NaN."""

    name: str = ""

    @cached_property
    def setup(self) -> Setup:
        whole = Setup.of(self.manifest)
        columns = [*whole.cell_names, "test", "measure", "rate"]
        words = NAMES.get(self.name, f"Average of {self.name}")
        return replace(whole, tests=distinct(self.rates, "test"), columns=columns, size_adjusted=False, quantity=words)

    @cached_property
    def families(self) -> dict[tuple[int, int], list[Rate]]:
        return {}

    def is_null(self, row: Rate) -> bool:
        return False

    def size(self, row: Rate, value: str = "rate") -> Size | None:
        """A coverage is held to its level, as a size is to alpha."""
        return None if math.isnan(row.alpha) else self._against_alpha(row, value)

    def size_behind(self, row: Rate) -> Size | None:
        return None


def showing(summary: Summary, value: str | None) -> tuple[Summary, str | None]:
    """What to lay out, and its column. `value` may name a quantity; without tests, the first is the default."""
    names, setup = distinct(summary.averages, "quantity"), summary.setup
    if not summary.rates and names and value in (None, "rate"):
        value = names[0]
    if value in names and (not summary.rates or value not in setup.columns or value in setup.names):
        if isinstance(summary, Joined):
            having = {key: part for key, part in summary.parts.items() if value in distinct(part.averages, "quantity")}
            return join({key: _quantity(part, str(value)) for key, part in having.items()}), "rate"
        return _quantity(summary, str(value)), "rate"
    if not summary.rates and names:
        raise InputError(f"this study has no tests, and no quantity {value!r}. Choose from: {', '.join(names)}.")
    return summary, value


def _quantity(summary: Summary, name: str) -> Quantity:
    about, measures = summary.details.about_averages.tolist(), distinct(summary.averages, "measure")
    if not about:  # Release 0.1.0 did not store them.
        about = [(int(summary.details.draws.argmin()), 0, math.nan)] * len(summary.averages)
    rates = []
    for one, (cell, failures, target) in zip(summary.averages, about, strict=True):
        if one.quantity == name:
            counts = one.count + int(failures), int(failures)
            place = one.labels, int(cell), measures.index(one.measure), 0, one.measure, target
            row = Rate(*place, *counts, one.average, one.mcse, math.nan, math.nan)
            half = summary.quantile(row, 0.05) * row.mcse
            rates.append(replace(row, ci_low=row.rate - half, ci_high=row.rate + half))
    return Quantity(summary.manifest, rates, [], summary.details, summary.folder, name)
