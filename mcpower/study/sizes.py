"""The limits that the cells' sizes decide. They are checked before anything is drawn."""

from typing import NoReturn

from mcpower.basics import limits
from mcpower.design.model import Design
from mcpower.design.streams import block_lanes
from mcpower.errors import InputError
from mcpower.kernels.lanes import WIDTH, padded
from mcpower.procedures.definition import Procedure
from mcpower.procedures.prepared import Infeasible
from mcpower.spec.axes import Point
from mcpower.spec.reading import Reading
from mcpower.spec.source import Source
from mcpower.study.study import Cell, Study

TO_SKIP = "To leave such rows empty and go on, set `skip_infeasible: true`."


def check_points(reading: Reading, points: list[Point]) -> None:
    source, tests = reading.source, len(reading.tests.all)
    rows = len(points) * tests * len(reading.spec.alpha)
    if rows > limits.RESULT_ROWS or rows * tests > 10 * limits.RESULT_ROWS:
        message = f"{len(points):,} cells, with {rows:,} rows of results, are over the limits. Split the study."
        source.report(("grid",), message)
    x_draws = reading.settings["x_draws"]
    stated = [choice.label if isinstance(choice.label, int | float) else 1 for choice in x_draws.all]
    _check_draws(source, sum(stated[point.position.get(x_draws.field, 0)] for point in points))


def _check_draws(source: Source, draws: float) -> None:
    if draws > limits.CELL_DRAWS:
        source.report(("x_draws",), f"cells times draws of x is over {limits.CELL_DRAWS:,}. Use fewer of either.")
    source.stop_if_wrong()


def check_cells(study: Study) -> None:
    source, cells = study.source, study.cells
    _check_draws(source, sum(cell.draws for cell in cells))
    if max(cell.draws * cell.replications for cell in cells) > limits.REPLICATIONS:
        source.report(("replications",), f"with x_draws, a cell has over {limits.REPLICATIONS:,}. Use fewer.")
    distinct: dict[object, Cell] = {}
    for cell in cells:
        distinct.setdefault((cell.model, id(cell.tests), cell.x_draws), cell)
    for cell in distinct.values():
        _check_cell(study, cell)
        source.stop_if_wrong()


def _check_cell(study: Study, cell: Cell) -> None:
    model, point = cell.model, study.point(cell)
    lanes = block_lanes(model.n)
    if cell.population.shares_x:
        lanes = padded(min(cell.x_draws - 1, lanes))
    design = Design(model, _not_drawn, lanes)
    with study.source.at("regressors" if "regressors" in study.spec else "variables", point=point):
        design.check_room(len(model.regressors) + 1)
    if study.source.problems or study.spec.get("skip_infeasible"):
        return
    fields = *study.test_fields.values(), *study.measure_fields.values()
    for procedure, field in zip((*cell.tests, *cell.measures), fields, strict=True):
        try:
            for part in procedure.parts:
                _check_procedure(part, design)
        except InputError as error:
            with study.source.at(*field, point=point):
                raise InputError(
                    f"{error} {TO_SKIP}" if isinstance(error, Infeasible) and point else str(error)
                ) from None


def _check_procedure(procedure: Procedure, design: Design) -> None:
    if procedure.designs_on_fitted:
        design = Design(design.model, _not_drawn, design.lanes or WIDTH)
        design.check_room(len(design.model.regressors) + 1)
    if procedure.definition.takes("z", "columns") and procedure["z"]:
        design.check_room(len(procedure["z"]))
    if procedure.definition.check_size is not None:
        procedure.definition.check_size(design, procedure)


def _not_drawn(name: str) -> NoReturn:
    raise AssertionError(f"a check of sizes asked for the values of {name}")
