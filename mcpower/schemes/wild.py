"""Each row keeps its own residual, times a random sign. With clusters, a cluster's rows have one sign."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mcpower.design.clusters import Clusters
from mcpower.design.sample import Place
from mcpower.design.streams import key_words
from mcpower.errors import InputError
from mcpower.expressions.options import Option
from mcpower.kernels import shuffles
from mcpower.kernels.lanes import Array
from mcpower.kernels.memory import empty
from mcpower.kernels.wild_resamples import Drawing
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


@dataclass(frozen=True)
class Signs:
    """Those of `asked` resamples of n rows. The first two fields are the options."""

    signs: str
    exhaustive: bool
    asked: int
    n: int
    clusters: Clusters | None

    @property
    def count(self) -> int:
        """In one resample."""
        return self.clusters.most if self.clusters else self.n

    @property
    def enumerates(self) -> bool:
        if self.exhaustive and self.clusters and np.ptp(self.clusters.count):
            raise InputError("the samples differ in their number of clusters. Leave this out.", ("exhaustive",))
        return self.exhaustive and self.count < self.asked.bit_length()

    @property
    def draws(self) -> int:
        """The pattern that changes no sign is the sample itself."""
        return 2**self.count - 1 if self.enumerates else self.asked

    def drawing(self, place: Place) -> Drawing:
        return key_of(place), place.first, SIGNS[self.signs], self.enumerates

    def by_row(self, place: Place, units: Array, first: int, out: Array) -> None:
        """Fill a block from a resample's number on. Lane g * len(units) + k is of the replication units[k]."""
        signs, lanes = empty(self.count, out.shape[1]) if self.clusters else out, np.arange(out.shape[1])
        if self.enumerates:
            signs[:] = 1 - 2 * ((first + 1 + lanes // len(units)) >> np.arange(self.count)[:, None] & 1)
        else:
            shuffles.signs(key_of(place), units, first, SIGNS[self.signs], signs)
        if self.clusters and self.clusters.shared:
            out[:] = signs[self.clusters.codes]
        elif self.clusters:
            out[:] = signs[self.clusters.codes[:, (units - place.first)[lanes % len(units)]], lanes]


class WildSigns(NewErrors):
    name, rank = "wild", 4
    rescales, by_cluster = False, True
    options: ClassVar = {
        "signs": Option("rademacher", "the wild bootstrap's multipliers", "choice", tuple(SIGNS)),
        "exhaustive": Option(False, "take every pattern of signs once, if there are at most `draws`", "flag"),
    }

    def serves(self, null: Null) -> bool:
        return null.of_coefficients

    def fault(self, options: Mapping[str, Any], n: int, ways: tuple[Clusters, ...]) -> str:
        if options["exhaustive"] and options["signs"] != "rademacher":
            return f"`exhaustive` is for Rademacher's two signs, and these are {options['signs']}. Leave one out."
        return ""

    def all_there_are(self, options: Mapping[str, Any], draws: int, n: int, clusters: Clusters | None) -> int:
        signs = Signs(**options, asked=draws, n=n, clusters=clusters)
        return signs.draws if signs.enumerates else 0

    def drawer(self, request: Request) -> Drawer:
        signs = Signs(**request.options, asked=request.draws, n=request.design.n, clusters=request.clusters)
        residuals = request.in_lanes(request.restricted)

        def draw(first: int, out: Array) -> None:
            signs.by_row(request.sample.place, request.units, first, out)
            out *= residuals

        return draw
