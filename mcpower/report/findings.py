"""What a study shows, in words: its design, which tests hold their size, and which are most powerful."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcpower.tables.layout import Row, Size, View, distinct
from mcpower.text import listed, show


@dataclass(frozen=True)
class Standing:
    """One test over all cells at one alpha. `power` is its mean over the cells with changing variance."""

    test: str
    sizes: list[Size]
    power: float

    @property
    def verdict(self) -> str:
        found = {size.verdict for size in self.sizes}
        return next(
            (word for word in ("undefined", "over-rejects", "conservative", "holds") if word in found), "unknown"
        )

    @property
    def valid(self) -> bool:
        return self.verdict in ("holds", "conservative")


def standings(view: View, rows: list[Row]) -> list[Standing]:
    """The tests, the most powerful first. `rows` have one alpha."""
    value = view.main_values[-1]
    by_test: dict[str, list[Row]] = {test: [] for test in distinct(rows, "test")}
    for row in rows:
        by_test[row["test"]].append(row)
    found = []
    for test, own in by_test.items():
        sizes = [size for size in map(view.size_behind, own) if size is not None]
        powers = [row[value] for row in own if not view.constant[row["_cell"]] and row[value] >= 0]
        found.append(Standing(test, sizes, float(np.mean(powers)) if powers else np.nan))
    return sorted(found, key=lambda one: -np.nan_to_num(one.power))


def winners(view: View, rows: list[Row]) -> list[tuple[Row, list[str]]]:
    """In each cell with changing variance, the best test that does not over-reject there, and those level with it."""
    value = view.main_values[-1]
    cells: dict[int, list[Row]] = {cell: [] for cell in distinct(rows, "_cell") if not view.constant[cell]}
    error = "mcse" if value == "rate" else "adjusted_mcse"
    for row in rows:
        size = view.size_behind(row)
        if row["_cell"] in cells and row[value] >= 0 and (size is None or size.verdict != "over-rejects"):
            cells[row["_cell"]].append(row)
    found = []
    for own in filter(None, cells.values()):
        best, *others = sorted(own, key=lambda row: -row[value])
        level = [row["test"] for row in others if best[value] - row[value] <= 2 * np.hypot(best[error], row[error])]
        found.append((best, level))
    return found


def _law(raw: Any) -> str:
    if not isinstance(raw, dict):
        return show(raw)
    settings = {key.lower(): value for key, value in raw.items()}
    name = settings.pop("law")
    return f"{name} ({', '.join(f'{key} = {show(value)}' for key, value in settings.items())})" if settings else name


def design_in_words(view: View, rows: list[Row]) -> list[str]:
    spec = view.manifest["spec"]
    regressors = spec.get("regressors", list(spec["variables"]) or ["every column"])
    model = spec.get("formula") or f"of y on {listed(['a constant'] * spec['intercept'] + regressors, 50)}"
    sentences = [f"Each sample is the regression {model}."]
    if "data" in spec:
        sentences.append(f"The rows come from the data {spec['data']}.")
    sentences += [f"{name} is {_law(raw)}." for name, raw in spec["variables"].items()]
    draws = {"1": "X is fixed in repeated samples.", "each": "X is drawn anew for every sample."}
    sentences.append(
        draws.get(show(spec["x_draws"]).lower(), f"The results average over {spec['x_draws']} draws of X.")
    )
    if "divide_by" in spec:
        sentences.append(f"The ratio model is fitted: y and X are divided by {spec['divide_by']}.")
    if "order_by" in spec:
        sentences.append(f"The rows are ordered by {spec['order_by']}.")
    sentences.append(
        f"The errors are {listed(distinct(rows, 'errors'))}, with s.d. {listed(distinct(rows, 'error_sd'))}."
    )
    grid = "; ".join(f"{name} = {listed(distinct(rows, name))}" for name in view.manifest["grid"])
    sentences.append(f"The grid has {grid}{', where ' + show(spec['where']) if 'where' in spec else ''}.")
    counts = sorted(distinct(view.rows, "replications")) or [spec["replications"]]
    amount = f"{counts[0]:,}" if len(counts) == 1 and view.rows else f"{show(counts[0])} to {show(counts[-1])}"
    cells = len(view.constant)
    sentences.append(f"There are {cells:,} cell(s) of {amount} samples, and all tests see the same samples.")
    return sentences
