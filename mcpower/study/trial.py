"""Try every distinct design before the run: a singular X, a bad error s.d., a test that cannot apply."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from mcpower.basics.text import assignments, counted, show
from mcpower.catalogue.grouping import merged_cells
from mcpower.design.drawing import fixed_design, fixed_designs, forget_draws
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.design.sample_source import SampleSource
from mcpower.design.streams import block_lanes
from mcpower.errors import Field, InputError
from mcpower.kernels.lanes import WIDTH
from mcpower.nulls.constant_variance import CONSTANT_VARIANCE
from mcpower.nulls.null import Null
from mcpower.plugins.watch import in_cell, watched
from mcpower.procedures import preparing
from mcpower.procedures.definition import Procedure
from mcpower.procedures.null_laws import NullLaw, QuadraticRatio, Tail
from mcpower.procedures.prepared import Infeasible, Measured
from mcpower.procedures.resampling import all_resamples, left_out, shares_null_sample
from mcpower.procedures.ties import cut_warning
from mcpower.study.dynamic_notes import notes_on_start
from mcpower.study.means import notes_on_mean
from mcpower.study.null_notes import contradictions, notes_on_untold
from mcpower.study.sizes import TO_SKIP
from mcpower.study.study import Cell, Study

Reasons = dict[str, InputError]  # why tests and measures cannot run, by their keys
_TRIAL_ENTRIES = 10_000_000  # of resamples, in a measure that is tried on each design
_REPEATS = "is zero, or a combination of the columns before it (the constant comes first)."
_FAILS = "it is undefined on some X, whose samples count as failures."


@dataclass(frozen=True)
class Checked:
    """What only a look at the designs can tell."""

    verdicts: list[dict[Null, bool | None]]  # for each cell, on its tests' own nulls and on constant variance
    # By model and test, where replications share a Monte Carlo sample: the tails in which the test rejects.
    shared_tails: dict[tuple[Model, str], int]
    statistic_tails: dict[tuple[Model, str], Tail | None]
    skipped: dict[tuple[Model, int], Reasons]  # by model and x_draws
    # By model and test: its null laws over the draws of x, with None where it has no fixed one for critical values.
    nulls: dict[tuple[Model, str], set[NullLaw | None]]
    targets: dict[tuple[Model, str], Mapping[str, float] | None]  # by model and measure: see Measured
    holds: list[list[bool | None]]  # by cell and test, with `null_at` heeded
    overruled: set[str]  # the tests whose `null_at` contradicts their own null
    on_nulls: list[str]  # notes, for a caller that reports rates

    def has_one_null(self, model: Model, test: Procedure) -> bool:
        found = self.nulls.get((model, test.key), {None})
        return len(found) == 1 and None not in found

    def is_discrete(self, model: Model, test: Procedure) -> bool:
        return all(
            null is not None and null.support() is not None for null in self.nulls.get((model, test.key), {None})
        )


@watched()
def check(study: Study) -> Checked:
    """Raise one InputError for all that is wrong. Warnings join the study's notes."""
    forget_draws()  # An earlier study's are of no use.
    checked = _try_designs(study)
    study.source.stop_if_wrong()
    if any(checked.skipped.values()):
        study.notes.extend(_notes_on_skipped(study, checked))
    for cell, verdicts in zip(study.cells, checked.verdicts, strict=True):
        checked.holds.append([cell.holds(k, verdicts) for k in range(len(cell.tests))])
    notes = contradictions(study, checked.verdicts)
    for words in filter(None, dict.fromkeys(study.null_at if study.spec["size_adjusted"] else ())):
        notes = _try_twins(study, words, checked) | notes
    checked.overruled.update(notes)
    checked.on_nulls.extend([*notes.values(), *notes_on_untold(study, checked.holds)])
    return checked


def _try_twins(study: Study, words: str, checked: Checked) -> dict[str, str]:
    """Add to `checked` the null twins of the tests with this `null_at`, and give what contradicts it there."""
    twins = study.twins_at(words)
    own = _try_designs(twins)
    for problem in twins.source.problems.values():
        place = study.source.locate(("null_at",) if "null_at" in study.spec else ("tests",))
        problem = problem.replace("; `where` can exclude it.)", ".)")
        raise InputError(f"{place}the null twin with {words} cannot be run.\n{problem}")
    study.notes.extend(f"Among the null twins, {note}" for note in _notes_on_skipped(twins, own))
    for key, reasons in own.skipped.items():
        checked.skipped[key] = reasons | checked.skipped.get(key, {})
    checked.shared_tails.update(own.shared_tails)
    checked.nulls.update(own.nulls | checked.nulls)
    return contradictions(twins, own.verdicts)


def _try_designs(study: Study) -> Checked:
    """Mistakes go to the study's source."""
    true: dict[int, dict[Null, bool | None]] = {
        id(cell): dict.fromkeys((CONSTANT_VARIANCE, *(test.null for test in cell.tests)), True) for cell in study.cells
    }
    checked = Checked(list(true.values()), {}, {}, {}, defaultdict(set), {}, [], set(), [])
    groups: dict[tuple[Model, int], list[Cell]] = {}
    for cell in study.cells:
        groups.setdefault((cell.model, cell.x_draws), []).append(cell)
    source = study.source
    with np.errstate(all="ignore"):
        for (_, x_draws), cells in groups.items():
            with source.at(point=study.point(cells[0])):
                for draw in _designs(cells[0].population, x_draws, study.seed):
                    _check_design(study, draw(), cells, true, checked)
            if len(source.problems) >= 5:
                break
    return checked


def _over_draws(before: Reasons | None, now: Reasons) -> Reasons:
    """A test that is undefined in only some draws of x is not skipped: there, its replications count as failures."""
    if before is None:
        return now
    return {
        key: why
        for key, why in (now | before).items()
        if (key in before and key in now) or not isinstance(why, Infeasible)
    }


def _notes_on_skipped(study: Study, checked: Checked) -> Iterator[str]:
    for k, label in enumerate([*study.tests, *study.measures]):
        found = [
            (cell, reason)
            for cell in study.cells
            if (reason := checked.skipped[cell.model, cell.x_draws].get((*cell.tests, *cell.measures)[k].key))
        ]
        if found:
            cell, reason = found[0]
            example = f" For instance, with {assignments(point)}: " if (point := study.point(cell)) else " "
            share = f"{len(found):,} of {counted(len(study.cells), 'cell')}"
            yield f"{label} cannot run in {share}, and is left empty.{example}{reason}"


def _designs(population: SampleSource, x_draws: int, seed: int) -> Iterator[Callable[[], Design]]:
    """Each is drawn on demand, so that no variable holds one while the next is made."""
    model, step = population.model, block_lanes(population.model.n)
    if not x_draws:
        yield partial(population.design, next(population.blocks(seed, "errors", 0, 0, population.tried_lanes)))
        return
    yield partial(fixed_design, model, seed, 0)
    for start in range(1, x_draws, step):
        yield partial(fixed_designs, model, seed, range(start, min(start + step, x_draws)))


def _check_design(
    study: Study, design: Design, cells: list[Cell], true: dict[int, dict[Null, bool | None]], checked: Checked
) -> None:
    """`true` has the verdicts on the nulls so far, by each cell's id."""
    model, x_draws = cells[0].model, cells[0].x_draws
    given, design = design, cells[0].population.as_fitted(design)
    _check_rank(study, design, x_draws)
    for start, rest in notes_on_start(model) if model.lags else ():
        _note_once(study, ("coefficients" if model.coefficients else "regressors",), start, f"{start} {rest}")
    if model.mean is not None:
        design.evaluate(model.mean, ("mean",))
    for cell in cells:
        with study.source.at(point=study.point(cell)):
            in_cell(assignments(cell.labels))
            cell.population.check(given)
            for start, rest in notes_on_mean(cell, design) if model.mean else ():
                _note_once(study, ("mean",), start, f"{start} {rest}")
            verdicts = true[id(cell)]
            verdicts |= {one: one.holds(cell.population, design) for one, so_far in verdicts.items() if so_far}
    reasons = _check_procedures(study, design, cells, checked)
    checked.skipped[model, x_draws] = _over_draws(checked.skipped.get((model, x_draws)), reasons)


def _check_rank(study: Study, design: Design, x_draws: int) -> None:
    columns = len(design.X)
    if design.n < columns + 2:
        if study.spec.get("skip_infeasible"):
            return
        message = f"n = {design.n} rows are too few for a fit with {columns} coefficients. Use n >= {columns + 2}."
        raise InputError(f"{message} {TO_SKIP}", ("grid", "n"))
    adds = design.independent.reshape(columns, -1) > 0
    # With a new x each time, an odd singular draw counts as a failure; a design that is always singular is a mistake.
    if adds.all() or (not x_draws and adds.all(axis=0).any()):
        return
    column = int(adds.sum(axis=1).argmin())
    k = max(column - 1, 0) if design.model.intercept else column
    name = design.model.regressors[k].source
    some = " in some draws of x" if design.lanes and x_draws else ""
    if "generator" in study.spec:
        remedy = "Drop it from `formula`, or have the generator vary it."
        raise InputError(f"X is singular: {design.model.names[column]} {_REPEATS} {remedy}", ("formula",))
    remedy = "Drop it from `regressors`, or make it vary."
    if adds[column].any():
        remedy += " Merge a factor's rare levels, as in C(min(g, 3))."
        remedy += " With `x_draws: each`, such draws count as failures." if x_draws else ""
    written = [show(one) for one in study.spec.get("regressors", ())]
    field: Field = ("regressors", written.index(name)) if name in written else ("regressors",)
    raise InputError(
        f"X is singular{some}: {name} {_REPEATS} {remedy}",
        ("variables", name) if name in dict(design.model.variables) else field,
    )


def _check_procedures(study: Study, design: Design, cells: list[Cell], checked: Checked) -> Reasons:
    """Give those that are to be skipped."""
    sample = cache(partial(_trial_sample, design))  # Most tests need none, and it costs more than all the rest.
    fields = [*study.test_fields.values(), *study.measure_fields.values()]
    first_uses = {
        procedure.key: (procedure, field, cell)
        for cell in reversed(cells)
        for procedure, field in zip((*cell.tests, *cell.measures), fields, strict=True)
    }
    reasons = {}
    for procedure, field, cell in first_uses.values():
        in_cell(assignments(cell.labels))
        with study.source.at(*field, point=study.point(cell)):
            try:
                _check_procedure(study, procedure, field, _seen_by(procedure, design, sample), sample, checked)
                for part in procedure.parts:
                    warning = cut_warning(part, seen := _seen_by(part, design, sample)) or ""
                    _note_once(study, field, warning[:20], warning)
                    warning = merged_cells(seen, part["groups"]) if part.definition.takes_groups else ""
                    _note_once(study, field, warning[:18], warning)
            except InputError as error:
                lacks_ordering = any(one.ordered and one["order_by"] is None for one in procedure.parts)
                if lacks_ordering or not study.spec.get("skip_infeasible"):
                    hint = f" {TO_SKIP}" if isinstance(error, Infeasible) and len(study.cells) > 1 else ""
                    raise InputError(f"{error}{hint}", error.field) from None
                reasons[procedure.key] = error.with_traceback(None)
                checked.nulls[design.model, procedure.key].add(None)
    return reasons


def _trial_sample(design: Design) -> Sample:
    errors = np.random.default_rng(0).standard_normal((design.n, design.lanes or WIDTH))
    return Sample.simulate(design, Place(0, (), 0, range(1)), errors, np.ones(design.shape))


def _seen_by(procedure: Procedure, design: Design, sample: Callable[[], Sample]) -> Design:
    if procedure.designs_on_fitted:
        return preparing.view(procedure, sample()).design
    return preparing.in_order(procedure, design)


def _note_once(study: Study, field: Field, start: str, warning: str) -> None:
    """One warning with this start for each test, at the first design that calls for it."""
    place = study.source.locate(field) if warning else ""
    if warning and not any(note.startswith(place + start) for note in study.notes):
        study.notes.append(place + warning)


def _check_procedure(
    study: Study, procedure: Procedure, field: Field, design: Design, sample: Callable[[], Sample], checked: Checked
) -> None:
    key, prepared = (design.model, procedure.key), preparing.prepare(procedure, design)
    flaw = prepared.flaw()
    _note_once(study, field, _FAILS, flaw and f"{_FAILS} For instance, {flaw}")
    if prepared.doubt is not None:
        doubt = prepared.doubt(preparing.view(procedure, sample()))
        _note_once(study, field, doubt[:20], doubt)
    if isinstance(prepared, Measured):
        entries = design.n * sum(part["draws"] for part in procedure.parts if part.simulates)
        if entries <= (0 if design.lanes else _TRIAL_ENTRIES):  # Each X of a block would be resampled.
            prepared.quantities(preparing.view(procedure, sample()))
        checked.targets[key] = prepared.targets if prepared.whole else None
        return
    checked.statistic_tails[key] = preparing.statistic_tail(prepared)
    is_plain = procedure.by_tiles and not (procedure.resamples or procedure.designs_on_fitted)
    is_formula = (
        is_plain
        and len(procedure.parts) == 1
        and prepared.null.shared
        and not isinstance(prepared.null, QuadraticRatio)
    )
    checked.nulls[key].add(prepared.null if is_formula else None)
    if not procedure.simulates:
        for member in (one for one in procedure.members if one.simulates):  # Each has its share of alpha.
            tail = preparing.prepare(member, preparing.in_order(member, design)).tail
            _note_draws(study, member["draws"], tail, len(procedure.members))
        return
    if procedure.scheme and not procedure.scheme.keeps_design and design.n * procedure["draws"] <= _TRIAL_ENTRIES:
        doubt = left_out(procedure, sample())
        _note_once(study, field, doubt[:20], doubt)
    if not all_resamples(procedure, design):
        _note_draws(study, procedure["draws"], prepared.tail)
    if shares_null_sample(procedure, prepared, design):
        checked.shared_tails[key] = 2 if prepared.tail == "both" else 1


def _note_draws(study: Study, draws: int, tail: Tail, shares: int = 1) -> None:
    steps = (draws + 1) / (2 if tail == "both" else 1)
    for level in np.divide(study.alphas, shares):
        size = np.floor(level * steps + 1e-9) / steps
        note = f"With draws = {draws}, a simulated p-value gives a size of {size:.4g}, not {level:g}."
        if f"{size:.4g}" != f"{level:.4g}" and note not in study.notes:
            study.notes.append(note)
