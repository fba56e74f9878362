"""The variables in the rows before row 1, through which a dynamic model's y is burnt in."""

from dataclasses import replace

import numpy as np

from mcpower.design.clustered_variables import ClusterCorrelated, without_memory
from mcpower.design.drawing import row_law
from mcpower.design.laws import Law
from mcpower.design.model import Design
from mcpower.design.random_columns import OF_A_CLUSTER, RandomColumns
from mcpower.design.serial_variables import Autoregressive, Draw, Earlier
from mcpower.design.variable_kinds import Correlated
from mcpower.errors import Field, InputError
from mcpower.expressions.evaluation import ROW
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array

_PURPOSE = "before y"


class EarlierRows(Design):
    """A random variable goes on as its law says. What belongs to the sample's own rows keeps its value of row 1.

    That is `i`, listed and evenly spaced values, a file's columns, and a function of a whole column, such as rank().
    `after` is in the order of i, with one series in each lane.
    """

    def __init__(self, after: Design, rows: int, draw: Draw) -> None:
        model, again = after.model, RandomColumns(draw)
        definitions, random = dict(model.variables), again.earlier(rows, _PURPOSE)

        def source(name: str) -> Array:
            match definitions.get(name):
                case ClusterCorrelated(own) as mixture:
                    common = again.earlier(1, OF_A_CLUSTER).column(name, without_memory(mixture))
                    if isinstance(own, Autoregressive):
                        return random.mixed(
                            name, mixture, common, random.leading_to(name, own, again.column(name, own)[0])
                        )
                    return random.mixed(name, mixture, common, random.column(name, own))
                case Autoregressive() as series:
                    return random.leading_to(name, series, after.variable(name)[0])
                case Law() as law if law.is_random:
                    return random.column(name, law)
                case Correlated() as column:
                    return random.column(name, column)
                case Expression() as expression:
                    return self.values(expression)
            if name == ROW:
                return np.broadcast_to(np.arange(1.0, rows + 1), self.shape[::-1]).T
            if model.resamples_data and model.data and name in model.data.values:
                picks = self.memo("picks", lambda: draw(ROW, Earlier(row_law(model), rows, _PURPOSE)).astype(np.intp))
                return model.data.values[name][picks]
            return self._held(after.variable(name))

        super().__init__(replace(model, n=rows), source, after.lanes)
        self._after = after
        for name in definitions:  # A block's columns are made in order.
            self.variable(name)

    def _held(self, values: Array) -> Array:
        return np.broadcast_to(values[0], self.shape)

    def values(self, expression: Expression) -> Array:
        if expression.needs_other_rows:
            return self._held(self._after.values(expression))
        return super().values(expression)

    def evaluate(self, expression: Expression, field: Field = ()) -> Array:
        if expression.needs_other_rows:
            return self._held(self._after.evaluate(expression, field))
        try:
            return super().evaluate(expression, field)
        except InputError as error:
            raise InputError(f"in the burn-in before row 1, {error}", error.field) from None
