"""Sums of products of series across time.

A series is (n,), or (n, lanes). Where a direct sum would be long, a Fourier transform gives the same in n log n.
"""

from functools import lru_cache

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, anywhere, get, put, where
from mcpower.kernels.sandwich import estimates

_DIRECT_LAGS, _DIRECT_COSINES, _TABLE_ENTRIES = 400, 48, 1 << 18


def _lanes(series: Array) -> int:
    return series.shape[1] if series.ndim == 2 else 1


def times(weights: Array, series: Array) -> Array:
    """Row by row. All lanes may share the weights."""
    return np.multiply(weights if weights.ndim == series.ndim else weights[:, None], series, order="C")


def bartlett(u: Array, v: Array, lags: Array) -> Array:
    """The sum of u[s] v[t] (1 - |s - t| / (lags + 1)), over rows at most `lags` apart. Each series sums to 0."""
    out = np.empty(_lanes(u))
    _bartlett(u, v, np.full(u.shape[1:], lags + 1.0), len(out), out.reshape(u.shape[1:]))
    return out.reshape(u.shape[1:])


@kernel
def _bartlett(u: Array, v: Array, widths: Array, lanes: int, out: Array) -> None:
    """Two rows j apart share width - j windows of that width. So moving sums give it, at one cost for any lags.

    A window wider than the series only adds sums of the whole, which are 0.
    """
    n = len(u)
    for lane in range(0, lanes, WIDTH):
        own, found = where(get(widths, (), lane) > n, 1.0 * n, get(widths, (), lane)), np.nan
        for width in range(1, n + 1):
            is_own = (own >= width) & (own <= width)
            if anywhere(is_own):
                first, second, total = 0.0, 0.0, 0.0
                for t in range(n + width - 1):
                    if t < n:
                        first, second = first + get(u, t, lane), second + get(v, t, lane)
                    if t >= width:
                        first, second = first - get(u, t - width, lane), second - get(v, t - width, lane)
                    total += first * second
                found = where(is_own, total, found)
        put(out, (), lane, found / get(widths, (), lane))


def lag_products(u: Array, v: Array, count: int) -> Array:
    """For each j below `count`, the sum over t of u[t] v[t + j] + v[t] u[t + j]; half of that for j = 0."""
    if count <= _DIRECT_LAGS:
        out = np.empty((count, *u.shape[1:]))
        _lag_products(u, v, u is v, _lanes(u), out)
    else:
        from scipy import fft

        size = fft.next_fast_len(len(u) + count, real=True)
        first = fft.rfft(u, size, axis=0)
        second = first if u is v else fft.rfft(v, size, axis=0)
        out = fft.irfft(first.real * second.real + first.imag * second.imag, size, axis=0)[:count]
        out *= 2
    out[0] /= 2
    return out


@kernel
def _lag_products(u: Array, v: Array, are_one: bool, lanes: int, out: Array) -> None:
    for lane in range(0, lanes, WIDTH):
        for j in range(len(out)):
            ahead, behind = 0.0, 0.0
            for t in range(len(u) - j):
                ahead += get(u, t, lane) * get(v, t + j, lane)
            for t in range(0 if are_one else len(u) - j):
                behind += get(v, t, lane) * get(u, t + j, lane)
            put(out, j, lane, ahead + (ahead if are_one else behind))


def spectral_weights(bandwidth: Array, n: int) -> Array:
    """3 (sin z / z - cos z) / z^2 at each lag j below n, for z = 6 pi j / (5 bandwidth)."""
    step = 1.2 * np.pi / np.maximum(bandwidth, 1e-100)
    out = np.empty((n, *np.shape(step)))
    _spectral_weights(np.array([step, np.cos(step), np.sin(step)]), _lanes(out), out)
    return out


@kernel
def _spectral_weights(turn: Array, lanes: int, out: Array) -> None:
    """Each lag's sine and cosine are those of the last, turned by one step. Near 0 they cancel, so a series serves."""
    for lane in range(0, lanes, WIDTH):
        step, across, up = get(turn, 0, lane), get(turn, 1, lane), get(turn, 2, lane)
        cosine, sine = 1.0, 0.0
        for j in range(len(out)):
            z = step * (1.0 * j)
            square = z * z
            series = 1 - square * (1 / 10 - square * (1 / 280 - square * (1 / 15120 - square * (1 / 1330560))))
            put(out, j, lane, where(z < 0.2, series, 3 * (sine - z * cosine) / (z * square)))
            cosine, sine = cosine * across - sine * up, sine * across + cosine * up


def cosine_transforms(series: Array, count: int) -> Array:
    """For j from 1 to `count`, the sum over t of sqrt(2 / n) cos(pi j (t - 1/2) / n) series[t]."""
    n = len(series)
    if series.ndim == 2 and count <= _DIRECT_COSINES and count * n <= _TABLE_ENTRIES:
        return estimates(_cosines(n, count), np.ones(n), series)
    from scipy import fft

    return fft.dct(series, axis=0, norm="ortho")[1 : count + 1]


@lru_cache(maxsize=8)
def _cosines(n: int, count: int) -> Array:
    return np.sqrt(2 / n) * np.cos(np.outer(np.arange(1, count + 1), np.arange(0.5, n) * (np.pi / n)))
