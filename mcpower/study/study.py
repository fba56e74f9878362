"""A validated study: all that the engine needs, and nothing that it must still check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mcpower.basics.text import listed
from mcpower.design.model import Model
from mcpower.design.sample_source import SampleSource
from mcpower.errors import Field
from mcpower.nulls.null import Null
from mcpower.procedures.definition import Procedure
from mcpower.spec.source import Source


@dataclass(frozen=True)
class Stated:
    """What `null_at` says of one test in one cell: whether its null holds, if it says so, and its null twin."""

    holds: bool | None
    labels: dict[str, Any]
    population: SampleSource
    test: Procedure


@dataclass(frozen=True)
class Cell:
    """One value from each axis. `x_draws` is 0 for a new x each time."""

    labels: dict[str, Any]
    position: dict[Field, int]
    population: SampleSource
    tests: tuple[Procedure, ...]
    measures: tuple[Procedure, ...]
    replications: int
    x_draws: int
    stated: tuple[Stated | None, ...] = ()  # for each test, if any has a `null_at`

    @property
    def draws(self) -> int:
        return max(self.x_draws, 1)

    @property
    def model(self) -> Model:
        return self.population.model

    def null_at(self, test: int) -> Stated | None:
        return self.stated[test] if self.stated else None

    def holds(self, test: int, verdicts: Mapping[Null, bool | None]) -> bool | None:
        """Whether a test's null holds here, given the verdicts on the tests' own nulls. None if there is no telling."""
        stated = self.null_at(test)
        return stated.holds if stated else verdicts[self.tests[test].null]

    def as_stated(self, stated: Sequence[Stated]) -> "Cell":
        """The null twin of some tests that have one `null_at`. It has only those, and is its own twin."""
        own, tests = tuple(replace(one, holds=True) for one in stated), tuple(one.test for one in stated)
        return replace(self, labels=own[0].labels, population=own[0].population, tests=tests, measures=(), stated=own)

    def on(self, model: Model) -> "Cell":
        return replace(self, population=self.population.on(model))


@dataclass(frozen=True)
class Study:
    """`spec` is the spec with its defaults filled in; running it again gives the same study.

    A cell's labels are the `names`, then `errors` and `error_sd`, then the forms' `parameters`. Under a
    generator they are only the `names`, of which `generator` is the last.
    """

    spec: dict[str, Any]
    source: Source
    names: list[str]
    parameters: list[str]
    test_fields: dict[str, Field]  # by label
    measure_fields: dict[str, Field]
    forms: dict[str, str]  # the error s.d. behind each label
    cells: list[Cell]
    notes: list[str] = field(default_factory=list)
    on_one_draw: str = ""  # a caveat on the results, where the spec leaves it unsaid that x is drawn once
    null_at: list[str] = field(default_factory=list)  # each test's, as in "delta = 0", or ""

    @cached_property
    def tests(self) -> list[str]:
        return list(self.test_fields)

    @cached_property
    def measures(self) -> list[str]:
        return list(self.measure_fields)

    @property
    def seed(self) -> int:
        return self.spec["seed"]

    @property
    def alphas(self) -> tuple[float, ...]:
        return tuple(self.spec["alpha"])

    def twins_at(self, words: str) -> "Study":
        """The null twins that are not among the cells, for the tests with this `null_at`. Its mistakes are its own."""
        numbers = [k for k, own in enumerate(self.null_at) if own == words]
        nulls = [cell for cell in self.cells if all(one and one.holds for one in map(cell.null_at, numbers))]
        seen, twins = {tuple(cell.labels.values()) for cell in nulls}, []
        for cell in self.cells:
            stated = [one for k in numbers if (one := cell.null_at(k)) and one.holds is not None]
            if stated and (key := tuple(stated[0].labels.values())) not in seen:
                seen.add(key)
                twins.append(cell.as_stated(stated))
        fields = {self.tests[k]: self.test_fields[self.tests[k]] for k in numbers}
        source = replace(self.source, problems={})
        return replace(self, source=source, test_fields=fields, measure_fields={}, cells=twins, notes=[], null_at=[])

    def point(self, cell: Cell) -> dict[str, Any]:
        """What tells the cell's design from the others, for a message."""
        return {name: cell.labels[name] for name in self.names} if len(self.cells) > 1 else {}

    @property
    def fitted_model(self) -> str:
        """One line, since a variable that was meant as a helper is a regressor unless `regressors` says otherwise."""
        by_width = {len(cell.model.regressors): cell.model for cell in self.cells}
        model = by_width[max(by_width)]
        columns = [column.source for column in model.regressors]
        response = self.spec["formula"].partition("~")[0].strip() if "generator" in self.spec else "y"
        columns = [column.replace("`", "") for column in columns] if "generator" in self.spec else columns
        columns = ["a constant", *columns] if model.intercept else columns
        line = f"The fitted model is {response} on {listed(columns) if len(columns) <= 12 else _abridged(columns)}"
        if not model.intercept:
            line += ", with no constant"
        if (fewest := min(by_width)) < len(model.regressors):
            line += f" (in some cells fewer, down to {fewest} regressor{'' if fewest == 1 else 's'})"
        for words, name in (
            (", all divided by", "divide_by"),
            ("; the rows are ordered by", "order_by"),
            ("; the clusters are the values of", "clusters"),
        ):
            if written := dict.fromkeys(one.source for cell in self.cells if (one := getattr(cell.model, name))):
                line += f"{words} {' or '.join(written)}"
        in_time = any(one.follows_time for one in (*self.cells[0].tests, *self.cells[0].measures))
        is_moved = any(cell.model.order_by and cell.model.order_by.source != "i" for cell in self.cells)
        return line + (", but methods in time take them by i." if in_time and is_moved else ".")


def _abridged(columns: list[str]) -> str:
    return f"{len(columns)} columns: {', '.join(columns[:10])}, ..., {columns[-1]}"
