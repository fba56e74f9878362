"""What a cell's samples are drawn from."""

from dataclasses import dataclass

import numpy as np

from mcpower.design.expressions import Expression
from mcpower.design.laws import Law
from mcpower.design.model import Design, Model
from mcpower.errors import Field
from mcpower.kernels.lanes import Array


@dataclass(frozen=True)
class Population:
    """y = the model's mean + error_sd * errors, on a fixed X or on a new one in every replication.

    An `error_sd` of None is 1 in the model that is fitted. `pooled` gives every row the s.d.'s root mean square.
    """

    model: Model
    errors: Law
    error_sd: Expression | None
    new_x: bool
    pooled: bool = False

    def sd(self, design: Design, field: Field = ("error_sd",)) -> Array:
        if self.error_sd is None:
            return design.ones
        sd = design.error_sd(self.error_sd, field)
        return np.sqrt((sd * sd).mean(axis=0)) * np.ones(sd.shape) if self.pooled else sd
