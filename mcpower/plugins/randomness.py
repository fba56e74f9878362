"""The random numbers that a generator gets, and how one that takes them from elsewhere is found out."""

import inspect
import pickle
import random
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from mcpower.design.streams import block_lanes, stream
from mcpower.kernels.lanes import Array
from mcpower.plugins.own_generators import Drawn, GeneratorCall

_REMEDY = (
    "So a seed would not give the same samples again. Draw everything from rng: rng.normal(size=n), not "
    "np.random.normal, `random` or a Generator of your own; in SciPy and pandas, pass random_state=rng."
)


class _Seed(ISpawnableSeedSequence):
    """A state that is random already. Hashing one for each sample would cost more than most generators do."""

    def __init__(self, words: Array) -> None:
        self.words = words

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Array:
        return self.words if n_words == 3 and dtype == np.uint64 else self._hashed().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._hashed().spawn(n_children)

    def _hashed(self) -> np.random.SeedSequence:
        return vars(self).setdefault("sequence", np.random.SeedSequence(self.words.tolist()))


def draw(call: GeneratorCall, key: tuple[Any, ...], lanes: range) -> Drawn:
    """Some samples of the block with this key, which starts with the seed.

    None depends on which others are asked for: a plain function gets a stream for each, and a batch is drawn whole.
    """
    if call.generator.batch:
        whole = call.together(stream(*key), block_lanes(call.n))
        return Drawn({name: one[lanes.start : lanes.stop] for name, one in whole.columns.items()}, whole.declared)
    states = stream(*key).bit_generator.random_raw((lanes.stop, 3))[lanes.start :]
    return call.each(lambda k: np.random.Generator(np.random.SFC64(_Seed(states[k]))), len(lanes))  # type: ignore[arg-type]


def repeated(call: GeneratorCall, make: Callable[[], Drawn]) -> tuple[Drawn, bool]:
    """What `make` draws, if it draws the same again; and whether the function seeds a shared source from rng."""
    untouched, first = _states(call), make()
    # Another thread may move a shared source once. A function that draws from it moves it every time.
    for _ in range(2):
        before, again = _states(call), make()
        call.check_alike(first.kinds, again)
        for name, values in first.columns.items():
            if not np.array_equal(values, again.columns[name]):
                raise call.refusal(f"gave other values of {name} from the same state of rng. {_REMEDY}")
        after = _states(call)
        if not (moved := [name for name in after if after[name] != before.get(name)]):
            return first, after != untouched
    raise call.refusal(f"takes random numbers from {moved[0]}. {_REMEDY}")


def watching(call: GeneratorCall, make: Callable[[], Drawn]) -> Drawn:
    """What `make` draws. A rare sample may be the first to reach the line that draws from elsewhere."""
    before, drawn = _states(call), make()
    return drawn if _states(call) == before else repeated(call, make)[0]


def _states(call: GeneratorCall) -> dict[str, object]:
    """Of the shared sources of random numbers, and of those that the function names."""
    states: dict[str, object] = {"np.random": pickle.dumps(np.random.get_state()), "`random`": random.getstate()}
    with suppress(TypeError, ValueError):  # It is no plain function.
        named = inspect.getclosurevars(call.generator.function)
        for name, value in {**named.globals, **named.nonlocals}.items():
            if isinstance(value, np.random.Generator | np.random.RandomState):
                states[name] = pickle.dumps(value)
    return states
