"""Walk through a span's replications, a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mcpower.design.drawing import block_design
from mcpower.design.error_draws import common_errors, errors_on
from mcpower.design.laws import Law
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place
from mcpower.design.streams import block_lanes
from mcpower.engine.conditions import Purpose, Span
from mcpower.kernels.lanes import WIDTH, Array, padded


@dataclass(frozen=True)
class Block:
    """Some whole tiles of one block of replications, for every population with this n and law of errors."""

    place: Place
    purpose: Purpose
    n: int
    law: Law
    number: int
    tiles: slice

    def new_x(self, model: Model) -> Design:
        return block_design(model, self.place.seed, self.purpose, self.number, self.tiles)

    def draws(self, design: Design) -> Array:
        """The law's draws. For most laws they are made once, and serve every design."""
        if self.law.family.inputs:
            return errors_on(design, self.law, self.place, self.tiles.stop - self.tiles.start)
        return self.common_draws

    @cached_property
    def common_draws(self) -> Array:
        return common_errors(self.law, self.place, self.n, self.tiles.stop - self.tiles.start)


def blocks(span: Span, seed: int, purpose: Purpose, n: int, law: Law) -> Iterator[Block]:
    lanes, key = block_lanes(n), (purpose, n, law.key, span.draw)
    for number in range(span.start // lanes, (span.stop - 1) // lanes + 1):
        low, high = max(span.start - number * lanes, 0), min(span.stop - number * lanes, lanes)
        tiles = slice(low - low % WIDTH, padded(high))
        place = Place(seed, key, number * lanes + tiles.start, range(low - tiles.start, high - tiles.start))
        yield Block(place, purpose, n, law, number, tiles)
