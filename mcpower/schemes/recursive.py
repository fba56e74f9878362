"""Resamples of a dynamic model: y is built again, row by row, from the fit under the null and the new errors.

Each starts from the sample's own y before row 1, or before each cluster's first row, and keeps its other regressors.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mcpower.design.dynamics import Dynamics, WithLags, grows_within_bounds
from mcpower.design.fit import Fit
from mcpower.design.panel import OneSeries
from mcpower.design.sample import Place, Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast
from mcpower.kernels.lanes import Array
from mcpower.kernels.memory import empty

if TYPE_CHECKING:
    from mcpower.schemes.scheme import Request


def building_y_again(request: "Request", spread: Array | float) -> Callable[[Place, Array], Sample]:
    """From a scheme's errors, which `spread` brings to the data's units, to the block of resamples.

    A resample's y less the sample's follows the same recursion, driven by the new errors less the old. So only the
    lags' coefficients are needed, and a large level cannot round the errors away.
    """
    sample, design, n = request.sample, request.design, request.design.n
    model, dynamics = design.model, Dynamics.of(design.model)
    columns, first = [column for column, _ in model.lags], int(dynamics.lags.max())
    old = request.restricted / request.fit.scale.reshape(n, -1)
    explained = sample.errors - old  # X times the coefficients under the null, less the true ones
    within_x = Sample.of_errors(sample.design, sample.place, explained)
    off = Fit.ordinary(sample.design).errors(within_x, tuple(map(Contrast.of_column, columns)))
    old, explained, off = (np.nan_to_num(request.in_lanes(one)) for one in (old, explained, off))
    sd, shift = spread / request.in_lanes(request.fit.scale).reshape(n, -1), request.in_lanes(np.asarray(sample.shift))
    divisor = 1.0 if model.divide_by is None else np.reshape(design.divisor, (n, -1))
    observed, weights = [design.undivided[k].reshape(n, -1) for k in columns], dynamics.weights[:, None] + off
    layout = OneSeries.of(design)
    weights = np.tile(weights, max(layout.count, 1))

    def finish(place: Place, errors: Array) -> Sample:
        errors *= sd
        shocks = layout.fold_errors((errors - old) * divisor)
        change = empty(first + len(shocks), shocks.shape[1])
        change[:first], change[first:] = 0, shocks
        if not grows_within_bounds(change, dynamics.lags, weights, old * divisor):
            raise InputError(
                "the resamples overflow, as the lags of y are explosive in the fit under the null. "
                "Test a value nearer to the truth, or use nominal critical values."
            )
        moves = [layout.unfold(one) for one in dynamics.lagged(change, len(shocks))]
        errors += explained
        for size, move in zip(off, moves, strict=True):
            errors += size * move / divisor
        own = WithLags(design, [before + move for before, move in zip(observed, moves, strict=True)])
        block = Sample.of_errors(own, place, errors)
        block.shift = shift
        return block

    return finish
