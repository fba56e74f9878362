"""A validated study: all that the engine needs, and nothing that it must still check."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mcpower.design.expressions import Expression
from mcpower.design.laws import Law
from mcpower.design.model import Model
from mcpower.design.population import Population
from mcpower.errors import Field
from mcpower.procedures.definition import Procedure
from mcpower.spec.source import Source
from mcpower.text import listed


@dataclass(frozen=True)
class Cell:
    """One point of the grid, with one error law and one error s.d. `x_draws` is 0 for a new x each time."""

    labels: dict[str, Any]
    position: dict[str, int]
    model: Model
    errors: Law
    error_sd: Expression
    tests: tuple[Procedure, ...]
    measures: tuple[Procedure, ...]
    replications: int
    x_draws: int

    @property
    def draws(self) -> int:
        return max(self.x_draws, 1)

    @cached_property
    def population(self) -> Population:
        return Population(self.model, self.errors, self.error_sd, new_x=not self.x_draws)

    @property
    def sd_field(self) -> Field:
        return "error_sd", self.position["error_sd"]


@dataclass(frozen=True)
class Study:
    """`spec` is the spec with its defaults filled in; running it again gives the same study."""

    spec: dict[str, Any]
    source: Source
    names: list[str]
    tests: list[str]
    measures: list[str]
    cells: list[Cell]
    notes: list[str] = field(default_factory=list)

    @property
    def seed(self) -> int:
        return self.spec["seed"]

    @property
    def alphas(self) -> tuple[float, ...]:
        return tuple(self.spec["alpha"])

    @property
    def fitted_model(self) -> str:
        """One line, since a variable that was meant as a helper is a regressor unless `regressors` says otherwise."""
        model = self.cells[0].model
        columns = [column.source for column in model.regressors]
        columns = ["a constant", *columns] if model.intercept else columns
        line = f"The fitted model is y on {listed(columns) if len(columns) <= 12 else _abridged(columns)}"
        if not model.intercept:
            line += ", with no constant"
        if model.divide_by is not None:
            line += f", all divided by {model.divide_by.source}"
        if model.order_by is not None:
            line += f"; the rows are ordered by {model.order_by.source}"
        return line + "."


def _abridged(columns: list[str]) -> str:
    return f"{len(columns)} columns: {', '.join(columns[:10])}, ..., {columns[-1]}"
