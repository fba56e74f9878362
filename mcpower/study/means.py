"""Settle what is true under a spec's own `mean`, and say what was taken for the truth."""

from collections.abc import Iterator

import numpy as np

from mcpower.basics.text import listed, show
from mcpower.design.drawing import varies
from mcpower.design.left_out import left_out
from mcpower.design.model import Design
from mcpower.design.population import Population
from mcpower.design.projection import projected
from mcpower.study.study import Cell

_MOST_OVER_SD = 1e10  # Past it, the rounding of the mean is no longer far below the errors.


def with_projections(cells: list[Cell]) -> list[Cell]:
    models = projected([cell.model for cell in cells if cell.model.mean and not cell.x_draws])
    return [cell.on(models[cell.model]) if cell.model.mean and not cell.x_draws else cell for cell in cells]


def notes_on_mean(cell: Cell, design: Design) -> Iterator[tuple[str, str]]:
    """Each with its first words, which are the same in any cell."""
    assert isinstance(cell.population, Population)
    if np.abs(design.mean / design.divisor).max() > _MOST_OVER_SD * np.abs(cell.population.sd(design)).max():
        yield (
            "it is over 10 billion times the error s.d.,",
            "so its rounding can distort the results. Use smaller units, or `coefficients`, which may have any size.",
        )
    if design.misfit is None:
        return
    nulls = [one.null for one in (*cell.tests, *cell.measures)]
    of_coefficients = [null for null in nulls if null.of_coefficients]
    parts = [part for one in (*cell.tests, *cell.measures) for part in one.parts if part.null.of_coefficients]
    if any(one["estimator"] not in (None, "ols") for one in parts):
        yield (
            "under a wrong mean, wls and fgls can tend to other coefficients than OLS does.",
            "The truth is that of OLS, so their sizes, coverage and bias include any such gap.",
        )
    if cell.model.projection is None:
        if any(null.follows_truth(cell.model) for null in of_coefficients):
            yield (
                "the fitted model lacks part of it, so the true coefficient is taken to be what OLS estimates",
                "without bias on each X. To measure against another, give `value`.",
            )
        if of_coefficients and varies(cell.model):
            yield (
                "the true coefficient changes from one draw of x to the next,",
                "and sizes, coverage and size adjustment take each draw's own. So they are not those of a test of the "
                "population's coefficient. For that, set `x_draws: each`.",
            )
        if names := left_out(cell.model)[0]:
            yield (
                "what the model leaves out is drawn once with x,",
                f"so {listed(names)} makes a fixed error in the mean. With `x_draws: each` it is part of the errors.",
            )
        return
    if of_coefficients:
        yield _projection(cell)
    if any(test.null.of_variance and not cell.null_at(k) for k, test in enumerate(cell.tests)):
        yield from _variance(cell)


def _projection(cell: Cell) -> tuple[str, str]:
    projection = cell.model.projection
    assert projection is not None
    if projection.unsettled:
        return (
            "the fitted model lacks part of it, and the population's coefficients may not exist:",
            "a few draws of x decide them. Sizes, coverage and bias are then unsure. Give x lighter tails.",
        )
    figures = zip(cell.model.terms, projection.coefficients, projection.errors, strict=True)
    found = listed([f"{name} = {show(b)} (s.e. {error:.1g})" for name, b, error in figures], 6)
    return (
        "the fitted model lacks part of it, so the true coefficients are those of the population's least squares fit.",
        f"In the first such cell, simulation gives {found}. To measure against another, give `value`.",
    )


def _variance(cell: Cell) -> Iterator[tuple[str, str]]:
    if cell.model.is_uneven:
        yield (
            "what the model leaves out has a changing variance,",
            f"through {listed(left_out(cell.model)[0])}, so those rates are powers. "
            "A null sample deals that part to the rows at random.",
        )
