"""Whole rows, drawn with replacement. No null is imposed: a resample tests the sample's own estimate instead."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mcpower.design.drawn_rows import DrawnRows
from mcpower.design.model import Design, Take
from mcpower.expressions.evaluation import ROW
from mcpower.design.sample import Origin, Place, Sample
from mcpower.design.sweeping import SWEEPER
from mcpower.kernels import shuffles
from mcpower.kernels.lanes import Array
from mcpower.kernels.memory import empty
from mcpower.nulls.null import Null
from mcpower.schemes.scheme import Request, Scheme


class Pairs(Scheme):
    name, rank = "pairs", 5
    keeps_design = False

    def serves(self, null: Null) -> bool:
        return null.of_coefficients

    def picker(self, request: Request) -> Callable[[int, Array], None]:
        """It fills a block with picks, from a resample's number on: k n + i, for the i-th row of units[k] along `i`."""
        key = self.key(request)
        return lambda first, out: shuffles.moving_blocks(key, request.units, first, 1, out)

    def resampler(self, request: Request) -> Callable[[Place], Sample]:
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


def _renumbered(whole: Design, shape: tuple[int, ...]) -> dict[str, Array]:
    """The rows are a new series, whose `i` runs from 1. A data file may have a column of its own that is named i."""
    numbers = np.repeat(np.arange(1.0, shape[0] + 1)[:, None], shape[1], axis=1)
    return {name: numbers for name in ("i", ROW) if np.array_equal(whole.variable(name), whole.rows)}
