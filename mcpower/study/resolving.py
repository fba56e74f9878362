"""Make a cell from a point: take each field's choice there, bind the grid's values, and write out the blocks."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

from mcpower.basics import limits
from mcpower.basics.text import assignments
from mcpower.design.drawing import levels_drawn
from mcpower.design.dynamic_population import DynamicPopulation
from mcpower.design.model import Definition, Model
from mcpower.design.population import Population
from mcpower.design.processes.process import ErrorProcess
from mcpower.errors import Field, InputError
from mcpower.expressions.expansion import Scope, cells_of, factors_of, is_factor
from mcpower.expressions.expression import Expression
from mcpower.expressions.terms import default_note
from mcpower.plugins.generated import Generated
from mcpower.plugins.watch import in_cell
from mcpower.procedures.definition import Procedure
from mcpower.spec import variables
from mcpower.spec.axes import Choice, Choices, Point
from mcpower.spec.entries import LawEntry, TestEntry
from mcpower.spec.forms import shared_parameters
from mcpower.spec.generator_entries import GeneratorEntry
from mcpower.spec.lagged_response import lags_of
from mcpower.spec.reading import NUMBER, SETTINGS, Reading
from mcpower.study.generating import Pilot, check_procedure
from mcpower.study.study import Cell

T = TypeVar("T")
_BOTH_FIT = (
    "they are read as one for each column. They would also fit as one for each block or factor, since a block has "
    "no column here. For that reading, repeat each for its columns."
)


@dataclass(frozen=True)
class _Shared:
    """What the cells have in common that differ only in their errors."""

    scope: Scope
    model: Model
    tests: tuple[Procedure, ...]
    measures: tuple[Procedure, ...]
    replications: int
    x_draws: int
    processes: tuple[tuple[Choice[Any], ErrorProcess], ...] = ()
    generated: Generated | None = None


class _Reported(Exception):
    """The mistake is with the source already, and the cell cannot be made."""


class Resolver:
    """`template` is the model before any grid value is bound; `names` are the grid's that expressions can use.

    `coefficients` has one for each column, or with `by_term` one for each block or factor. If some cell needs
    that reading where another had the first, `has_two_readings` asks for the cells to be made again.
    """

    def __init__(self, reading: Reading, template: Model, names: list[str], by_term: bool = False) -> None:
        self.reading, self.template, self.names, self.by_term = reading, template, names, by_term
        self.notes: dict[Field, str] = {}
        used = {name for one in (*reading.tests.all, *reading.measures.all) for name in one.item.names}
        self._in_options = [name for name in shared_parameters(reading.forms) if name in used]
        self._shown = [*names, *(one.column for one in reading.design_lists)]
        self._shared: dict[tuple[Any, ...], _Shared] = {}
        self._models: dict[Model, Model] = {}
        self._procedures: dict[Procedure, Procedure] = {}

    @property
    def has_two_readings(self) -> bool:
        return self.by_term and ("coefficients",) in self.notes

    def for_tests(self, numbers: list[int]) -> "Resolver":
        """One for the null twins of these tests. It keeps its mistakes and its notes to itself."""
        reading = copy(self.reading)
        reading.source = replace(reading.source, problems={})
        reading.tests = replace(reading.tests, all=[reading.tests.all[k] for k in numbers])
        reading.measures = replace(reading.measures, all=[])
        return Resolver(reading, self.template, self.names, self.by_term)

    def cell(self, point: Point) -> Cell | None:
        """None if something is wrong, which the source then says."""
        key = tuple(k for field, k in point.position.items() if field[0] not in ("errors", "error_sd"))
        key += tuple(point.labels[name] for name in self._in_options)
        try:
            shared = self._shared.get(key) or self._shared.setdefault(key, self._share(point))
            source = shared.generated or self._population(point, shared)
        except _Reported:
            return None
        return Cell(
            point.labels, point.position, source, shared.tests, shared.measures, shared.replications, shared.x_draws
        )

    def _population(self, point: Point, shared: _Shared) -> Population:
        errors, form, scope = self.reading.errors.at(point), self.reading.forms.at(point), shared.scope
        law = self._try(errors, point, errors.item.at, scope.values)
        if form.item.parameters:
            scope = replace(scope, values={**scope.values, **{k: point.labels[k] for k in form.item.parameters}})
        sd = self._try(form, point, scope.column, form.item.sd)
        processes = [self._try(choice, point, one.under, law) for choice, one in shared.processes]
        active = tuple(one for one in processes if not one.is_idle)
        source = DynamicPopulation if shared.model.lags else Population
        return source(shared.model, law, sd, not shared.x_draws, False, active, errors.field, form.field)

    def _try(self, choice: Choice[Any], point: Point, resolve: Callable[..., T], *arguments: Any) -> T:
        try:
            return resolve(*arguments)
        except InputError as error:
            with self.reading.source.at(*choice.field, point={name: point.labels[name] for name in self._shown}):
                raise error
        raise _Reported

    def _share(self, point: Point) -> _Shared:
        reading, values = self.reading, {name: point.labels[name] for name in (*self.names, *self._in_options)}
        replications, x_draws = (
            self._try(one.at(point), point, SETTINGS[name].resolve, one.at(point).item, values)
            for name, one in reading.settings.items()
        )
        if entry := reading.generators.at(point).item:
            return self._generated(point, entry, values, replications)
        chosen = [choices.at(point) for choices in reading.processes]
        processes = tuple((one, self._try(one, point, one.item.at, values)) for one in chosen if one.item)
        x_draws = 0 if x_draws == "each" else x_draws
        blocks: dict[str, tuple[str, ...]] = {}
        scope = Scope(values, blocks, cache(lambda factor: levels_drawn(drawn, reading.spec.seed, x_draws, factor)))
        definitions = self._variables(point, scope, blocks)
        clusters = self._optional(reading.clusters, point, scope)
        drawn = replace(self.template, n=point.labels["n"], variables=tuple(definitions.items()), clusters=clusters)
        if drawn.n < self.template.n and not drawn.resamples_data:
            self._note(("data",), f"with n = {drawn.n}, only its first rows are used. `rows: resample` draws from all.")
        model = self._model(point, scope, drawn)
        factor = None if reading.order_by.at(point).item else _default_groups(drawn.regressors, scope)
        tests, measures = self._tests_and_measures(point, scope, model, drawn, factor)
        return _Shared(scope, model, tests, measures, replications, x_draws, processes)

    def _generated(self, point: Point, entry: GeneratorEntry, values: dict[str, Any], replications: int) -> _Shared:
        reading, choice, anywhere = self.reading, self.reading.generators.at(point), Choice(None, "", ())
        in_cell(assignments(point.labels))
        call = self._try(choice, point, entry.at, values)
        pilot = self._try(anywhere, point, Pilot, call, reading.spec.formula, values)
        users: list[Choice[Any]] = [reading.divide_by.at(point), reading.order_by.at(point), reading.clusters.at(point)]
        for user in (*users, *reading.tests.all, *reading.measures.all):
            self._try(anywhere, point, pilot.check_names, user.expressions, user.field)
        scope, drawn = Scope(values, {}, cache(pilot.levels_of)), pilot.model()
        drawn = replace(drawn, clusters=self._optional(reading.clusters, point, scope))
        source = self._try(anywhere, point, pilot.source, self._model(point, scope, drawn))
        factor = None if reading.order_by.at(point).item else pilot.default_groups
        tests, measures = self._tests_and_measures(point, scope, source.model, drawn, factor)
        for own, one in zip((*reading.tests.all, *reading.measures.all), (*tests, *measures), strict=True):
            self._try(own, point, check_procedure, one, source)
        return _Shared(scope, source.model, tests, measures, replications, 0, generated=source)

    def _tests_and_measures(
        self, point: Point, scope: Scope, model: Model, drawn: Model, factor: Expression | None
    ) -> tuple[tuple[Procedure, ...], tuple[Procedure, ...]]:
        reading = self.reading
        tests, measures = (
            tuple(self._try(one, point, self._procedure, one.item, scope, model, factor) for one in field.all)
            for field in (reading.tests, reading.measures)
        )
        for choice, one in zip((*reading.tests.all, *reading.measures.all), (*tests, *measures), strict=True):
            if note := choice.item.passes_over(factor):
                self._note(choice.field, note)
            if (own := one.stating).definition.takes("term", "term", "terms") and own["term"] is None:
                written = [regressor.source for regressor in drawn.regressors[-1:]]
                if note := default_note(model.names, written, scope.blocks, own.definition.takes("term", "terms")):
                    self._note(choice.field, note)
        return tests, measures

    def _variables(self, point: Point, scope: Scope, blocks: dict[str, tuple[str, ...]]) -> dict[str, Definition]:
        """Each variable's definition. `blocks` is filled on the way, so that later variables can use earlier ones."""
        found: dict[str, Definition] = {}
        for name, choices in self.reading.variables.items():
            choice = choices.at(point)
            if isinstance(item := choice.item, LawEntry):
                found |= (own := self._try(choice, point, variables.of_law, name, item, scope.values))
                if variables.is_block(item):
                    blocks[name] = tuple(own)
            elif isinstance(item, Expression):
                found[name] = self._try(choice, point, scope.column, item)
            else:
                found[name] = listed = self._try(choice, point, item.at, scope.values)
                if len(listed.values) > (n := point.labels["n"]):
                    self._note(choice.field, f"with n = {n}, only the first {n} of the values are used.")
            if name in self.reading.members.blocks and name not in blocks:
                blocks[name] = (name,)
            self._try(choice, point, _check_count, len(found), "variables")
        return found

    def _note(self, field: Field, message: str) -> None:
        self.notes.setdefault(field, self.reading.source.locate(field) + message)

    def _model(self, point: Point, scope: Scope, drawn: Model) -> Model:
        reading = self.reading
        terms: list[list[Expression]] = []
        # With no constant, the first factor takes its place, and so keeps all its levels.
        lacks_constant = not drawn.intercept
        for k, written in enumerate(drawn.regressors):
            every_level = lacks_constant and written.has_factor and is_factor(written)
            lacks_constant &= not every_level
            terms.append(self._try(Choice(None, "", ("regressors", k)), point, scope.columns, written, every_level))
            if written.has_factor and not terms[-1] and not set(written.names) & set(scope.blocks):
                self._note(("regressors", k), f"{written.source} has only one level in some cells, and so no column.")
        columns = tuple(column for term in terms for column in term)
        self._try(Choice(None, "", ("regressors",)), point, _check_count, len(columns), "regressors")
        self._try(Choice(None, "", ("regressors",)), point, _check_some, len(columns) + drawn.intercept)
        given = [self._try(one, point, NUMBER.resolve, one.item, scope.values) for one in reading.coefficients.all]
        widths = [1] * drawn.intercept + list(map(len, terms))
        coefficients = self._try(Choice(None, "", ("coefficients",)), point, self._per_column, given, widths)
        model = replace(
            drawn,
            regressors=columns,
            coefficients=coefficients or drawn.coefficients,
            divide_by=self._optional(reading.divide_by, point, scope),
            order_by=self._optional(reading.order_by, point, scope) or (columns[0] if len(columns) == 1 else None),
            mean=self._optional(reading.mean, point, scope),
        )
        if reading.is_dynamic:
            model = replace(model, lags=self._try(Choice(None, "", ("regressors",)), point, lags_of, model))
        return self._models.setdefault(model, model)

    def _per_column(self, given: list[float], widths: list[int]) -> tuple[float, ...]:
        """`widths` has the number of columns of each term."""
        columns = sum(widths)
        if len(given) < 2:
            return tuple(given * columns)
        if len(given) == len(widths):
            shared = tuple(b for b, width in zip(given, widths, strict=True) for _ in range(width))
            self.by_term |= len(given) != columns
            if self.by_term or shared == tuple(given):
                return shared
            self._note(("coefficients",), _BOTH_FIT)
        if len(given) == columns:
            return tuple(given)
        whole = "" if set(widths) == {1} else " A block or a factor can also take one for all its columns."
        raise InputError(f"there are {len(given)} for {columns} columns. Give one each, the constant's first.{whole}")

    def _optional(self, field: Choices[Expression | None], point: Point, scope: Scope) -> Expression | None:
        choice = field.at(point)
        return choice.item and self._try(choice, point, scope.column, choice.item)

    def _procedure(self, entry: TestEntry, scope: Scope, model: Model, factor: Expression | None) -> Procedure:
        procedure = entry.at(scope.values, model.order_by, factor)
        if not (scope.blocks or model.lags) and not any(one.has_factor for one in entry.expressions):
            return procedure
        procedure = (procedure.for_dynamic_model() if model.lags else procedure).within(scope)
        return self._procedures.setdefault(procedure, procedure)


def _default_groups(regressors: Sequence[Expression], scope: Scope) -> Expression | None:
    factors = [one for one in regressors if one.has_factor and is_factor(one)]
    if not factors or any(set(one.names) & set(scope.blocks) for one in factors):
        return None
    return cells_of([scope.column(factors_of(one)[0]) for one in factors])


def _check_count(count: int, what: str) -> None:
    if count > limits.COLUMNS:
        raise InputError(f"written out, there are {count:,} {what}, and the most is {limits.COLUMNS}. Use fewer.")


def _check_some(columns: int) -> None:
    if not columns:
        raise InputError("the model has no columns. Add a regressor or the intercept.")
