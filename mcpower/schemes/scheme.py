"""What a resampling scheme is. A subclass with a name is a choice of `critical` for the tests that it serves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import residualize
from mcpower.kernels.memory import empty
from mcpower.nulls.null import Null

SCHEMES: dict[str, "Scheme"] = {}
Drawer = Callable[[int, Array], None]  # It fills a block with errors, from a resample's number on.


@dataclass(frozen=True)
class Request:
    """Resamples for some units, in blocks of `lanes`. Lane g * len(units) + k is the g-th resample of units[k].

    A unit is a replication; or, where `group` is not 0, so many replications that share their resamples.
    """

    sample: Sample
    null: Null
    options: Mapping[str, Any]
    units: Array
    group: int
    lanes: int
    pivotal: bool

    @property
    def own(self) -> Array:
        """The units' lanes in the sample, unless they are groups."""
        return self.units - self.sample.place.first

    @cached_property
    def restricted(self) -> Array | None:
        return self.null.restricted(self.sample)

    @property
    def residuals(self) -> Array:
        """Each unit's, with the null imposed."""
        return np.take(self.sample.e if self.restricted is None else self.restricted, self.own, axis=1)

    def in_lanes(self, values: Array) -> Array:
        """From the sample's lanes to a block's."""
        return np.take(values, np.resize(self.own, self.lanes), axis=1)


class Scheme(ABC):
    name: ClassVar[str]
    rank: ClassVar[int] = 100  # its place in lists of them
    options: ClassVar[Mapping[str, Option]] = {}

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            SCHEMES[cls.name] = cls()

    @abstractmethod
    def serves(self, null: Null) -> bool:
        """Whether it can impose this null."""

    def sharing(self, draws: int) -> int:
        """The most replications that can share resamples. 0 if those are drawn from each one's own data."""
        return 0

    @abstractmethod
    def resampler(self, request: Request) -> Callable[[Place], Sample]:
        """What gives the block of resamples at a place, whose `first` is the number of its first resample."""

    def key(self, request: Request) -> Array:
        place = request.sample.place
        return key_words(place.seed, self.name, request.group, *place.key)


class NewErrors(Scheme):
    """It keeps X, and draws new errors around the fit under the null."""

    @abstractmethod
    def drawer(self, request: Request) -> Drawer: ...

    def resampler(self, request: Request) -> Callable[[Place], Sample]:
        sample, design = request.sample, request.sample.design
        draw, errors = self.drawer(request), empty(design.n, request.lanes)

        @cache
        def fitted() -> Array:
            if request.group:
                return np.repeat(design.centre[:, None], request.lanes, axis=1)
            return request.in_lanes(sample.fitted)

        def with_same_fit(place: Place) -> Sample:
            """Normal residuals are independent of the fitted values and of e'e, so a resample can keep both."""
            draw(place.first, errors)
            residualize(design.basis, design.ones, errors)
            if not request.pivotal:
                errors[:] *= np.linalg.norm(sample.e[:, request.own[0]]) / np.linalg.norm(errors, axis=0)
            return Sample(design, place, errors, fitted)

        if request.restricted is None:
            return with_same_fit
        offset = request.in_lanes(sample.errors - request.restricted)

        def fitted_again(place: Place) -> Sample:
            draw(place.first, errors)
            return Sample.simulate(design, place, offset + errors, design.ones)

        return fitted_again
