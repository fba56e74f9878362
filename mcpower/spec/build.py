"""Turn a spec into a study: read each field once, then resolve it at every grid point."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

from mcpower import limits
from mcpower.data.formula import complete_rows, regression
from mcpower.data.table import Table
from mcpower.design import laws
from mcpower.design.expressions import Expression, Names
from mcpower.design.model import FITTED, Columns, Model
from mcpower.design.options import Option
from mcpower.errors import Field, InputError
from mcpower.spec import dataset, grid, intent
from mcpower.spec.entries import LawEntry, TestEntry, split
from mcpower.spec.fields import Spec, validate
from mcpower.spec.source import Source, SpecLike, read
from mcpower.spec.study import Cell, Study

_REPLICATIONS = Option(None, "", "whole", least=1, most=limits.REPLICATIONS)
_X_DRAWS = Option(None, "", "whole", ("each",), least=1, most=limits.X_DRAWS)
_NUMBER = Option(None, "")
T = TypeVar("T")


def load(spec: SpecLike, **overrides: Any) -> Study:
    """Read and resolve a spec. Overrides that are not None replace its fields."""
    values, source = read(spec)
    given = {name: value for name, value in overrides.items() if value is not None}
    for name in given:
        source.lines.pop((name,), None)
    return build({key: value for key, value in values.items() if key.lower() not in given} | given, source)


def build(values: dict[str, Any], source: Source) -> Study:
    return _Builder(validate(values, source), source).study()


def _expressions(item: object) -> list[Expression]:
    if isinstance(item, LawEntry | TestEntry):
        return item.given.expressions
    return [item] if isinstance(item, Expression) else []


class _Builder:
    def __init__(self, spec: Spec, source: Source) -> None:
        self.spec, self.source = spec, source
        self.table: Table | None = None
        self.used: dict[str, None] = {}  # the names in every expression of variables
        self.grid = list(dict.fromkeys(["n", *grid.names(spec)]))
        if spec.data is not None:
            with source.at("data"):
                self.table = dataset.open_table(spec.data, source.folder)
        if spec.formula is not None and (spec.data is None or spec.regressors is not None):
            source.report(("formula",), "a formula needs `data`, and takes the place of `regressors`.")
        if not spec.tests and not spec.measures:
            source.report(("tests",), "no test is given. Add some, as in `tests: [goldfeld_quandt, white]`.")
        if len(set(spec.alpha)) < len(spec.alpha):
            source.report(("alpha",), "a level occurs twice. Keep one.")
        if spec.data is not None and self.table is None:
            source.stop_if_wrong()

    def _each(self, field: str, items: Iterable[Any] | None, convert: Callable[[Any], T]) -> list[T]:
        done = []
        for k, item in enumerate(items or ()):
            with self.source.at(field, k):
                done.append(convert(item))
        return done

    def _rows(self, raw: Any, variables: Iterable[str], *extra: str) -> Expression:
        expression = Expression.parse(raw, Names([*variables, *self.grid, "i", *extra], self.table or ()))
        self.used |= dict.fromkeys(expression.names)
        return expression

    def _optional(self, field: str, *extra: str) -> Expression | None:
        with self.source.at(field):
            raw = getattr(self.spec, field)
            return None if raw is None else self._rows(raw, self.spec.variables, *extra)
        return None

    def _variables(self) -> dict[str, LawEntry | Expression]:
        found: dict[str, LawEntry | Expression] = {}
        for k, (name, raw) in enumerate(self.spec.variables.items()):
            earlier = list(self.spec.variables)[:k]
            with self.source.at("variables", name):
                if not name.isidentifier() or name in ("i", "n", "mean", FITTED) or name in (self.table or ()):
                    raise InputError(f"{name!r} is taken, or is not a name. Rename the variable.")
                word = isinstance(raw, str) and raw.replace(".", "_").isidentifier()
                if isinstance(raw, dict) or (word and raw not in Names([*earlier, *self.grid, "i"], self.table or ())):
                    found[name] = LawEntry.read(raw, self.grid, for_errors=False)
                else:
                    found[name] = self._rows(raw, earlier)
        return found

    def _law(self, raw: Any) -> LawEntry:
        if split(raw, "law")[0].lower() == "residuals":
            return dataset.residual_law(raw, self.spec.data, self.spec.formula, self.source.folder)
        return LawEntry.read(raw, self.grid, for_errors=True)

    def _error_sd(self, raw: Any) -> Expression:
        expression = self._rows(raw, self.spec.variables, "mean")
        if "mean" in expression.names and "mean" in self.grid:
            raise InputError("here `mean` is the expected y, but the grid has that name too. Rename the grid's.")
        return expression

    def _entries(self, kind: str) -> list[TestEntry]:
        rows = Names([*self.spec.variables, "i"], self.table or ())
        entries = self._each(
            f"{kind}s", getattr(self.spec, f"{kind}s"), lambda x: TestEntry.read(x, kind, self.grid, rows)
        )
        self.used |= dict.fromkeys(name for entry in entries for name in entry.names)
        self._distinct(f"{kind}s", [entry.label for entry in entries])
        return entries

    def _distinct(self, field: str, labels: list[str]) -> None:
        seen: set[str] = set()
        for k, label in enumerate(labels):
            if label in seen:
                self.source.report((field, k), f"{label!r} occurs twice. Remove one, or give it another `label`.")
            seen.add(label)

    def _template(self, regressors: list[Expression]) -> Model:
        """The model before any grid value is bound. With data, this settles the rows."""
        spec, table = self.spec, self.table
        if spec.regressors is None and spec.formula is None:
            names = [*filter(None, table.names if table else ()), *spec.variables]
            regressors = [self._rows(Expression.column(name).source, spec.variables) for name in names]
            if not names:
                raise InputError("there are none. Add one, as in `variables: {x: uniform}`.", ("variables",))
        model = Model(0, tuple(regressors), spec.intercept)
        if table is None:
            return model
        own = {*spec.variables, *grid.names(spec)}
        for name in own & set(table.names):
            raise InputError(f"{name} is a column of the data and a name in the spec. Rename one of them.", ("data",))
        loose = {"n", "i", "mean", FITTED} - set(table.names)
        used = [name for name in self.used if name not in own | loose]
        if spec.formula is None:
            values, rows = complete_rows(table, used)
            return replace(model, n=len(rows), data=dataset.columns_of(values))
        try:
            fit = regression(table, spec.formula, used)
        except InputError as error:
            raise InputError(str(error), ("formula",)) from None
        data: Columns = dataset.columns_of(fit.regressors | fit.variables)
        columns = tuple(map(Expression.column, fit.regressors))
        return Model(len(fit.y), columns, fit.intercept, (), data, tuple(fit.coefficients.tolist()))

    def study(self) -> Study:
        spec, source = self.spec, self.source
        variables = self._variables()
        regressors = self._each("regressors", spec.regressors, lambda raw: self._rows(raw, spec.variables))
        divide_by, order_by = self._optional("divide_by"), self._optional("order_by", FITTED)
        errors = self._each("errors", spec.errors, self._law)
        sds = self._each("error_sd", spec.error_sd, self._error_sd)
        self._distinct("errors", [entry.label for entry in errors])
        self._distinct("error_sd", [sd.source for sd in sds])
        tests, measures = self._entries("test"), self._entries("measure")
        coefficients = self._each("coefficients", spec.coefficients, lambda raw: _NUMBER.read(raw, self.grid, ()))
        counts = {}
        for field, option in (("replications", _REPLICATIONS), ("x_draws", _X_DRAWS)):
            with source.at(field):
                counts[field] = option, option.read(getattr(spec, field), self.grid, ())
        template = Model(0, ())
        if not source.problems:
            with source.at():
                template = self._template(regressors)
                width = len(template.terms)
                if not width:
                    raise InputError("the model has no columns. Add a regressor or the intercept.", ("regressors",))
                if len(coefficients) not in (0, 1, width):
                    message = f"there are {len(coefficients)} for {width} columns. Give one each, the constant's first."
                    raise InputError(message, ("coefficients",))
        if self.table is not None:
            source.stop_if_wrong()
        points = grid.points(spec, source, template.n if self.table else None)
        where = None
        with source.at("where"):
            where = None if spec.where is None else Expression.parse(spec.where, points[0].values)
        written: dict[Field, Any] = {
            ("where",): where,
            ("divide_by",): divide_by,
            ("order_by",): order_by,
            **{("variables", name): item for name, item in variables.items()},
            **{(name,): value for name, (_, value) in counts.items()},
        }
        lists: dict[str, Sequence[Any]] = {"regressors": template.regressors, "errors": errors, "error_sd": sds}
        lists |= {"tests": tests, "measures": measures, "coefficients": coefficients}
        placed: dict[Any, Any] = written | {
            (name, k): item for name, items in lists.items() for k, item in enumerate(items)
        }
        uses = grid.expressions(spec) | {field: _expressions(item) for field, item in placed.items()}
        values = {name: [point.values[name] for point in points] for name in points[0].values}
        warnings = intent.label_notes(uses, values | dict(template.data.values if template.data else {}), source)
        entries = [item for item in placed.values() if isinstance(item, LawEntry | TestEntry)]
        warnings += intent.unused_notes(spec, uses, entries, source)
        source.stop_if_wrong()
        points = grid.kept(points, where, spec, source)
        self._check_size(len(points) * len(errors) * len(sds), len(tests))
        only = template.regressors[0] if len(template.regressors) == 1 else None
        resolver = _Resolver(
            source, replace(template, divide_by=divide_by, order_by=order_by or only), variables, coefficients
        )
        cells = []
        for point in points:
            cells += resolver.cells(point, errors, sds, tests, measures, counts)
            if len(source.problems) >= 5:
                break
        if sum(cell.draws for cell in cells) > limits.CELL_DRAWS:
            source.report(("x_draws",), f"cells times draws of x is over {limits.CELL_DRAWS:,}. Use fewer of either.")
        elif not source.problems and max(cell.draws * cell.replications for cell in cells) > limits.REPLICATIONS:
            source.report(("replications",), f"with x_draws, a cell has over {limits.REPLICATIONS:,}. Use fewer.")
        source.stop_if_wrong()
        labels = [[entry.label for entry in entries] for entries in (tests, measures)]
        notes = [*self.table.notes, *warnings] if self.table else warnings
        return Study(
            spec.model_dump(exclude_none=True), source, list(points[0].values), labels[0], labels[1], cells, notes
        )

    def _check_size(self, cells: int, tests: int) -> None:
        rows = cells * tests * len(self.spec.alpha)
        if cells > limits.CELLS or rows > limits.RESULT_ROWS or rows * tests > 10 * limits.RESULT_ROWS:
            message = f"{cells:,} cells, with {rows:,} rows of results, are over the limits. Split the study."
            self.source.report(("grid",), message)
        self.source.stop_if_wrong()


class _Resolver:
    """Binds grid values into the model, the laws and the tests."""

    def __init__(
        self, source: Source, template: Model, variables: Mapping[str, LawEntry | Expression], coefficients: list[Any]
    ) -> None:
        self.source, self.template, self.variables, self.coefficients = source, template, variables, coefficients
        self.models: dict[Model, Model] = {}

    def _at(self, field: Field, point: Mapping[str, Any], resolve: Callable[..., T], *arguments: Any) -> Any:
        try:
            return resolve(*arguments)
        except InputError as error:
            with self.source.at(*field, point=point):
                raise error

    def _model(self, point: dict[str, Any]) -> Model:
        template = self.template
        width = len(template.terms)
        variables: list[tuple[str, laws.Law | Expression]] = [
            (name, self._at(("variables", name), point, item.at if isinstance(item, LawEntry) else item.bind, point))
            for name, item in self.variables.items()
        ]
        given = [
            self._at(("coefficients", k), point, _NUMBER.resolve, b, point) for k, b in enumerate(self.coefficients)
        ]
        model = replace(
            template,
            n=template.n or point["n"],
            regressors=tuple(column.bind(point) for column in template.regressors),
            variables=tuple(variables),
            coefficients=tuple(given * (width if len(given) == 1 else 1)) or template.coefficients,
            divide_by=template.divide_by and template.divide_by.bind(point),
            order_by=template.order_by and template.order_by.bind(point),
        )
        return self.models.setdefault(model, model)

    def cells(
        self,
        at: grid.Point,
        errors: list[LawEntry],
        sds: list[Expression],
        tests: list[TestEntry],
        measures: list[TestEntry],
        counts: Mapping[str, tuple[Option, Any]],
    ) -> list[Cell]:
        data = self.template.data.values if self.template.data else {}
        point = {name: value for name, value in at.values.items() if name not in data}
        model = self._model(point)
        chosen = [
            tuple(self._at((field, k), point, entry.at, point, model.order_by) for k, entry in enumerate(entries))
            for field, entries in (("tests", tests), ("measures", measures))
        ]
        replications, x_draws = (self._at((k,), {}, option.resolve, v, point) for k, (option, v) in counts.items())
        return [
            Cell(
                at.values | {"errors": law.label, "error_sd": sd.source},
                at.position | {"errors": j, "error_sd": k},
                model,
                self._at(("errors", j), point, law.at, point),
                sd.bind(point),
                chosen[0],
                chosen[1],
                replications,
                0 if x_draws == "each" else x_draws or 1,
            )
            for (j, law), (k, sd) in product(enumerate(errors), enumerate(sds))
        ]
