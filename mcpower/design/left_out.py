"""The random variables that a model's mean uses and its regressors do not show."""

import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcpower.design.clustered_variables import without_memory
from mcpower.design.drawing import drawn
from mcpower.design.laws import Law
from mcpower.design.model import Model
from mcpower.design.streams import stream
from mcpower.design.variable_kinds import Correlated
from mcpower.errors import InputError
from mcpower.expressions.evaluation import ROW
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array, padded

_ENTRIES, _VALUES = 1 << 21, 2000  # in one design; and of each left-out variable, over all designs


def left_out(model: Model) -> tuple[list[str], list[str]]:
    """Those that are independent of the regressors, and those that the regressors are in part made from."""
    shown = {name for one in (*model.regressors, model.divide_by) if one for name in one.names}
    unseen, behind = _sources(model, model.mean.names if model.mean else (), shown), _sources(model, shown, ())
    return sorted(unseen - behind), sorted(unseen & behind)


def _without_memory(model: Model) -> Model:
    """A variable that is correlated in time or in clusters has one variance in every row, as its draws do."""
    return replace(model, variables=tuple((name, without_memory(one)) for name, one in model.variables))


def _sources(model: Model, names: Iterable[str], known: Collection[str]) -> set[str]:
    """The random draws that these names are made from, but for those that enter only through a known name."""
    model = _without_memory(model)
    definitions, waiting, seen, found = dict(model.variables), list(names), set(known), set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        match definitions.get(name):
            case Law() as law if law.is_random:
                found.add(name)
            case Correlated() as column:
                found.add(name)
                block = [other for other, one in model.variables if getattr(one, "block", None) == column.block]
                waiting += block[: block.index(name)]
            case Expression() as expression:
                waiting += expression.names
            case None if model.resamples_data and model.data and name in model.data.values:
                found.add(ROW)
    return found


def changes_variance(model: Model) -> bool:
    """Whether the left-out variables add more variance to some rows than to others, as a random slope does.

    All else is held still, and every row meets the same values of them in turn. So equal variances come out equal.
    """
    names, turns = left_out(model)[0], min(model.n, max(_ENTRIES // model.n, 16))
    for number in range(min(math.ceil(_VALUES / turns), math.ceil(16 * _ENTRIES / (turns * model.n))) if names else 0):
        with suppress(InputError):
            spread = _means(model, names, turns, number).std(axis=1)
            if np.ptp(spread) > 1e-6 * spread.max():
                return True
    return False


def _means(model: Model, names: list[str], turns: int, number: int) -> Array:
    """By row and turn, less the first turn's."""
    lanes = padded(turns)

    def draw(name: str, law: Law) -> Array:
        values = law.draw(stream(0, "left out", name, number), (model.n,))
        rows = np.arange(model.n)[:, None]
        return values[(rows + np.arange(lanes)) % turns if name in names else np.repeat(rows, lanes, axis=1)]

    design = drawn(replace(_without_memory(model), order_by=None), lanes, draw)
    means = (design.mean / design.divisor)[:, :turns]
    return means - means[:, :1]
