"""The source of samples that a spec's own fields describe."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mcpower.basics import fingerprint
from mcpower.design import laws
from mcpower.design.drawing import block_design
from mcpower.design.error_draws import common_errors, errors_on, more_errors
from mcpower.design.model import Design, Model
from mcpower.design.panel import OneSeries, bare_series
from mcpower.design.processes.process import ErrorProcess
from mcpower.design.sample import Place, Sample
from mcpower.design.sample_source import Block, FromDraws, SampleSource
from mcpower.design.streams import key_words
from mcpower.errors import Field, InputError
from mcpower.expressions.evaluation import CLUSTER, LAG
from mcpower.expressions.expression import Expression
from mcpower.kernels import resamples
from mcpower.kernels.lanes import WIDTH, Array, padded

TRIAL = Place(0, (), 0, range(1))
More = Callable[[str, int], Array]  # further rows of draws, for the process with this field


@dataclass(frozen=True)
class Population(SampleSource):
    """y = the model's mean + error_sd * errors, on a fixed X or on a new one in every replication.

    An `error_sd` of None is 1 in the model that is fitted. `pooled` gives every row the s.d.'s root mean square,
    and deals a left-out part of the mean to the rows at random if its variance changes.
    """

    model: Model
    errors: laws.Law
    error_sd: Expression | None
    new_x: bool
    pooled: bool = False
    processes: tuple[ErrorProcess, ...] = ()  # in the order in which they act; none is idle
    errors_field: Field = field(default=("errors",), compare=False)  # where the spec has them
    sd_field: Field = field(default=("error_sd",), compare=False)

    @property
    def stream(self) -> tuple[object, ...]:
        return self.errors.key

    @property
    def registered(self) -> list[str]:
        return [self.errors.family.name] if self.errors.family.registered else []

    def key(self, purpose: str, of_model: Callable[[Model], tuple[str, str]]) -> fingerprint.Key:
        family, data, (model, x_draws) = self.errors.family, self.model.data, of_model(self.model)
        stated = [*fingerprint.described(self, but=("model", "processes")), *(one.key for one in self.processes)]
        causes = {
            "data": [data.version if data else "", "" if family.registered else family.version],
            "law": family.version if family.registered else "",
            "draws": x_draws + laws.signature(self.errors),
        }
        return fingerprint.Key(fingerprint.digest(purpose, model, tuple(sorted(stated))), causes)

    @property
    def exact_sd(self) -> Callable[[Design], Array] | None:
        return self.sd if self.errors.family.is_normal and not self.processes else None

    @property
    def exact_root(self) -> Callable[[Design], Array] | None:
        def root(design: Design) -> Array:
            columns = self._errors(design, np.eye(design.n, padded(design.n)), lambda process, rows: np.empty(rows))
            return self.sd(design)[:, None] * columns[:, : design.n]

        is_linear = all(one.is_linear for one in self.processes)
        return root if is_linear and replace(self, processes=()).exact_sd else None

    @property
    def in_two_steps(self) -> FromDraws | None:
        return None if self.errors.family.inputs or any(one.draws_more for one in self.processes) else self

    def sd(self, design: Design) -> Array:
        if self.error_sd is None:
            return design.ones
        sd = design.error_sd(self.error_sd, self.sd_field)
        return np.sqrt((sd * sd).mean(axis=0)) * np.ones(sd.shape) if self.pooled else sd

    def check(self, design: Design) -> None:
        self.sd(design)
        if self.errors.family.inputs:  # Other laws were tried without a design.
            self._check_law(design)
        if any(one.may_overflow or one.draws_more for one in self.processes) or self.model.clusters:
            design.memo((self.errors, self.processes), lambda: self._check_series(design))

    def _check_series(self, design: Design) -> None:
        self._block_errors(design.lane(0), Block(TRIAL, "trial", 0, slice(0, WIDTH)))

    def _check_law(self, design: Design) -> None:
        try:
            draws = design.memo(self.errors, lambda: errors_on(design, self.errors, TRIAL, WIDTH))
            if not np.isfinite(draws).all():
                raise InputError(f"{self.errors.family.name} gives values that are not finite. Check its parameters.")
        except InputError as error:
            raise InputError(str(error), (*self.errors_field, *error.field)) from error.__cause__

    def design(self, block: Block) -> Design:
        return block_design(self.model, block.place.seed, block.purpose, block.number, block.tiles)

    def common_draws(self, block: Block) -> Array:
        if self.errors not in block.shared:
            block.shared[self.errors] = common_errors(self.errors, block.place, self.model.n, block.lanes)
        return block.shared[self.errors]

    def _draws(self, design: Design, block: Block) -> Array:
        if self.errors.family.inputs:
            return errors_on(design, self.errors, block.place, block.lanes)
        return self.common_draws(block)

    def _more(self, design: Design, place: Place, lanes: int, shared: dict[object, Array]) -> More:
        def more(process: str, rows: int) -> Array:
            clusters = OneSeries.of(design).count
            if (key := (self.errors, process, rows, clusters)) not in shared:
                shared[key] = more_errors(self.errors, place, (self.model.n, lanes), process, rows, clusters)
            return shared[key]

        return more

    def _errors(self, design: Design, draws: Array, more: More) -> Array:
        """Before `error_sd` scales them."""
        for one in self.processes:
            if one.in_time and design.model.clusters is not None:
                panel = OneSeries.of(design)
                series = panel.fold_errors(draws)
                draws = panel.unfold(one.apply(series, bare_series(self.model, len(series)), partial(more, one.field)))
            else:
                draws = one.apply(draws, design, partial(more, one.field))
        return draws

    def sample(self, design: Design, block: Block) -> Sample:
        return self._sample(design, block.place, self._block_errors(design, block))

    def _block_errors(self, design: Design, block: Block) -> Array:
        return self._errors(
            design, self._draws(design, block), self._more(design, block.place, block.lanes, block.shared)
        )

    def sample_from(self, design: Design, place: Place, draws: Array) -> Sample:
        return self._sample(design, place, self._errors(design, draws, self._more(design, place, draws.shape[1], {})))

    def _sample(self, design: Design, place: Place, errors: Array) -> Sample:
        sd = self.sd(design)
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

    def columns(self, design: Design, block: Block) -> tuple[dict[str, Array], dict[str, Array]]:
        sd = (self.sd(design) * design.divisor).reshape(design.n, -1)
        y = design.mean.reshape(design.n, -1) + sd * self._block_errors(design, block)
        return self._variables(design), {"y": y}

    def _variables(self, design: Design) -> dict[str, Array]:
        found = {name.removeprefix(LAG): design.variable(name) for name in self.model.variable_names}
        if (by := self.model.clusters) is not None and by.source.strip("`") not in found:
            found.setdefault("cluster", design.variable(CLUSTER).astype(int) + 1)
        return found
