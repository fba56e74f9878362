"""A series that feeds on its own earlier rows."""

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, larger, put


def feed_back(series: Array, lags: Array, weights: Array) -> Array:
    """Add to each row, in place, the weights times the rows so many before it. The first max(lags) rows only start it.

    `weights` is by lag and lane. It gives each lane's largest size.
    """
    largest = np.zeros(series.shape[1])
    by_lane = np.array(np.broadcast_to(weights.reshape(len(lags), -1), (len(lags), series.shape[1])), order="C")
    _feed_back(series, lags, int(lags.max()), by_lane, largest)
    return largest


@kernel
def _feed_back(series: Array, lags: Array, first: int, weights: Array, largest: Array) -> None:
    for t in range(first, len(series)):
        for lane in range(0, series.shape[1], WIDTH):
            value = get(series, t, lane)
            for k in range(len(lags)):
                value += get(weights, k, lane) * get(series, t - lags[k], lane)
            put(series, t, lane, value)
            put(largest, (), lane, larger(abs(value), get(largest, (), lane)))
