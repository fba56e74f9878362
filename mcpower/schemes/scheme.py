"""What a resampling scheme is. A subclass with a name is a choice of `critical` for the tests that it serves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mcpower.design.clusters import Clusters
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Place, Sample
from mcpower.design.streams import key_words
from mcpower.design.sweeping import SWEEPER
from mcpower.expressions.options import Option
from mcpower.kernels.lanes import Array
from mcpower.kernels.least_squares import residualize
from mcpower.kernels.memory import empty
from mcpower.nulls.null import Null
from mcpower.schemes.recursive import building_y_again

SCHEMES: dict[str, "Scheme"] = {}
Drawer = Callable[[int, Array], None]  # It fills a block with errors, from a resample's number on.


@dataclass(frozen=True)
class Request:
    """Resamples for some units, in blocks of `lanes`. Lane g * len(units) + k is the g-th resample of units[k].

    A unit is a replication; or, where `group` is not 0, so many replications that share their resamples.
    `fit` is that of the test's estimator, whose weights make the errors alike.
    """

    sample: Sample
    null: Null
    options: Mapping[str, Any]
    units: Array
    group: int
    lanes: int
    draws: int
    pivotal: bool
    fit: Fit
    clusters: Clusters | None  # the sample's, if the test allows for them

    @property
    def own(self) -> Array:
        """The units' lanes in the sample, unless they are groups."""
        return self.units - self.sample.place.first

    @cached_property
    def owners(self) -> Array:
        """For each lane of a block, the sample's lane that it is drawn from."""
        return self.own[np.arange(self.lanes) % len(self.units)]

    @cached_property
    def design(self) -> Design:
        """The sample's, with the X of each lane's owner."""
        design = self.sample.design
        if not design.lanes or np.array_equal(self.owners, np.arange(design.lanes)):
            return design
        SWEEPER.make_room()
        is_one = len(self.units) == 1
        own = design.lane(self.own[0]) if is_one else design.taking(self.in_lanes, self.lanes, design.order_by)
        SWEEPER.watch(own)
        return own

    @property
    def restricted(self) -> Array:
        """Every lane's residuals, with the null imposed, and times the fit's scale."""
        return self.sample.memo((self.null, self.fit), partial(self.null.restricted, self.sample, self.fit))

    @property
    def residuals(self) -> Array:
        """The units' own."""
        return self.of_units(self.restricted)

    @property
    def length(self) -> Array:
        """That of the residuals, by lane of a block."""
        return np.linalg.norm(self.residuals, axis=0)[np.arange(self.lanes) % len(self.units)]

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        return self.design.n - self.design.p + len(self.null.contrasts(self.design.model))

    def of_units(self, values: Array) -> Array:
        """A column for each unit."""
        if values.ndim == 1:
            return np.broadcast_to(values[:, None], (len(values), len(self.units)))
        return np.take(values, self.own, axis=1)

    def in_lanes(self, values: Array) -> Array:
        """From the sample's lanes to a block's. What all lanes share stays as it is."""
        return values if np.ndim(values) < 2 else np.take(values, self.owners, axis=1)


class Pieces(NamedTuple):
    """A block of resamples that differ in their number of rows. `each` gives some of its lanes, and those resamples."""

    lanes: int
    each: Callable[[], Iterator[tuple[Array, Sample]]]


class Scheme(ABC):
    name: ClassVar[str]
    rank: ClassVar[int] = 100  # its place in lists of them
    options: ClassVar[Mapping[str, Option]] = {}
    keeps_design: ClassVar[bool] = True  # Otherwise each resample has an X of its own.
    in_time: ClassVar[bool] = False  # as a Method's
    by_cluster: ClassVar[bool] = False  # It keeps a cluster's rows together, for a test that allows for clusters.

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            SCHEMES[cls.name] = cls()

    def serves(self, null: Null) -> bool:
        """Whether it can impose this null."""
        return True

    def fault(self, options: Mapping[str, Any], n: int, ways: tuple[Clusters, ...]) -> str:
        """Why it cannot resample so many rows, with these ways of clustering, if it cannot."""
        return ""

    def all_there_are(self, options: Mapping[str, Any], draws: int, n: int, clusters: Clusters | None) -> int:
        """How many resamples there are, if each is to be taken once; else 0."""
        return 0

    def words(self, options: Mapping[str, Any], n: int) -> str:
        return self.name

    def sharing(self, draws: int) -> int:
        """The most replications that can share resamples. 0 if those are drawn from each one's own data."""
        return 0

    @abstractmethod
    def resampler(self, request: Request) -> Callable[[Place], Sample | Pieces]:
        """What gives the block of resamples at a place, whose `first` is the number of its first resample."""

    def key(self, request: Request) -> Array:
        place = request.sample.place
        return key_words(place.seed, self.name, request.group, *place.key)


class NewErrors(Scheme):
    """It keeps X, and draws new errors around the fit under the null.

    Normal residuals are independent of that fit and of their own sum of squares, so a resample can keep both. That
    makes a Monte Carlo test exact even where its statistic is not pivotal.
    """

    rescales: ClassVar[bool] = True  # to keep that sum

    @abstractmethod
    def drawer(self, request: Request) -> Drawer: ...

    def spread(self, request: Request) -> Array | float:
        """By lane, what brings its draws to the errors' own s.d. A dynamic model's resamples depend on that."""
        return 1.0

    def _finisher(self, request: Request) -> Callable[[Place, Array], Sample]:
        if request.design.model.lags:
            return building_y_again(request, self.spread(request))
        size = request.length if self.rescales and not request.pivotal else None
        return (_fitting_again if request.null.of_coefficients else _with_same_fit)(request, size)

    def resampler(self, request: Request) -> Callable[[Place], Sample]:
        draw, errors, finish = self.drawer(request), empty(request.design.n, request.lanes), self._finisher(request)

        def resample(place: Place) -> Sample:
            draw(place.first, errors)
            return finish(place, errors)

        return resample


def _with_same_fit(request: Request, size: Array | None) -> Callable[[Place, Array], Sample]:
    design = request.design

    @cache
    def fitted() -> Array:
        if request.group:
            return np.repeat(design.centre[:, None], request.lanes, axis=1)
        return request.in_lanes(request.sample.fitted)

    def finish(place: Place, errors: Array) -> Sample:
        residualize(design.basis, design.ones, errors)
        if size is not None:
            errors *= size / np.linalg.norm(errors, axis=0)
        return Sample(design, place, errors, fitted)

    return finish


def _fitting_again(request: Request, size: Array | None) -> Callable[[Place, Array], Sample]:
    sample, design, null = request.sample, request.design, request.null
    scale, at_truth = request.in_lanes(request.fit.scale), null.at_truth(design)
    sd = 1 / scale

    def testing_the_truth(place: Place, errors: Array) -> Sample:
        block = Sample.simulate(design, place, errors, sd)
        block.shift = at_truth
        return block

    if request.group:  # A pivotal statistic has the same law around any coefficients that the null allows.
        return testing_the_truth
    by_lane, shift = sd.reshape(design.n, -1), request.in_lanes(np.asarray(sample.shift))
    under_null = request.in_lanes(sample.errors) - by_lane * request.in_lanes(request.restricted)
    fit = cache(lambda: Fit.ordinary(design) if (scale == 1).all() else Fit.weighted(design, scale**2))

    def finish(place: Place, errors: Array) -> Sample:
        if size is not None:
            errors = null.restricted(testing_the_truth(place, errors), fit())
            errors *= size / np.linalg.norm(errors, axis=0)
        errors *= by_lane
        errors += under_null
        block = Sample.of_errors(design, place, errors)
        block.shift = shift
        return block

    return finish
