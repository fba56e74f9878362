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
from mcpower.design.sample import Sample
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
Methods = dict[tuple[str, str], Procedure]  # by kind and label


@public
def samples(
    spec: SpecLike,
    *,
    where: str | None = None,
    count: int = 1,
    statistics: bool = False,
    measures: bool = False,
    set: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """The first `count` samples of each cell, exactly as `run` draws them.

    A row has the cell's labels, `replication` (from 0), `i`, the variables and `y`. With `statistics`
    there is instead a row for each replication and test, with its `statistic` and `p_value`. With `measures`
    there is a row for each replication and quantity: `measure`, `quantity` and `value`. Given both, it has both
    kinds of row. `where` keeps the cells where it holds, and `set` is as in `run`.
    """
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"count is {count!r:.40}. Give a whole number from 1.")
    study = build.load(spec, set)
    kinds = [kind for kind, wanted in (("test", statistics), ("measure", measures)) if wanted]
    if kinds and not ((statistics and study.tests) or (measures and study.measures)):
        what = "statistics" if statistics else "quantities"
        raise InputError(f"this study has no {kinds[0]}s, so there are no {what}. Add some under `{kinds[0]}s`.")
    study, chosen = _choose(study, where, kinds)
    counts = [min(int(count), cell.draws * cell.replications) for cell in study.cells]
    _check_amount(study, counts, list(map(len, chosen)) if kinds else None)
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
    for cell, methods, own in zip(study.cells, chosen, counts, strict=True):
        try:
            with np.errstate(all="ignore"), watched():
                in_cell(assignments(cell.labels))
                for batch in _batches(cell, study.seed, own):
                    left_out = skipped[cell.model, cell.x_draws]
                    parts += [(cell, one) for one in (_outcomes(batch, methods, left_out) if kinds else [_rows(batch)])]
        except InputError as error:
            place, labels = study.source.locate(error.field), assignments(cell.labels)
            raise InputError(f"{place}{error} (In the cell {labels}.)") from error.__cause__
    return _table(study, parts)


def _choose(study: Study, where: str | None, kinds: list[str]) -> tuple[Study, list[Methods]]:
    """The study with the cells that `where` keeps, and the tests and measures that it keeps in each."""
    labels = [*(("test", one) for one in study.tests), *(("measure", one) for one in study.measures)]
    methods = [
        {key: one for key, one in zip(labels, (*cell.tests, *cell.measures), strict=True) if key[0] in kinds}
        for cell in study.cells
    ]
    if where is None:
        return study, methods
    values = {name: list(dict.fromkeys(cell.labels[name] for cell in study.cells)) for name in study.cells[0].labels}
    values |= {kind: [label for own, label in labels if own == kind] for kind in kinds}

    def holds(cell: Cell, kind: str, label: str) -> bool:
        return condition.holds(cell.labels | dict.fromkeys(kinds, "") | {kind: label})

    try:
        condition = Expression.parse(where, values)
        study.notes.extend(f"--where: {note}" for note in absent_labels(condition, values))
        kept = [
            (cell, {key: one for key, one in own.items() if holds(cell, *key)})
            for cell, own in zip(study.cells, methods, strict=True)
            if any(holds(cell, *key) for key in own or [("", "")])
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


def _outcomes(batch: _Batch, methods: Methods, skipped: Collection[str]) -> Iterator[Columns]:
    sample = batch.cell.population.sample(batch.design, batch.block)
    for kind, rows in (("test", _statistics), ("measure", _quantities)):
        if own := {label: one for (its_kind, label), one in methods.items() if its_kind == kind}:
            yield rows(batch, sample, own, skipped)


def _quantities(batch: _Batch, sample: Sample, measures: Mapping[str, Procedure], skipped: Collection[str]) -> Columns:
    """A function of averages has no value in one sample, so it gives the values that are averaged for it."""
    found: dict[tuple[str, str], Array] = {}
    for label, measure in measures.items():
        for name, tallied in apply.quantities(measure, sample).items() if measure.key not in skipped else ():
            values = measure.quantity(name).values(name, tallied)
            found |= {(label, key): one[batch.live] for key, one in values.items()}
    names = np.tile(np.array(list(found), dtype=object).reshape(-1, 2), (len(sample.place.live), 1))
    value = np.array(list(found.values()), dtype=float).T.ravel()
    return batch.numbered(len(found)) | {"measure": names[:, 0], "quantity": names[:, 1], "value": value}


def _statistics(batch: _Batch, sample: Sample, tests: Mapping[str, Procedure], skipped: Collection[str]) -> Columns:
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
