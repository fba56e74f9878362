"""Each row keeps its own residual, times a random sign."""

import math
from typing import ClassVar

import numpy as np

from mcpower.design.sample import Place
from mcpower.design.streams import key_words
from mcpower.expressions.options import Option
from mcpower.kernels import wild_resamples
from mcpower.kernels.lanes import Array, padded
from mcpower.kernels.memory import empty
from mcpower.nulls.null import Null
from mcpower.schemes.scheme import Drawer, NewErrors, Request

_ROOT_5 = math.sqrt(5)
SIGNS = {
    "rademacher": np.array([[0, 0.5], [-1, 1]]),
    "mammen": np.array([[0, (1 + 1 / _ROOT_5) / 2], [(1 - _ROOT_5) / 2, (1 + _ROOT_5) / 2]]),
    "webb": np.array([np.arange(6) / 6, np.sqrt([1.5, 1, 0.5, 0.5, 1, 1.5]) * [-1, -1, -1, 1, 1, 1]]),
}


def key_of(place: Place) -> Array:
    return key_words(place.seed, "wild", *place.key)


class WildSigns(NewErrors):
    name, rank = "wild", 3
    options: ClassVar = {"signs": Option("rademacher", "the wild bootstrap's multipliers", "choice", tuple(SIGNS))}

    def serves(self, null: Null) -> bool:
        return null.of_coefficients

    def drawer(self, request: Request) -> Drawer:
        key, law, residuals = key_of(request.sample.place), SIGNS[request.options["signs"]], request.residuals
        units, each = len(request.units), -(-request.lanes // len(request.units))
        signs = empty(len(residuals), padded(each))

        def draw(first: int, out: Array) -> None:
            for k, unit in enumerate(request.units):
                wild_resamples.signs_of_one(key, unit, first, law, signs)
                own = out[:, k::units]
                np.multiply(signs[:, : own.shape[1]], residuals[:, k, None], out=own)

        return draw
