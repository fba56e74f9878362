"""The source of samples that a registered generator and a formula describe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mcpower.basics import fingerprint
from mcpower.basics.text import listed, show
from mcpower.design.drawing import given_design
from mcpower.design.model import Design, Model
from mcpower.design.sample import Sample
from mcpower.design.sample_source import Block, SampleSource
from mcpower.design.streams import samplers
from mcpower.errors import InputError
from mcpower.expressions.expression import Expression
from mcpower.expressions.levels import Levels
from mcpower.kernels.lanes import WIDTH, Array
from mcpower.plugins import randomness
from mcpower.plugins.own_generators import GeneratorCall


@dataclass(frozen=True)
class Generated(SampleSource):
    """The model's variables are the columns that `call` returns, and the formula's terms.

    `truth` has the coefficients that the spec states, if it does. Where a null twin's model has others, the
    response moves by X times the difference. Two sources with one `imprint` had the same trial samples, but for such
    a move.
    """

    model: Model
    call: GeneratorCall
    response: Expression
    truth: tuple[float, ...] | None
    kinds: Mapping[str, str] = field(compare=False)  # of the columns, as a trial found them
    factors: Mapping[Expression, Levels] = field(compare=False)
    reseeds: bool = field(compare=False)  # It seeds a shared source of random numbers from rng.
    imprint: str = field(compare=False)
    new_x = True

    @property
    def stream(self) -> tuple[object, ...]:
        """It leaves the options out, so that cells which differ in them have common random numbers."""
        return self.call.generator.name, "generator"

    @property
    def registered(self) -> list[str]:
        return [self.call.generator.name]

    @property
    def is_slow(self) -> bool:
        return not self.call.generator.batch

    @property
    def tried_lanes(self) -> int:
        return WIDTH

    @property
    def knows_coefficients(self) -> bool:
        return self.truth is not None

    def key(self, purpose: str, of_model: Callable[[Model], tuple[str, str]]) -> fingerprint.Key:
        subject = fingerprint.digest(purpose, of_model(self.model)[0], fingerprint.described(self, but=("model",)))
        return fingerprint.Key(subject, {"generator": self.call.generator.version, "draws": samplers()})

    def design(self, block: Block) -> Design:
        place, live, first = block.place, block.place.live, block.tiles.start
        key = place.seed, *place.key, block.number
        make = partial(randomness.draw, self.call, key, range(first + live.start, first + live.stop))
        drawn = make() if self.reseeds else randomness.watching(self.call, make)
        self.call.check_alike(self.kinds, drawn)
        lanes = np.clip(np.arange(block.lanes) - live.start, 0, len(live) - 1)  # Copies fill the tiles.
        columns = {name: np.take(one.T, lanes, axis=1) for name, one in drawn.columns.items()}
        try:
            design = given_design(self.model, columns)
            design.evaluate(self.response, ("formula",))
            for factor, levels in self.factors.items():
                self._check_levels(factor, levels, factor.evaluate(design.variable))
        except InputError as error:
            if error.field[:1] not in (("formula",), ("variables",)):
                raise
            fact = str(error).partition(" Keep its inputs")[0]
            remedy = "Change the formula, or what the generator returns."
            raise InputError(f"in a sample from {self.call.generator.name}, {fact} {remedy}", ("formula",)) from None
        return design

    def _check_levels(self, factor: Expression, levels: Levels, values: Array) -> None:
        """A level with no dummy would pass for the base."""
        if others := set(np.ravel(values).tolist()) - set(levels.order):
            raise self.call.refusal(
                f"returned a sample in which {factor.source} is {show(min(others))}, and the first samples had "
                f"only {listed(levels.order)}. Merge the rare levels, or return a Categorical that lists them all."
            )

    def _errors(self, design: Design) -> Array:
        y = design.evaluate(self.response) / design.divisor
        return y if self.truth is None else y - sum(b * x for b, x in zip(self.truth, design.X, strict=True))

    def sample(self, design: Design, block: Block) -> Sample:
        return Sample.simulate(design, block.place, self._errors(design), design.ones)

    def columns(self, design: Design, block: Block) -> tuple[dict[str, Array], dict[str, Array]]:
        return {name: design.variable(name) for name in self.kinds}, {}

    def check(self, design: Design) -> None:
        design.divisor  # noqa: B018 (It refuses a 0.)
