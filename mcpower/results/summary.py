"""A finished study in typed form: all that tables, plots, comparisons and the report read."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.results.manifest import Setup, identity
from mcpower.results.rows import Average, Measurement, Rate, distinct, grouped
from mcpower.results.spec_text import to_yaml

Array = np.ndarray


def quantile(draws: int, level: float) -> float:
    """Standard errors in a two-sided test at this level. With few draws of x they are themselves noisy."""
    from scipy import special

    return -float(special.stdtrit(draws - 1, level / 2) if draws > 1 else special.ndtri(level / 2))


@dataclass(frozen=True)
class Size:
    """A share that should be alpha, as a size should. Beyond `margin` from alpha it is off at the 1% level."""

    rate: float
    mcse: float
    alpha: float
    margin: float
    undefined: int = 0

    @classmethod
    def of(cls, rate: float, mcse: float, alpha: float, samples: tuple[int, int], draws: int) -> "Size":
        # The test is of the null that the size is alpha, so it takes at least the error that alpha implies.
        implied = math.sqrt(alpha * (1 - alpha) / max(samples[0] - samples[1], 1))
        return cls(rate, mcse, alpha, max(quantile(draws, 0.01) * mcse, quantile(1, 0.01) * implied), samples[1])

    @property
    def is_off(self) -> bool:
        return bool(abs(self.rate - self.alpha) > self.margin)

    @property
    def verdict(self) -> str:
        """Off by enough to matter, as well as to detect: by over a fifth of alpha."""
        excess = (self.rate - self.alpha) / max(self.margin, self.alpha / 5)
        if math.isnan(excess):
            return "undefined"
        if abs(excess) <= 1:
            return "holds"
        return "over-rejects" if excess > 0 else "conservative"


# Figures by cell, alpha and test that results.csv has no column for. Each is empty where it does not apply.
BESIDE_RATES = (
    "size_mcse",
    "size_replications",
    "size_failures",
    "exact_mcse",
    "envelope_mcse",
    "critical_mcse",
    "critical_low_mcse",
)


@dataclass(frozen=True)
class Details:
    """The arrays of details.npz. results/files.py lists their shapes."""

    pairs: Array
    p_cdf: Array
    null_p_cdf: Array
    size_mcse: Array
    draw_rates: Array
    draw_averages: Array
    about_averages: Array
    draws: Array
    constant_variance: Array
    family: Array
    p_levels: Array
    null_holds: Array
    null_known: Array
    null_family: Array
    size_replications: Array
    size_failures: Array
    exact_mcse: Array
    envelope_mcse: Array
    critical_mcse: Array
    critical_low_mcse: Array


@dataclass(frozen=True)
class Summary:
    """`rates` run through the cells, within each through the tests, and within each through the alphas."""

    manifest: dict[str, Any]
    rates: list[Rate]
    averages: list[Average]
    details: Details
    folder: Path | None = None

    @cached_property
    def setup(self) -> Setup:
        return Setup.of(self.manifest)

    @property
    def spec_text(self) -> str:
        """YAML that runs the study again."""
        return to_yaml(self.manifest["spec"])

    @property
    def identity(self) -> str:
        return identity(self.manifest)

    @property
    def cells(self) -> int:
        return len(self.details.draws)

    def rate_at(self, cell: int, test: int, level: int) -> Rate:
        return self.rates[(cell * len(self.setup.tests) + test) * len(self.setup.alphas) + level]

    def quantile(self, row: Rate, level: float) -> float:
        return quantile(int(self.details.draws[row.cell]), level)

    @cached_property
    def quantities(self) -> list[str]:
        return distinct(self.averages, "quantity")

    @cached_property
    def measurements(self) -> list[Measurement]:
        about, measures, found = self.details.about_averages.tolist(), distinct(self.averages, "measure"), []
        if not about:  # Release 0.1.0 did not store them.
            cells = {key: k for k, key in enumerate(grouped(self.averages, self.setup.cell_names))}
            about = [(cells[tuple(row.labels.values())], 0, math.nan) for row in self.averages]
        for row, (cell, failures, target) in zip(self.averages, about, strict=True):
            own = [getattr(row, one.name) for one in fields(row)]
            place = int(cell), measures.index(row.measure), int(self.details.draws[int(cell)])
            found.append(Measurement(*own, *place, int(failures), target))  # type: ignore[call-arg]
        return found

    def by_draw(self, row: Rate) -> Array:
        """The rate in each draw of x."""
        first, last = self._first_draws[row.cell : row.cell + 2]
        return self.details.draw_rates[first:last, row.level, row.test_index]

    @cached_property
    def _first_draws(self) -> Array:
        return np.r_[0, np.cumsum(self.details.draws)]

    def null_holds(self, row: Rate) -> bool | None:
        """Whether the test's null hypothesis holds in the cell. None if there is no telling."""
        place = row.cell, row.test_index
        return bool(self.details.null_holds[place]) if self.details.null_known[place] else None

    def is_null(self, row: Rate) -> bool:
        """Whether the rate is known to be a size."""
        return self.null_holds(row) is True

    def is_power(self, row: Rate) -> bool:
        return self.null_holds(row) is False

    def is_untold(self, row: Rate) -> bool:
        return self.null_holds(row) is None

    def family(self, row: Rate) -> tuple[int, int]:
        """The same for the cells in which the test has the same size."""
        return row.test_index, int(self.details.null_family[row.cell, row.test_index])

    @cached_property
    def families(self) -> dict[tuple[int, int], list[Rate]]:
        """Each family's rows at the first alpha."""
        found: dict[tuple[int, int], list[Rate]] = {}
        for row in self.rates[:: len(self.setup.alphas)]:
            found.setdefault(self.family(row), []).append(row)
        return found

    def splits_families(self, axis: str) -> bool:
        return any(len(distinct(rows, axis)) > 1 for rows in self.families.values())

    @cached_property
    def _null_cells(self) -> dict[tuple[int, int], int]:
        rows = (row for family in self.families.values() for row in reversed(family))
        return {self.family(row): row.cell for row in rows if self.is_null(row)}

    def null_row(self, row: Rate) -> Rate | None:
        """The row of the same test and design in which the null holds, if the study has one."""
        cell = row.cell if self.is_null(row) else self._null_cells.get(self.family(row))
        if cell is None or self.is_untold(row):
            return None
        null = self.rate_at(cell, row.test_index, row.level)
        # A test that depends on the errors' scale has a twin for each cell, and no other cell gives its size.
        return None if self.setup.size_adjusted and null is not row and null.size != row.size else null

    def mcse(self, row: Rate, value: str) -> float:
        """The Monte Carlo standard error of a column. Exact power has one where it is averaged over draws of x."""
        value = value.replace("adjusted_critical", "critical")  # near enough, to choose their decimals
        if value.startswith("adjusted"):
            return row.adjusted_mcse
        details = self.details
        beside = {"size": details.size_mcse, "exact_rate": details.exact_mcse, "envelope": details.envelope_mcse}
        beside |= {"critical_value": details.critical_mcse, "critical_low": details.critical_low_mcse}
        if value not in beside:
            return row.mcse
        return float(beside[value][row.cell, row.level, row.test_index]) if beside[value].size else 0.0

    def samples(self, row: Rate, value: str = "rate") -> tuple[int, int]:
        """How many samples a column is from, and in how many of those the test was undefined."""
        if value == "size" and self.details.size_failures.size:
            place = row.cell, row.level, row.test_index
            return int(self.details.size_replications[place]), int(self.details.size_failures[place])
        return row.replications, row.failures

    def undefined(self, row: Rate, value: str) -> int:
        """The samples that a rate leaves out; 0 for a column that is no simulated rate."""
        return self.samples(row, value)[1] if value in ("rate", "adjusted_rate", "size") else 0

    def size(self, row: Rate, value: str = "rate") -> Size | None:
        """The row's figure as a size, if it is one: a rejection rate where the null holds."""
        is_size = self.is_null(row) if value == "rate" else value == "size" and not self.is_untold(row)
        if not row.replications or not is_size:
            return None
        draws = int(self.details.draws[row.cell])
        return Size.of(row[value], self.mcse(row, value), row.alpha, self.samples(row, value), draws)

    def size_behind(self, row: Rate) -> Size | None:
        """The size of the row's test on the row's design, if the study shows it.

        A size-adjusted study with a null cell has it twice, from independent samples. This is the null cell's
        rate, which is what a table shows, so that one size has one figure.
        """
        if (null := self.null_row(row)) is not None:
            return self.size(null)
        return self.size(row, "size") if self.setup.size_adjusted else None

    def p_distribution(self, row: Rate) -> Array:
        """The share of p-values up to each of `details.p_levels`."""
        return self.details.p_cdf[row.cell, row.test_index]

    def null_p_distribution(self, row: Rate, as_adjusted: bool = False) -> Array:
        """The same in the sample of `size_behind`; or in the one that size adjustment used, if there is one."""
        null = self.null_row(row)
        if null is None or (as_adjusted and self.setup.size_adjusted):
            return self.details.null_p_cdf[row.cell, row.test_index]
        return self.p_distribution(null)
