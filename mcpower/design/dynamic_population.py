"""The samples of a spec that has lag(y) among its regressors."""

from dataclasses import dataclass, replace

import numpy as np

from mcpower.design.drawing import block_draws, fixed_draws
from mcpower.design.dynamics import Dynamics, WithLags, other_terms
from mcpower.design.earlier_rows import EarlierRows
from mcpower.design.model import Design
from mcpower.design.population import TRIAL, Population
from mcpower.design.sample import Sample
from mcpower.design.sample_source import Block
from mcpower.design.serial_variables import Earlier
from mcpower.design.streams import block_lanes, stream
from mcpower.errors import InputError
from mcpower.kernels.lanes import WIDTH, Array


@dataclass(frozen=True)
class DynamicPopulation(Population):
    """The design that it is given has the variables, in the order of i. A sample's own has the lags of y too.

    The errors are one series, from the first row of the burn-in on. So their processes run on into the sample.
    """

    @property
    def exact_sd(self) -> None:
        return None

    @property
    def in_two_steps(self) -> None:
        return None

    def as_fitted(self, design: Design) -> Design:
        if inputs := self.errors.family.inputs:
            problem = f"{self.errors.family.name} asks for {inputs[0]}, and with lag(y) the errors come before any X."
            raise InputError(f"{problem} Use a law that does not, or write a generator.", self.errors_field)
        block = Block(TRIAL, "trial", 0, slice(0, design.lanes or WIDTH))
        return self._drawn(design, block)[0]

    def check(self, design: Design) -> None:
        self.as_fitted(design)

    def sample(self, design: Design, block: Block) -> Sample:
        own, errors, _ = self._drawn(design, block)
        return Sample.simulate(own, block.place, errors, own.ones)

    def columns(self, design: Design, block: Block) -> tuple[dict[str, Array], dict[str, Array]]:
        own, _, y = self._drawn(design, block)
        lags = {self.model.terms[column]: own.undivided[column] for column, _ in self.model.lags}
        return self._variables(design) | lags, {"y": y}

    def _drawn(self, design: Design, block: Block) -> tuple[Design, Array, Array]:
        """The design with its lags of y; the errors in the model that is fitted; and y, undivided."""
        n, dynamics, sd = design.n, Dynamics.of(self.model), self.sd(design)
        others, spreads = [other_terms(design, design.coefficients)], [sd * design.divisor]
        draws = self.common_draws(block)
        if rows := dynamics.burn_in:
            before = design.memo(("earlier", block.place.seed), lambda: self._earlier_rows(design, block, rows))
            earlier_sd = np.broadcast_to(sd[0], before.shape) if self.pooled else self.sd(before)
            others.insert(0, other_terms(before, design.coefficients))
            spreads.insert(0, earlier_sd * before.divisor)
            draws = np.concatenate([self._earlier_draws(block, rows), draws])
        times = np.arange(1.0, len(draws) + 1)
        in_time = Design(replace(self.model, n=len(draws)), lambda name: times)
        errors = self._errors(in_time, block.place, draws, block.shared)
        series = dynamics.series(others, errors * np.concatenate(spreads).reshape(len(draws), -1))
        return WithLags(design, dynamics.lagged(series, n)), errors[-n:] * sd.reshape(n, -1), series[-n:]

    def _earlier_rows(self, design: Design, block: Block, rows: int) -> Design:
        """They are drawn as often as x is."""
        n, seed = design.n, block.place.seed
        if design.lanes:
            return EarlierRows(design, rows, block_draws(n, seed, block.purpose, block.number, block.tiles))
        return EarlierRows(design, rows, fixed_draws(n, seed, block.draw))

    def _earlier_draws(self, block: Block, rows: int) -> Array:
        law, place = Earlier(self.errors, rows, "before y"), block.place
        if law not in block.shared:
            rng = stream(place.seed, *place.key, law.purpose, block.number)
            block.shared[law] = law.draw(rng, (rows, block_lanes(self.model.n)))[:, block.tiles]
        return block.shared[law]
