"""Whole rows or clusters, drawn with replacement. No null is imposed: a resample tests the sample's own estimate."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from mcpower.design.clusters import DRAWN, Clusters
from mcpower.design.drawn_rows import DrawnRows
from mcpower.design.model import Design, Take
from mcpower.design.sample import Origin, Place, Sample
from mcpower.design.sweeping import SWEEPER
from mcpower.expressions.evaluation import ROW
from mcpower.kernels import shuffles
from mcpower.kernels.lanes import Array, padded
from mcpower.kernels.memory import empty
from mcpower.nulls.null import Null
from mcpower.schemes.scheme import Pieces, Request, Scheme


class Pairs(Scheme):
    name, rank = "pairs", 5
    keeps_design, by_cluster = False, True

    def serves(self, null: Null) -> bool:
        return null.of_coefficients and null.can_move

    def fault(self, options: Mapping[str, Any], n: int, ways: tuple[Clusters, ...]) -> str:
        if len(ways) > 1:
            return "the pairs bootstrap cannot keep two ways of clustering. Use `critical: wild`."
        if ways and ways[0].most == 2:
            return (
                f"there are 2 clusters by {ways[0].name}, so a resample is one cluster twice or the sample itself, and "
                "the pairs bootstrap would always reject. Use 3 clusters or more, or `critical: nominal`."
            )
        return ""

    def drawn_clusters(self, request: Request, lane: int, first: int, count: int) -> Array:
        """For so many resamples of the sample's lane, from one's number on, and more to fill a tile."""
        assert request.clusters is not None
        picks = np.empty((request.clusters.lane(lane).count, padded(count)), dtype=np.uint64)
        shuffles.moving_blocks(self.key(request), np.array([request.sample.place.first + lane]), first, 1, picks)
        return picks

    def _pieces(self, request: Request, place: Place) -> Iterator[tuple[Array, Sample]]:
        assert request.clusters is not None
        count = len(place.live) // len(request.units)
        for k, lane in enumerate(request.own.tolist()):
            clusters, picks = request.clusters.lane(lane), self.drawn_clusters(request, lane, place.first, count)
            lengths = clusters.sizes[picks[:, :count]].sum(axis=0)
            for n in np.unique(lengths).tolist():
                these = np.flatnonzero(lengths == n)
                own = Place(place.seed, (*place.key, k, n), place.first, range(len(these)))
                filled = picks[:, np.resize(these, padded(len(these)))]
                yield these * len(request.units) + k, _of_clusters(request.sample, lane, clusters, filled, own)

    def picker(self, request: Request) -> Callable[[int, Array], None]:
        """It fills a block with picks, from a resample's number on: k n + i, for the i-th row of units[k] along `i`."""
        key = self.key(request)
        return lambda first, out: shuffles.moving_blocks(key, request.units, first, 1, out)

    def resampler(self, request: Request) -> Callable[[Place], Sample | Pieces]:
        if self.by_cluster and request.clusters:
            return lambda place: Pieces(request.lanes, partial(self._pieces, request, place))
        sample, whole, pick = request.sample, request.sample.design, self.picker(request)
        origin, along_i = Origin(sample, request.owners), np.argsort(request.of_units(whole.rows), axis=0)

        def take(picks: Array, values: Array) -> Array:
            pool = np.take_along_axis(request.of_units(values), along_i, axis=0).T.ravel()
            if pool.dtype != float:
                return pool[picks]
            shuffles.gather(pool, picks, out := empty(*picks.shape))
            return out

        def resample(place: Place) -> Sample:
            SWEEPER.make_room()
            pick(place.first, picks := np.empty((whole.n, request.lanes), dtype=np.uint64))
            rows: Take = partial(take, picks)
            SWEEPER.watch(design := DrawnRows(whole, rows, request.lanes, own=_renumbered(whole, picks.shape)))
            block = Sample.of_errors(design, place, rows(sample.errors))
            block.origin = origin
            return block

        return resample


def _of_clusters(sample: Sample, lane: int, clusters: Clusters, picks: Array, place: Place) -> Sample:
    """Resamples of one lane, each of which has the same number of rows."""
    (count, lanes), drawn = picks.shape, picks.T.ravel()
    sizes = clusters.sizes[drawn]
    places = np.arange(sizes.sum()) + np.repeat(clusters.starts[drawn] - (np.cumsum(sizes) - sizes), sizes)
    labels = np.repeat(np.tile(np.arange(float(count)), lanes), sizes)
    rows, labels = (np.ascontiguousarray(one.reshape(lanes, -1).T) for one in (clusters.order[places], labels))

    def take(values: Array) -> Array:
        return (values if values.ndim == 1 else values[:, lane])[rows]

    SWEEPER.make_room()
    own = _renumbered(sample.design, rows.shape) | {DRAWN: labels}
    SWEEPER.watch(design := DrawnRows(sample.design, take, lanes, n=len(rows), own=own))
    block = Sample.of_errors(design, place, take(sample.errors))
    block.origin = Origin(sample, np.full(lanes, lane))
    return block


def _renumbered(whole: Design, shape: tuple[int, ...]) -> dict[str, Array]:
    """The rows are a new series, whose `i` runs from 1. A data file may have a column of its own that is named i."""
    numbers = np.repeat(np.arange(1.0, shape[0] + 1)[:, None], shape[1], axis=1)
    return {name: numbers for name in ("i", ROW) if np.array_equal(whole.variable(name), whole.rows)}
