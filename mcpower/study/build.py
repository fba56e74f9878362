"""Turn a spec into a study: read its fields, cross its axes, and make a cell at each point."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from mcpower.basics.text import show
from mcpower.design.clustered_variables import FIELD
from mcpower.design.drawing import fixed_design
from mcpower.design.model import FITTED, Model
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression, Names
from mcpower.kernels.lanes import WIDTH
from mcpower.plugins.settling import settling
from mcpower.plugins.watch import watched
from mcpower.regression.cluster_labels import labels_in
from mcpower.spec import dataset, forms, generator_entries, grid, guesses, intent, overrides, ranges, slips
from mcpower.spec.axes import Point, cross
from mcpower.spec.entries import LawEntry
from mcpower.spec.fields import Spec, validate
from mcpower.spec.reading import Reading
from mcpower.spec.source import Source, SpecLike, read
from mcpower.study import sizes
from mcpower.study.means import with_projections
from mcpower.study.resolving import Resolver
from mcpower.study.study import Cell, Study
from mcpower.study.twins import with_twins

_MANY_POINTS = 1000


def load(spec: SpecLike, settings: Mapping[str, Any] | None = None, **fields: Any) -> Study:
    """Read and resolve a spec. `settings` replace any of its names, and `fields` that are not None its fields."""
    values, source = read(spec)
    values = overrides.apply(
        generator_entries.lists_to_grid(values, source), source, {} if settings is None else settings
    )
    given = {name: value for name, value in fields.items() if value is not None}
    for name in given:
        source.lines.pop((name,), None)
    return build({key: value for key, value in values.items() if key.lower() not in given} | given, source)


@watched()
def build(values: dict[str, Any], source: Source) -> Study:
    values = ranges.read_in(generator_entries.lists_to_grid(values, source))
    guesses.add_hints(values, source)
    spec = validate(values, source)
    if spec.generator is not None:
        generator_entries.refuse_beside(spec, source)
    guesses.refuse(spec, source)
    _check_together(spec, source)
    data = None
    if spec.data is not None:
        with source.at("data"):
            data = dataset.open_data(spec.data, source)
        if data is None:
            source.stop_if_wrong()
    reading = Reading(spec, source, data)
    _check_clustered(reading)
    template = Model(0, ())
    if not source.problems:
        with source.at():
            template = _template(reading, data)
    if data is not None:
        source.stop_if_wrong()
    first = grid.Grid(spec, source, template.n if data else None, elastic=bool(data and data.rows))
    points, notes = _points(reading, first, template)
    sizes.check_points(reading, points)
    notes = [*source.warnings, *(data.table.notes if data else ()), *notes]
    ends = [max(points, key=lambda point: point.labels["n"]), points[-1]]
    if any(one.settle for entry in reading.entries for one in entry.definitions):
        cells = _study(reading, template, first, [points[0], *ends], [])[0].cells
        uses = [(one, partial(_first_samples, cell, spec.seed)) for cell in cells for one in cell.tests + cell.measures]
        with settling(uses):
            reading = Reading(spec, source, data)
        source.stop_if_wrong()
    if len(points) > _MANY_POINTS:  # They take seconds to resolve, so the likeliest to be too large go first.
        _study(reading, template, first, ends, [])
    study, resolver = _study(reading, template, first, points, notes)
    return with_twins(replace(study, cells=with_projections(study.cells)), points, first, resolver)


def _first_samples(cell: Cell, seed: int) -> Sample:
    source = cell.population
    block = next(source.blocks(seed, "errors", 0, 0, WIDTH))
    return source.sample(source.design(block) if source.new_x else fixed_design(cell.model, seed, 0), block)


def _study(
    reading: Reading, template: Model, first: grid.Grid, points: list[Point], notes: list[str]
) -> tuple[Study, Resolver]:
    in_data = template.data.values if template.data else {}
    resolver = Resolver(reading, template, [name for name in first.names if name not in in_data])
    cells = _cells(resolver, points, reading.source)
    if resolver.has_two_readings:
        resolver = Resolver(reading, template, resolver.names, by_term=True)
        cells = _cells(resolver, points, reading.source)
    left_out = None if reading.spec.generator is None else generator_entries.LEFT_OUT
    kept = {cell.labels.get("error_sd") for cell in cells}
    study = Study(
        reading.spec.model_dump(exclude_none=True, exclude=left_out),
        reading.source,
        [*first.names, *(one.column for one in reading.design_lists)],
        forms.parameter_names(reading.forms),
        {choice.label: choice.field for choice in reading.tests.all},
        {choice.label: choice.field for choice in reading.measures.all},
        {one.label: one.item.sd.source for one in reading.forms.all if one.label in kept},
        cells,
        [*notes, *slips.idle_bounds(reading), *resolver.notes.values(), *_idle_symbols(reading, cells)],
        slips.one_draw(reading, {id(cell.model): cell.model for cell in cells}.values()),
    )
    sizes.check_cells(study)
    return study, resolver


def _check_together(spec: Spec, source: Source) -> None:
    if spec.formula is not None and spec.generator is None and (spec.data is None or spec.regressors is not None):
        source.report(("formula",), "a formula needs `data` or a `generator`, and takes the place of `regressors`.")
    if not spec.tests and not spec.measures:
        source.report(("tests",), "no test is given. Add some, as in `tests: [goldfeld_quandt, white]`.")
    if len(set(spec.alpha)) < len(spec.alpha):
        source.report(("alpha",), "a level occurs twice. Keep one.")
    if spec.mean is not None and spec.coefficients is not None:
        source.report(("mean",), "`mean` and `coefficients` both give the expected y. Keep one.")
    if spec.critical_values and not spec.size_adjusted:
        source.report(("critical_values",), "they come from the null samples of `size_adjusted: true`. Add that.")


def _check_clustered(reading: Reading) -> None:
    if reading.spec.clusters is not None:
        return
    fields = [
        one.field for one in reading.processes if (entry := one.all and one.all[0].item) and not entry.kind.in_time
    ]
    for one in (one for each in reading.variables.values() for one in each.all):
        if isinstance(one.item, LawEntry) and FIELD in one.item.given.values:
            fields.append((*one.field, FIELD))
    for field in fields[:1]:
        reading.source.report(field, "it needs the field `clusters`. Add that, as in `clusters: ceil(i / 10)`.")


def _template(reading: Reading, data: dataset.Data | None) -> Model:
    """The model before any grid value is bound. With data, this settles the rows."""
    spec, regressors = reading.spec, [choice.item for choice in reading.regressors.all]
    if spec.regressors is None and spec.formula is None:
        names = [*filter(None, data.table.names if data else ()), *spec.variables]
        regressors = [reading.expression(Expression.column(name).source) for name in names]
        if not names:
            raise InputError(
                "there are none. Add one, as in `variables: {x: uniform}`; or for a mean alone, `regressors: []`.",
                ("variables",),
            )
    model = Model(0, tuple(regressors), spec.intercept)
    if data is None:
        return model
    own = Names(
        spec.variables, reading.members, reading.response, grid.names(spec), forms.parameter_names(reading.forms)
    )
    written = [one for expressions in reading.expressions.values() for one in expressions]
    _check_lags(reading, data, own)
    _restart_lags(reading, data, own)
    every_column = any(one.reads_data for entry in reading.entries for one in entry.methods)
    return dataset.template(data, spec, own, [*written, *regressors], model, _scale_matters(reading), every_column)


def _scale_matters(reading: Reading) -> bool:
    """Whether a result depends on how large the errors are beside the coefficients."""
    tests = [part for choice in reading.tests.all for part in choice.item.parts]
    return (
        any(test.definition.null.of_coefficients and "value" in test.given.values for test in tests)
        or any(test.definition.reads_fitted and not test.definition.registered for test in tests)
        or any(choice.item.definition.null.of_coefficients for choice in reading.measures.all)
        or any(FITTED in one.names for expressions in reading.expressions.values() for one in expressions)
    )


def _check_lags(reading: Reading, data: dataset.Data, own: Names) -> None:
    """A lag of the data is taken once, from the file, so it can use nothing that changes from cell to cell."""
    derived: set[str] = set()  # the variables that are made from the data
    for field, expressions in reading.expressions.items():
        for one in expressions:
            in_file = {name for name in one.names if name not in own and name in data.table}
            for text, names in one.lags.items():
                if set(names) - in_file and set(names) & (in_file | derived):
                    remedy = (
                        """use only its columns and numbers. For an axis, list them: `l: ["lag(x, 1)", "lag(x, 4)"]`."""
                    )
                    reading.source.report(field, f"{text} is taken from the file's rows, so it can {remedy}")
            if field[0] == "variables" and set(one.names) & (in_file | derived):
                derived.add(str(field[1]))


def _restart_lags(reading: Reading, data: dataset.Data, own: Names) -> None:
    """Have a lag of the data start again in each cluster, and read the clusters' columns as labels."""
    first, *others = (choice.item for choice in reading.clusters.all)
    if first is not None:
        is_of_file = not others and all(name not in own and name in data.table for name in first.names)
        data.table.clusters = (first,) if is_of_file else None
    in_options = (one for entry in reading.entries for one in entry.clusterings)
    data.table.labels = labels_in(filter(None, (first, *others, *in_options)))


def _points(reading: Reading, first: grid.Grid, template: Model) -> tuple[list[Point], list[str]]:
    """The points that `where` keeps, and warnings of what the spec is unlikely to have meant."""
    spec, source, axes = reading.spec, reading.source, reading.axes
    columns = [*first.names, *(column for axis in axes for column in axis.columns)]
    _check_columns(spec, source, columns)
    points, where = first.points(), None
    with source.at("where"):
        where = None if spec.where is None else Expression.parse(spec.where, columns)
    notes = intent.notes(reading, first, points, template, where)
    source.stop_if_wrong()
    points = cross(points, axes, source, where)
    intent.refuse_labels_as_numbers(reading, first, points)
    if len({tuple(point.labels.values()) for point in points}) < len(points):
        source.report(("cases" if spec.cases else "grid",), "the same point occurs twice. Remove the repeated value.")
    return points, notes + intent.dropped_forms(reading, where, points)


def _check_columns(spec: Spec, source: Source, columns: list[str]) -> None:
    added = ["critical_value", "critical_low"] if spec.critical_values else []
    for name in {name for name in columns if columns.count(name) + added.count(name) > 1}:
        source.report((), f"two columns of the results would be named {name}. Rename your own.")


def _cells(resolver: Resolver, points: list[Point], source: Source) -> list[Cell]:
    cells, failed = [], 0
    for point in points:
        if (cell := resolver.cell(point)) is not None:
            cells.append(cell)
        elif (failed := failed + 1) >= 100:
            break
    source.stop_if_wrong()
    return cells


def _idle_symbols(reading: Reading, cells: list[Cell]) -> list[str]:
    if not reading.spec.symbols:
        return []
    known = ["test", "alpha", "measure", "study", *cells[0].labels, *reading.spec.variables]
    known += [choice.label for choice in (*reading.tests.all, *reading.measures.all)]
    known += [name for expressions in reading.expressions.values() for one in expressions for name in one.names]
    names = dict.fromkeys(
        [*known, *(show(label) for cell in cells for label in cell.labels.values() if label is not None)]
    )
    return [
        f"{reading.source.locate(('symbols', key))}no name or label is {key!r}, so this is not used."
        + "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(key, names, n=1))
        for key in reading.spec.symbols
        if key not in names
    ]
