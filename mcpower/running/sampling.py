"""The very samples that a run uses, for a user to look at or to analyse elsewhere."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mcpower.basics import limits
from mcpower.basics.arguments import public
from mcpower.basics.text import assignments, listed
from mcpower.design.drawing import fixed_design
from mcpower.design.model import Design
from mcpower.design.sample_source import Block
from mcpower.errors import InputError, caution
from mcpower.expressions.expression import Expression
from mcpower.expressions.labels import absent_labels
from mcpower.kernels.lanes import Array
from mcpower.plugins.watch import in_cell, watched
from mcpower.procedures import apply, resampling
from mcpower.procedures.definition import Procedure
from mcpower.procedures.prepared import Infeasible
from mcpower.running.running import FIRST_LOOK
from mcpower.spec.source import SpecLike
from mcpower.study import build
from mcpower.study.study import Cell, Study
from mcpower.study.trial import check

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Any]


@public
def samples(
    spec: SpecLike,
    *,
    where: str | None = None,
    count: int = 1,
    statistics: bool = False,
    set: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """The first `count` samples of each cell, exactly as `run` draws them.

    A row has the cell's labels, `replication` (from 0), `i`, the variables and `y`. With `statistics`
    there is instead a row for each replication and test, with its `statistic` and `p_value`. `where`
    keeps the cells where it holds, and `set` is as in `run`.
    """
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count is {count!r:.40}. Give a whole number from 1.")
    study = build.load(spec, set)
    if statistics and not study.tests:
        raise InputError("this study has no tests, so there are no statistics. Add some under `tests`.")
    study, chosen = _choose(study, where, statistics)
    counts = [min(int(count), cell.draws * cell.replications) for cell in study.cells]
    _check_amount(study, counts, [len(tests) for tests in chosen] if statistics else None)
    skipped = check(study).skipped
    if min(counts) < count:
        study.notes.append(f"The spec has only {min(counts):,} replications in some cells, so no more are given.")
    if "target_mcse" in study.spec and max(counts) > FIRST_LOOK:
        study.notes.append(
            f"With target_mcse, a run may stop after {FIRST_LOOK:,} samples on each draw of x, and not use these."
        )
    for note in study.notes:
        caution(note)
    parts: list[tuple[Cell, Columns]] = []
    for cell, tests, own in zip(study.cells, chosen, counts, strict=True):
        try:
            with np.errstate(all="ignore"), watched():
                in_cell(assignments(cell.labels))
                for batch in _batches(cell, study.seed, own):
                    left_out = skipped[cell.model, cell.x_draws]
                    parts.append((cell, _statistics(batch, tests, left_out) if statistics else _rows(batch)))
        except InputError as error:
            place, labels = study.source.locate(error.field), assignments(cell.labels)
            raise InputError(f"{place}{error} (In the cell {labels}.)") from error.__cause__
    return _table(study, parts)


def _choose(study: Study, where: str | None, by_test: bool) -> tuple[Study, list[dict[str, Procedure]]]:
    """The study with the cells that `where` keeps, and the tests that it keeps in each."""
    tests = [dict(zip(study.tests, cell.tests, strict=True)) for cell in study.cells]
    if where is None:
        return study, tests
    values = {name: list(dict.fromkeys(cell.labels[name] for cell in study.cells)) for name in study.cells[0].labels}
    values |= {"test": study.tests} if by_test else {}
    try:
        condition = Expression.parse(where, values)
        study.notes.extend(f"--where: {note}" for note in absent_labels(condition, values))
        kept = [
            (cell, {label: test for label, test in own.items() if condition.holds(cell.labels | {"test": label})})
            for cell, own in zip(study.cells, tests, strict=True)
            if any(condition.holds(cell.labels | {"test": label}) for label in own or [""])
        ]
    except InputError as error:
        hint = "" if "'" in where or '"' in where else " Put a label in quotes, as in errors == 'normal'."
        raise InputError(f"--where: {error}{hint}") from None
    if not kept:
        choices = "; ".join(
            f"{name}: {listed(one for one in values[name] if one is not None)}" for name in condition.names
        )
        raise InputError(f"--where: no cell has {where}. The values are: {choices}.")
    return replace(study, cells=[cell for cell, _ in kept]), [own for _, own in kept]


def _check_amount(study: Study, counts: list[int], tests: list[int] | None) -> None:
    each = (
        [cell.model.n * (len(cell.model.variable_names) + 3) for cell in study.cells]
        if tests is None
        else [4 * k for k in tests]
    )
    if (entries := sum(a * b for a, b in zip(counts, each, strict=True))) > limits.SAMPLE_ENTRIES:
        raise InputError(
            f"these samples hold {entries:,} numbers, and the most is {limits.SAMPLE_ENTRIES:,}. "
            "Lower the count, or choose cells with `where`."
        )


@dataclass(frozen=True)
class _Batch:
    """A block's replications, and their numbers in the cell."""

    cell: Cell
    draw: int
    design: Design
    block: Block

    @property
    def live(self) -> slice:
        return slice(self.block.place.live.start, self.block.place.live.stop)

    def numbered(self, rows_each: int) -> Columns:
        first = self.draw * self.cell.replications + self.block.place.first
        numbers = np.repeat(first + np.array(self.block.place.live), rows_each)
        return {"draw": np.full(len(numbers), self.draw), "replication": numbers}


def _batches(cell: Cell, seed: int, count: int) -> Iterator[_Batch]:
    population = cell.population
    for draw, start in enumerate(range(0, count, cell.replications)):
        fixed = None if population.new_x else fixed_design(cell.model, seed, draw)
        for block in population.blocks(seed, "errors", draw, 0, min(cell.replications, count - start)):
            yield _Batch(cell, draw, fixed or population.design(block), block)


def _rows(batch: _Batch) -> Columns:
    design = batch.design

    def in_every_lane(values: Array) -> Array:
        return np.broadcast_to(values.reshape(design.n, -1), (design.n, batch.block.lanes))[:, batch.live]

    order = np.argsort(in_every_lane(design.rows), axis=0)

    def column(values: Array) -> Array:
        return np.take_along_axis(in_every_lane(values), order, axis=0).T.ravel()

    own = batch.numbered(design.n) | {"i": column(design.rows).astype(int)}
    variables, y = (
        {name: column(one) for name, one in part.items()} for part in batch.cell.population.columns(design, batch.block)
    )
    taken = {*own, *y, *variables}
    return own | {_free_name(name, taken) if name in own | y else name: one for name, one in variables.items()} | y


def _free_name(name: str, taken: set[str]) -> str:
    return _free_name(f"{name}_", taken) if name in taken else name


def _statistics(batch: _Batch, tests: Mapping[str, Procedure], skipped: Collection[str]) -> Columns:
    sample = batch.cell.population.sample(batch.design, batch.block)
    figures = np.full((2, len(tests), len(sample.place.live)), np.nan)
    resampling.resample_together([test for test in tests.values() if test.key not in skipped], sample)
    for k, test in enumerate(tests.values()):
        with suppress(Infeasible):
            for row, compute in enumerate((apply.statistics, apply.p_values) if test.key not in skipped else ()):
                figures[row, k] = compute(test, sample)[batch.live]
    return batch.numbered(len(tests)) | {
        "test": np.tile(np.array(list(tests), dtype=object), figures.shape[2]),
        "statistic": figures[0].T.ravel(),
        "p_value": figures[1].T.ravel(),
    }


def _table(study: Study, parts: list[tuple[Cell, Columns]]) -> "pd.DataFrame":
    """Where a variable is an axis, its name goes to its values, and its label to NAME_label."""
    import pandas as pd

    table = pd.concat([pd.DataFrame(columns) for _, columns in parts], ignore_index=True)
    if "y" in table:  # A wider block in a later cell has come after it.
        table["y"] = table.pop("y")
    if all(cell.draws == 1 for cell in study.cells):
        del table["draw"]
    lengths = [len(columns["replication"]) for _, columns in parts]
    labels = pd.DataFrame([cell.labels for cell, _ in parts]).take(np.repeat(np.arange(len(parts)), lengths))
    labels.columns = [f"{name}_label" if name in table else name for name in labels.columns]
    return pd.concat([labels.reset_index(drop=True), table], axis=1)
