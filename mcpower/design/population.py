"""What a cell's samples are drawn from."""

from dataclasses import dataclass

import numpy as np

from mcpower.design.expressions import Expression
from mcpower.design.laws import Law
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.errors import Field
from mcpower.kernels.lanes import Array
from mcpower.kernels.series import autoregressive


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
    autocorrelation: float = 0.0

    def sd(self, design: Design, field: Field = ("error_sd",)) -> Array:
        if self.error_sd is None:
            return design.ones
        sd = design.error_sd(self.error_sd, field)
        return np.sqrt((sd * sd).mean(axis=0)) * np.ones(sd.shape) if self.pooled else sd

    def errors_from(self, design: Design, draws: Array) -> Array:
        """The errors before `error_sd` scales them, from the law's own draws."""
        return autoregressive(draws, design.rows, self.autocorrelation) if self.autocorrelation else draws

    def sample(self, design: Design, place: Place, draws: Array, sd: Array) -> Sample:
        sample = Sample.simulate(design, place, self.errors_from(design, draws), sd)
        if design.misfit is not None:
            sample.e += design.misfit.reshape(design.n, -1)
        return sample
