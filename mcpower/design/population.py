"""What a cell's samples are drawn from."""

from dataclasses import dataclass

import numpy as np

from mcpower.design.laws import Law
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.errors import Field
from mcpower.expressions.expression import Expression
from mcpower.kernels import resamples
from mcpower.kernels.lanes import Array
from mcpower.kernels.recursions import autoregressive


@dataclass(frozen=True)
class Population:
    """y = the model's mean + error_sd * errors, on a fixed X or on a new one in every replication.

    An `error_sd` of None is 1 in the model that is fitted. `pooled` gives every row the s.d.'s root mean square,
    and deals a left-out part of the mean to the rows at random if its variance changes.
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
        errors = self.errors_from(design, draws)
        if design.misfit is None:
            return Sample.simulate(design, place, errors, sd)
        misfit = design.misfit.reshape(design.n, -1)
        if self.pooled and self.model.is_uneven:
            # Lane by lane, so that a replication's order does not depend on which others are in the block.
            key = key_words(place.seed, "dealt", *place.key)
            chances = np.empty(misfit.shape)
            resamples.normal(key, place.first + np.arange(misfit.shape[1]), 0, chances)
            misfit = np.take_along_axis(misfit, np.argsort(chances, axis=0), axis=0)
        return Sample.simulate(design, place, sd.reshape(design.n, -1) * errors + misfit, design.ones)
