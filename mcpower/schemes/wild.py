"""Each row keeps its own residual, times a random sign."""

import math
from typing import ClassVar

import numpy as np

from mcpower.design.sample import Place
from mcpower.design.streams import key_words
from mcpower.expressions.options import Option
from mcpower.kernels import shuffles
from mcpower.kernels.lanes import Array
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
    name, rank = "wild", 4
    rescales = False
    options: ClassVar = {"signs": Option("rademacher", "the wild bootstrap's multipliers", "choice", tuple(SIGNS))}

    def serves(self, null: Null) -> bool:
        return null.of_coefficients

    def drawer(self, request: Request) -> Drawer:
        key, law = key_of(request.sample.place), SIGNS[request.options["signs"]]
        residuals = request.in_lanes(request.restricted)

        def draw(first: int, out: Array) -> None:
            shuffles.signs(key, request.units, first, law, out)
            out *= residuals

        return draw
