"""What a study shows, in words: its design, which tests hold their size, and which are most powerful."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcpower.basics.text import counted, listed
from mcpower.results.rows import Rate, Row, distinct, grouped
from mcpower.results.summary import Size, Summary


@dataclass(frozen=True)
class Standing:
    """One test over all cells at one alpha. `power` is its mean over the cells where its null is false."""

    test: str
    sizes: list[Size]
    power: float
    hypothesis: str
    undefined: int = 0  # the most samples that one of the powers leaves out

    @property
    def verdict(self) -> str:
        found = {size.verdict for size in self.sizes}
        return next(
            (word for word in ("undefined", "over-rejects", "conservative", "holds") if word in found), "unknown"
        )

    @property
    def valid(self) -> bool:
        return self.verdict in ("holds", "conservative")


def standings(summary: Summary, rows: list[Rate]) -> list[Standing]:
    """The tests of each null in turn, the most powerful first. `rows` have one alpha."""
    value = summary.setup.main_values[-1]
    found, hypotheses = [], summary.setup.hypotheses
    for (test,), own in grouped(rows, ["test"]).items():
        sizes = [size for size in map(summary.size_behind, own) if size is not None]
        powers = [row[value] for row in own if summary.is_power(row) and row[value] >= 0]
        undefined = max((row.failures for row in own if summary.is_power(row)), default=0)
        found.append(
            Standing(
                test, sizes, float(np.mean(powers)) if powers else np.nan, hypotheses[own[0].test_index], undefined
            )
        )
    return sorted(found, key=lambda one: (hypotheses.index(one.hypothesis), -np.nan_to_num(one.power)))


@dataclass(frozen=True)
class Contest:
    """The tests of one false null in one cell. There is no `best` if all of them over-reject."""

    row: Rate  # any of the cell's
    best: Rate | None
    level: list[Rate]  # within two standard errors of it
    passed_over: list[tuple[Rate, Size]]  # stronger, but they over-reject; the strongest first


def contests(summary: Summary, rows: list[Rate]) -> list[Contest]:
    value = summary.setup.main_values[-1]
    cells: dict[tuple[int, str], list[Rate]] = {}
    for row in rows:
        if summary.is_power(row) and row[value] >= 0:
            cells.setdefault((row.cell, summary.setup.hypotheses[row.test_index]), []).append(row)
    found = []
    for own in cells.values():
        fair, passed_over = [], []
        for row in sorted(own, key=lambda row: -row[value]):
            size = summary.size_behind(row)
            if size is None or size.verdict != "over-rejects":
                fair.append(row)
            else:
                passed_over.append((row, size))
        if not fair:
            found.append(Contest(own[0], None, [], passed_over))
            continue
        best, error = fair[0], summary.mcse(fair[0], value)
        level = [row for row in fair[1:] if best[value] - row[value] <= 2 * np.hypot(error, summary.mcse(row, value))]
        found.append(Contest(best, best, level, [one for one in passed_over if one[0][value] > best[value]]))
    return found


def design_in_words(summary: Summary) -> list[str]:
    setup = summary.setup
    rows: Sequence[Row] = summary.rates or summary.averages
    columns = ["a constant", *setup.regressors] if setup.intercept else setup.regressors
    sentences = [f"Each sample is the regression {setup.formula or 'of y on ' + listed(columns, 50)}."]
    if setup.data is not None:
        sentences.append(f"The rows come from the data {setup.data}.")
    sentences += [f"{name} is {definition}." for name, definition in setup.variables.items()]
    draws = {"1": "X is fixed in repeated samples.", "each": "X is drawn anew for every sample."}
    if not setup.error_axes:
        made = listed(distinct(rows, "generator"), last="or")
        sentences.append(f"All of its data come from the registered generator {made}, anew for every sample.")
        sentences += [f"The spec states that the true coefficients are {setup.coefficients}."] * bool(
            setup.coefficients
        )
    elif "x_draws" in setup.grid:
        sentences.append(
            "X is fixed where x_draws is 1, new in every sample where it is each, and else drawn so often."
        )
    else:
        sentences.append(draws.get(setup.x_draws, f"The results average over {setup.x_draws} draws of X."))
    if setup.dynamic:
        sentences.append(
            "The lags of y are new in every sample, even where the rest of X is fixed. y is built row by row from "
            f"the coefficients {setup.coefficients or 1}: after a burn-in where it is stationary, and else from 0."
        )
    if setup.mean is not None:
        sentences.append(f"The true mean of y is {setup.mean}.")
    if setup.divide_by is not None:
        sentences.append(f"The ratio model is fitted: y and X are divided by {setup.divide_by}.")
    if setup.order_by is not None:
        sentences.append(f"The rows are ordered by {setup.order_by}.")
    if setup.clusters is not None:
        sentences.append(f"The clusters are the values of {setup.clusters}. Any series starts again in each.")
    if setup.error_axes:
        sentences.append(
            f"The errors are {listed(distinct(rows, 'errors'))}, with s.d. {listed(distinct(rows, 'error_sd'))}."
        )
    for label in distinct(rows, "error_sd") if setup.forms or setup.parameters else ():
        own = [row for row in rows if row["error_sd"] == label]
        parts = [f"the s.d. is {setup.forms[label]}"] if label in setup.forms else []
        parts += [f"{name} = {listed(distinct(own, name))}" for name in setup.parameters if own[0][name] is not None]
        sentences += [f"For {label}, {'; '.join(parts)}."] if parts else []
    sentences += setup.processes
    grid = "; ".join(
        f"{name} = {listed(distinct(rows, name))}" for name in setup.grid if setup.error_axes or name != "generator"
    )
    sentences.append(f"The grid has {grid}." if setup.where is None else f"The grid has {grid}, where {setup.where}.")
    counts = sorted({row.replications for row in summary.rates} - {0})
    amount = " to ".join(f"{count:,}" for count in dict.fromkeys(counts[:1] + counts[-1:])) or setup.replications
    sentences.append(
        f"The study has {counted(summary.cells, 'cell')} of {amount} samples, and all tests see the same samples."
    )
    return sentences
