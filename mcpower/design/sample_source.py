"""A source of samples: all that the engine, the trial before a run and `samples` know of where data come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

from mcpower.basics.fingerprint import Key
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import block_lanes
from mcpower.kernels.lanes import WIDTH, Array, padded


@dataclass(frozen=True)
class Block:
    """Some whole tiles of one block of replications. It serves every source with one n and `stream`."""

    place: Place
    purpose: str
    number: int
    tiles: slice
    draw: int = 0  # of x
    shared: dict[object, Array] = field(default_factory=dict)  # what one of those sources has drawn for all

    @property
    def lanes(self) -> int:
        return self.tiles.stop - self.tiles.start


class FromDraws(Protocol):
    """Samples in two steps, of which the first needs no X. So the second can have a draw of x in each lane."""

    def common_draws(self, block: Block) -> Array: ...

    def sample_from(self, design: Design, place: Place, draws: Array) -> Sample: ...


class SampleSource(ABC):
    """A subclass is a frozen dataclass, equal to another where their samples are the same."""

    model: Model
    new_x: bool  # Otherwise the samples are on the model's `fixed_design`.

    @property
    @abstractmethod
    def stream(self) -> tuple[object, ...]:
        """What keys its random numbers, beside the seed, n and the purpose. It starts with a name, for messages."""

    @property
    @abstractmethod
    def registered(self) -> list[str]:
        """The names of the user's functions that it calls."""

    @abstractmethod
    def key(self, purpose: str, of_model: Callable[[Model], tuple[str, str]]) -> Key:
        """What its work is stored under. `of_model` gives hashes of a model, and of its variables' draws."""

    @abstractmethod
    def design(self, block: Block) -> Design:
        """With `new_x`, the X of each replication. Sources with one model have the same."""

    @abstractmethod
    def sample(self, design: Design, block: Block) -> Sample:
        """Where part of X is made with y, the sample has a design of its own."""

    @abstractmethod
    def columns(self, design: Design, block: Block) -> tuple[dict[str, Array], dict[str, Array]]:
        """The variables and the response, by name, as a user knows them. The rows are in the design's order."""

    @abstractmethod
    def check(self, design: Design) -> None:
        """Refuse, before the run, what would go wrong on this X."""

    def as_fitted(self, design: Design) -> Design:
        """An X on which to try the tests before a run. It is the design's own, unless part of it is made with y."""
        return design

    @property
    def shares_x(self) -> bool:
        """Whether all samples on one draw of x have the same X."""
        return not (self.new_x or self.model.lags)

    @property
    def is_slow(self) -> bool:
        """Whether each sample is a call of its own."""
        return False

    @property
    def tried_lanes(self) -> int:
        """With `new_x`, how many samples' X are tried before a run."""
        return block_lanes(self.model.n)

    @property
    def knows_coefficients(self) -> bool:
        """Whether the model's are the true ones."""
        return True

    @property
    def exact_sd(self) -> Callable[[Design], Array] | None:
        """What gives the errors' s.d., if they are independent and normal, as exact power needs."""
        return None

    @property
    def exact_root(self) -> Callable[[Design], Array] | None:
        """What gives the matrix that makes the errors from independent normal draws, if one does."""
        return None

    @property
    def in_two_steps(self) -> FromDraws | None:
        return None

    def on(self, model: Model) -> Self:
        return replace(self, model=model)  # type: ignore[type-var]

    def blocks(self, seed: int, purpose: str, draw: int, start: int, stop: int) -> Iterator[Block]:
        """Those that hold the replications `start` to `stop` on one draw of x."""
        lanes, key = block_lanes(self.model.n), (purpose, self.model.n, self.stream, draw)
        for number in range(start // lanes, (stop - 1) // lanes + 1):
            low, high = max(start - number * lanes, 0), min(stop - number * lanes, lanes)
            tiles = slice(low - low % WIDTH, padded(high))
            place = Place(seed, key, number * lanes + tiles.start, range(low - tiles.start, high - tiles.start))
            yield Block(place, purpose, number, tiles, draw)
