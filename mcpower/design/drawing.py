"""Draw a model's variables: once for a fixed X, or for each replication of a block."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from mcpower.design.clustered_variables import without_memory
from mcpower.design.clusters import Clusters
from mcpower.design.laws import Family, Law
from mcpower.design.model import FITTED, Definition, Design, Model
from mcpower.design.random_columns import Random, RandomColumns
from mcpower.design.serial_variables import STANDARD_NORMAL, Draw
from mcpower.design.streams import block_lanes, stream
from mcpower.design.sweeping import SWEEPER
from mcpower.design.variable_kinds import Correlated, Returned, Values
from mcpower.expressions.evaluation import CLUSTER, ROW
from mcpower.expressions.expression import Expression
from mcpower.expressions.levels import Levels
from mcpower.kernels.lanes import Array, padded

_ROWS = Family("rows", "rows of the data", lambda rng, shape, count: rng.integers(count, size=shape))


def random_laws(model: Model) -> list[Law]:
    """All the laws that its X is drawn from."""
    found = [without_memory(one) for _, one in model.variables]
    found = [STANDARD_NORMAL if isinstance(one, Correlated) else one for one in found]
    if model.resamples_data:
        found.append(row_law(model))
    return [one for one in found if isinstance(one, Law)]


def varies(model: Model) -> bool:
    """Whether two draws give different X."""
    return any(law.is_random for law in random_laws(model))


def row_law(model: Model) -> Law:
    assert model.data is not None
    return Law(_ROWS, (("count", model.data.length),))


def drawn(model: Model, lanes: int, draw: Draw) -> Design:
    SWEEPER.make_room()
    design = _as_drawn(model, lanes, draw)
    SWEEPER.watch(design)
    by = model.order_by
    # Errors attach to the rows in this order, so that most tests never move a residual. A dynamic model stays in time,
    # and so do clusters, which are then the same rows in every lane.
    return design if by is None or FITTED in by.names or model.lags or model.clusters else design.ordered(by)[0]


def _as_drawn(model: Model, lanes: int, draw: Draw) -> Design:
    definitions, given = dict(model.variables), model.data.values if model.data else {}
    random = RandomColumns(draw)

    def in_every_lane(column: Array) -> Array:
        return np.repeat(column[:, None], lanes, axis=1) if lanes else column

    @cache
    def resampled_rows() -> Array:
        return draw(ROW, row_law(model)).astype(np.intp)

    def source(name: str) -> Array:
        match definitions.get(name):
            case definition if isinstance(definition, Random):
                return random.column(name, definition)
            case Returned() as column:
                return draw(name, column)
            case Values() as values:
                return in_every_lane(values.column(model.n))
            case Expression() as expression:
                return design.evaluate(expression, ("variables", name))
        if name in given:
            return (
                given[name][resampled_rows()]
                if model.resamples_data
                else in_every_lane(np.resize(given[name], model.n))
            )
        if name in ("i", ROW):
            return in_every_lane(np.arange(1.0, model.n + 1))
        if name == CLUSTER and random.clustered:
            codes = Clusters.own(design).codes.astype(float)
            return in_every_lane(codes) if codes.ndim == 1 else codes
        raise KeyError(name)

    design = Design(model, source, lanes)
    if model.clusters is not None:
        for name, _ in _needed(model, model.clusters):
            design.variable(name)
        Clusters.own(design)
        random.clustered = design
    for name in definitions:  # In order: a block's columns need that, and a long chain of definitions must not recurse.
        design.variable(name)
    return design


def _one_draw(n: int, seed: int, name: str, law: Law, draw: int) -> Array:
    return law.draw(stream(seed, "x", name, n, law.key, draw), (n,))


# Checking a study draws every x, and simulating it draws each again. Seeding a stream is most of a short one's cost.
_short_draw = lru_cache(maxsize=1 << 13)(_one_draw)


def forget_draws() -> None:
    _short_draw.cache_clear()


def fixed_design(model: Model, seed: int, draw: int) -> Design:
    """The X of one draw."""
    return drawn(model, 0, fixed_draws(model.n, seed, draw))


def fixed_draws(n: int, seed: int, draw: int) -> Draw:
    return lambda name, law: _one_draw(n, seed, name, law, draw)


def fixed_designs(model: Model, seed: int, draws: range) -> Design:
    """The X of several draws, one a lane, so that all can be checked at once. The last fills the tile."""

    def side_by_side(name: str, law: Law) -> Array:
        one = _short_draw if model.n <= 256 else _one_draw
        columns = [one(model.n, seed, name, law, draw) for draw in draws]
        return np.stack(columns + columns[-1:] * (padded(len(draws)) - len(draws)), axis=1)

    return drawn(model, padded(len(draws)), side_by_side)


def block_design(model: Model, seed: int, purpose: str, block: int, lanes: slice = slice(None)) -> Design:
    """A new X for each replication of a block, or for some whole tiles of it."""
    return drawn(model, len(range(block_lanes(model.n))[lanes]), block_draws(model.n, seed, purpose, block, lanes))


def block_draws(n: int, seed: int, purpose: str, block: int, lanes: slice) -> Draw:
    def draw(name: str, law: Law) -> Array:
        rng = stream(seed, "x each", purpose, name, n, law.key, block)
        return np.ascontiguousarray(law.draw(rng, (n, block_lanes(n)))[:, lanes])

    return draw


def given_design(model: Model, columns: Mapping[str, Array]) -> Design:
    """The X of a generator's columns, each (n, lanes)."""
    return drawn(model, next(iter(columns.values())).shape[1], lambda name, _: columns[name])


def levels_in(design: Design, factor: Expression) -> Levels:
    return Levels.of(factor.evaluate(design.variable))


def levels_drawn(model: Model, seed: int, x_draws: int, factor: Expression) -> Levels:
    """A factor's levels in the one X, or else in many draws. Only the variables that it needs are drawn."""
    is_fixed = x_draws == 1 or not random_laws(model)
    model = replace(model, regressors=(), variables=_needed(model, factor, model.clusters))
    return levels_in(fixed_design(model, seed, 0) if is_fixed else block_design(model, seed, "errors", 0), factor)


def _needed(model: Model, *expressions: Expression | None) -> tuple[tuple[str, Definition], ...]:
    """The variables that these are made from. The columns of a correlated block go together."""
    needed = {name for one in expressions if one for name in _variables_in(one)}
    for name, definition in reversed(model.variables):
        if name in needed and isinstance(definition, Expression):
            needed |= _variables_in(definition)
        elif name in needed and isinstance(without_memory(definition), Correlated):
            needed |= {other for other, one in model.variables if one == definition}
    return tuple(pair for pair in model.variables if pair[0] in needed)


def _variables_in(expression: Expression) -> set[str]:
    """A block is bound to the names of its members."""
    return set(expression.names).union(*(value for _, value in expression.bound if isinstance(value, tuple)))
