"""Read each field of a spec once, into the choices that can stand in it. No grid value is bound yet."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from mcpower.basics import limits
from mcpower.basics.text import show
from mcpower.design.model import FITTED
from mcpower.design.processes import PROCESSES
from mcpower.errors import Field, InputError, unknown
from mcpower.expressions.expression import Expression, Names
from mcpower.expressions.options import Option, clustering
from mcpower.spec import dataset, grid, lagged_response, variables
from mcpower.spec.axes import Axis, Choice, Choices, refuse_repeats
from mcpower.spec.entries import LawEntry, TestEntry, each_name, split
from mcpower.spec.fields import Spec
from mcpower.spec.forms import Form, parameter_axes, shared_parameters
from mcpower.spec.generator_entries import GeneratorEntry
from mcpower.spec.process_entries import ProcessEntry
from mcpower.spec.series import Series
from mcpower.spec.source import Source
from mcpower.spec.variables import Members, Variable

NUMBER = Option(None, "")
SETTINGS = {
    "replications": Option(None, "", "whole", least=1, most=limits.REPLICATIONS),
    "x_draws": Option(None, "", "whole", ("each",), least=1, most=limits.X_DRAWS),
}
T = TypeVar("T")


class _AnyColumn(Names):
    """A generator's columns are known only once it is called. Each cell then checks the names that were used."""

    def __contains__(self, name: object) -> bool:
        return name != "pi"


class Reading:
    """Mistakes go to `source`, so that one pass finds many. A field that is left out has the one choice None."""

    def __init__(self, spec: Spec, source: Source, data: dataset.Data | None) -> None:
        self.spec, self.source = spec, source
        self._grid = list(dict.fromkeys(["n", *grid.names(spec)]))
        self._columns: Collection[str] = data.table if data else () if spec.generator is None else _AnyColumn()
        self.members = Members()
        self._every: list[Choices[Any]] = []
        self.variables: dict[str, Choices[Variable]] = {}
        for name in spec.variables:
            self.variables[name] = self._variable(name)
        self.generators = self._entries("generator", spec.generator, partial(GeneratorEntry.read, self._grid))
        in_formula = re.findall(r"\w+", spec.formula or "") if spec.generator is not None else []
        self._in_formula = [Expression(name) for name in self._grid if name in in_formula]
        self.is_dynamic = lagged_response.is_dynamic(spec, Names(spec.variables, self._grid, self._columns))
        self.response = [lagged_response.Y] if self.is_dynamic else []
        self._rows = Names(spec.variables, self.members, ["i", *self.response], self._columns)
        self.regressors = self._items("regressors", lambda raw: [self.expression(raw)])
        self.coefficients = self._items("coefficients", lambda raw: [NUMBER.read(raw, self._grid, ())])
        self.settings = {name: self._field(name, partial(self._setting, name)) for name in SETTINGS}
        self.processes = [self._process(name) for name in PROCESSES]
        self.divide_by = self._field("divide_by", self.expression)
        self.order_by = self._field("order_by", lambda raw: self.expression(raw, FITTED))
        self.mean = self._field("mean", self.expression)
        self.clusters = self._field("clusters", self._clusters)
        self.errors = self._items("errors", self._laws, distinct=True)
        self.forms = self._items("error_sd", self._form, distinct=True)
        self.tests, self.measures = (self._procedures(kind) for kind in ("test", "measure"))
        if self.is_dynamic:
            lagged_response.check_uses(spec, self.expressions, source)

    @property
    def design_lists(self) -> list[Choices[Any]]:
        """The fields that are axes between the grid and the errors, in the order of the result columns."""
        fields: list[Choices[Any]] = [*self.variables.values(), self.settings["x_draws"], self.divide_by]
        fields += [self.order_by, self.mean, self.clusters, *self.processes]
        return [one for one in fields if one.listed] + ([] if self.spec.generator is None else [self.generators])

    @property
    def axes(self) -> list[Axis]:
        of_errors = [self.errors.axis, self.forms.axis, *parameter_axes(self.forms)]
        return [*(one.axis for one in self.design_lists), *(of_errors if self.spec.generator is None else ())]

    @property
    def entries(self) -> list[TestEntry]:
        return [choice.item for choice in (*self.tests.all, *self.measures.all)]

    @property
    def for_null_at(self) -> list[Choices[Any]]:
        """The fields that `null_at` can name: the axes, and those that it can give a value of its own."""
        others: list[Choices[Any]] = [self.mean, *self.processes, self.errors, self.forms]
        fields = [*self.design_lists, *(others if self.spec.generator is None else ())]
        return list({one.field: one for one in fields if one.column != "x_draws"}.values())

    def choice_for(self, field: Choices[Any], raw: Any) -> Choice[Any]:
        """The field's choice with this label, or else this value read as the field would read it."""
        labels = {show(choice.label): choice for choice in field.all if choice.label is not None}
        if show(raw) in labels:
            return labels[show(raw)]
        readers: dict[Field, Callable[[Any], Sequence[Any]]] = {
            ("errors",): self._laws,
            ("error_sd",): self._form,
            ("mean",): lambda one: [self.expression(one)],
            **{(name,): partial(ProcessEntry.read, kind, self._grid) for name, kind in PROCESSES.items()},
        }
        if field.field not in readers:
            raise unknown("label", raw, labels)
        item, *others = readers[field.field](raw)
        if others:
            raise InputError("the null twin needs one value, and this makes several. Give one.")
        return labels.get(show(_label(item, raw))) or Choice(item, _label(item, raw), field.field)

    @property
    def choices(self) -> list[Choice[Any]]:
        return [choice for one in self._every for choice in one.all]

    @property
    def expressions(self) -> dict[Field, list[Expression]]:
        """Every one, by where it stands."""
        found: dict[Field, list[Expression]] = {("formula",): self._in_formula}
        for choice in self.choices:
            found.setdefault(choice.field, []).extend(choice.expressions)
        return found

    def expression(self, raw: Any, *more: str) -> Expression:
        return Expression.parse(raw, Names(self.spec.variables, self._grid, self._rows, more))

    def _choices(self, field: Field, raw: Any, read: Callable[[Any], Iterable[T]]) -> Choices[T]:
        """`read` gives all that one written entry stands for."""
        found: list[Choice[T]] = []
        for k, one in enumerate(raw if isinstance(raw, list) else [raw]):
            here = (*field, k) if isinstance(raw, list) else field
            with self.source.at(*here):
                found += [Choice(item, _label(item, one), here) for item in read(one)]
                if len(found) > limits.CELLS:
                    raise InputError(f"written out, there are over {limits.CELLS:,} entries. Use fewer values.")
            if len(found) > limits.CELLS:
                break
        if raw == [] and field != ("regressors",):
            self.source.report(field, "the list is empty. Give at least one value.")
        listed = isinstance(raw, list) or any(getattr(choice.item, "from_list", False) for choice in found)
        self._every.append(Choices(field, found, listed))
        return self._every[-1]

    def _items(self, name: str, read: Callable[[Any], Iterable[T]], distinct: bool = False) -> Choices[T]:
        """A field that always holds a list."""
        raw = getattr(self.spec, name)
        found = Choices((name,), [], True) if raw is None else self._choices((name,), raw, read)
        if distinct:
            refuse_repeats(found.all, self.source)
        return found

    def _field(self, name: str, read: Callable[[Any], T]) -> Choices[T | None]:
        """A field that holds one value, or a list of them as an axis."""
        return self._entries(name, getattr(self.spec, name), lambda one: [read(one)])

    def _process(self, name: str) -> Choices[ProcessEntry | None]:
        raw, kind = getattr(self.spec, name), PROCESSES[name]
        if kind.bare and isinstance(raw, dict):
            with self.source.at(name):
                raw = Series.read(raw, ()).at({})
        return self._entries(name, raw, partial(ProcessEntry.read, kind, self._grid))

    def _entries(self, name: str, raw: Any, read: Callable[[Any], Iterable[T]]) -> Choices[T | None]:
        if raw is None:
            return Choices((name,), [Choice(None, None, (name,))], False)
        found: Choices[T | None] = self._choices((name,), raw, read)
        if found.listed and name == "replications":
            hint = "To vary them, write `grid: {R: [100, 1000]}` and `replications: R`."
            self.source.report((name,), f"expected one number. {hint}")
        elif found.listed and name in self._grid:
            self.source.report((name,), f"a list makes {name} a column, and the grid has that name. Rename the grid's.")
        refuse_repeats(found.all, self.source)
        return found

    def _setting(self, name: str, raw: Any) -> Any:
        return SETTINGS[name].read(raw, self._grid, ())

    def _clusters(self, raw: Any) -> Expression:
        found = clustering(raw, Names(self.spec.variables, self._grid, self._rows))
        if all(name in self._grid and name not in self.spec.variables for name in found.names):
            count = found.source if re.fullmatch(r"\w+", found.source) else f"({found.source})"
            raise InputError(
                f"{found.source} is the same in every row, so it makes one cluster. For so many equal clusters, write "
                f"ceil(i * {count} / n); for clusters of so many rows, ceil(i / {count})."
            )
        return found

    def _variable(self, name: str) -> Choices[Variable]:
        raw, field = self.spec.variables[name], ("variables", name)
        known = Names(self.variables, self.members, self._grid, ["i"], self._columns)
        found = self._choices(field, raw, lambda one: variables.read(one, self._grid, known))
        refuse_repeats(found.all, self.source)
        with self.source.at(*field):
            if not name.isidentifier() or name in ("i", "n", "mean", FITTED) or name in self._columns:
                raise InputError(f"{name!r} is taken, or is not a name. Rename the variable.")
            if found.listed:
                grid.check_name(name)
            if any(variables.is_block(choice.item) for choice in found.all):
                self.members.blocks.append(name)
                others = [*self.spec.variables, *self._grid, *self._columns]
                for other in (one for one in others if self.members.block_of(one) == name):
                    raise InputError(f"its columns are {name}1, {name}2 and so on, and {other} is taken. Rename one.")
        return found

    def _laws(self, raw: Any) -> Sequence[LawEntry]:
        found = []
        for one in each_name(raw, "law"):
            if split(one, "law")[0].lower() == "residuals":
                found.append(dataset.residual_law(one, self.spec.data, self.spec.formula, self.source))
            else:
                found += LawEntry.read(one, self._grid, for_errors=True)
        return found

    def _form(self, raw: Any) -> list[Form]:
        form = Form.read(raw, self._grid, self._rows, lambda sd, *own: self.expression(sd, "mean", *own))
        if "mean" in form.sd.names and "mean" in self._grid:
            raise InputError("here `mean` is the expected y, but the grid has that name too. Rename the grid's.")
        return [form]

    def _procedures(self, kind: str) -> Choices[TestEntry]:
        names = [*self._grid, *shared_parameters(self.forms)]
        found = self._items(
            f"{kind}s", lambda raw: TestEntry.read(raw, kind, names, self._rows, kind == "test"), distinct=True
        )
        if len(found.all) > limits.TESTS:
            message = f"written out, there are {len(found.all):,}, and the most is {limits.TESTS}. Split the study."
            self.source.report(found.field, message)
        return found


def _label(item: Any, raw: Any) -> Any:
    if isinstance(item, Expression):
        return raw if isinstance(raw, int | float) else item.source
    return item if isinstance(item, str) else item.label
