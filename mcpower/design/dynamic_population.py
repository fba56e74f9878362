"""The samples of a spec that has lag(y) among its regressors."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mcpower.design.drawing import block_draws, fixed_draws
from mcpower.design.dynamics import Dynamics, WithLags, other_terms
from mcpower.design.earlier_rows import EarlierRows
from mcpower.design.model import Design
from mcpower.design.panel import ByCluster, OneSeries, bare_series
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
    With clusters, each is such a series.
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
        dynamics, sd, layout = Dynamics.of(self.model), self.sd(design), OneSeries.of(design)
        others, spreads = [layout.fold(other_terms(design, design.coefficients))], [layout.fold(sd * design.divisor)]
        draws = layout.fold_errors(self.common_draws(block))
        n, width = draws.shape
        if rows := dynamics.burn_in:
            before = design.memo(("earlier", block.place.seed), lambda: self._earlier_rows(layout, block, rows))
            earlier_sd = np.broadcast_to(layout.fold(sd)[0], before.shape) if self.pooled else self.sd(before)
            others.insert(0, other_terms(before, design.coefficients))
            spreads.insert(0, earlier_sd * before.divisor)
            earlier = layout.drawing(partial(self._earlier_draws, block))
            draws = np.concatenate([earlier("y", Earlier(self.errors, rows, "before y")), draws])
        more = self._more(design, block.place, block.lanes, block.shared)
        errors = self._errors(bare_series(self.model, len(draws)), draws, more)
        series = dynamics.series(
            [_widened(one, width) for one in others], errors * _widened(np.concatenate(spreads), width)
        )
        lagged, own = map(layout.unfold, dynamics.lagged(series, n)), layout.unfold(errors[-n:])
        return WithLags(design, list(lagged)), own * sd.reshape(design.n, -1), layout.unfold(series[-n:])

    def _earlier_rows(self, layout: OneSeries, block: Block, rows: int) -> Design:
        """They are drawn as often as x is."""
        n, seed = self.model.n, block.place.seed
        if layout.whole.lanes:
            draw = block_draws(n, seed, block.purpose, block.number, block.tiles)
        else:
            draw = fixed_draws(n, seed, block.draw)
        return EarlierRows(layout.design, rows, layout.drawing(draw))

    def _earlier_draws(self, block: Block, name: str, law: Earlier | ByCluster) -> Array:
        if law not in block.shared:
            rng = stream(block.place.seed, *block.place.key, law.purpose, block.number)
            block.shared[law] = law.draw(rng, (law.rows, block_lanes(self.model.n)))[:, block.tiles]
        return block.shared[law]


def _widened(values: Array, width: int) -> Array:
    """What a fixed x gives each cluster, for all of that cluster's lanes."""
    values = values.reshape(len(values), -1)
    return values if values.shape[1] in (1, width) else np.repeat(values, width // values.shape[1], axis=1)
