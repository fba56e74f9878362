"""The wild and the pairs bootstrap of clusters, from each cluster's sums. A replication's resamples are the lanes."""

import numpy as np

from mcpower.kernels.cluster_sums import diagonalize, inverse_root
from mcpower.kernels.draws import Word
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, where
from mcpower.kernels.wild_resamples import Drawing, resample_signs


@kernel
def wild(drawing: Drawing, lanes: Array, sums: Array, departures: Array, covariance: Array) -> None:
    """Fill the columns with one replication's resamples after another. `sums` is (series, 2 + 2p, clusters, lanes).

    A series has residuals r and a direction a, which the standard error adjusts to c. Its sums are a'r, c'r, Q'r and
    Q'c. With signs v its departure is the sum of v a'r, and a cluster's score is v c'r - c'Q (the sum of v Q'r).
    """
    series, p, count, draws = len(sums), sums.shape[1] // 2 - 1, sums.shape[2], departures.shape[1] // len(lanes)
    own, state = np.empty(sums.shape[:3]), np.empty((2, WIDTH), dtype=Word)
    rows = (series + 1) * count + p
    room = np.empty(rows * WIDTH + 8)
    start = (-np.int64(room.ctypes.data) % 64) // 8  # on a cache line
    tiles = room[start : start + rows * WIDTH].reshape(rows, WIDTH)
    coefficients, signs, scores = tiles[:p], tiles[p : p + count], tiles[p + count :].reshape(series, count, WIDTH)
    for row in range(len(lanes)):
        for j in range(series):
            for k in range(sums.shape[1]):
                for g in range(count):
                    own[j, k, g] = sums[j, k, g, lanes[row]]
        for number in range(0, draws, WIDTH):
            resample_signs(drawing, lanes[row], number, state, signs)
            for j in range(series):
                for k in range(p):
                    coefficient = 0.0
                    for g in range(count):
                        coefficient += own[j, 2 + k, g] * get(signs, g, 0)
                    put(coefficients, k, 0, coefficient)
                departure, variance = 0.0, 0.0
                for g in range(count):
                    departure += own[j, 0, g] * get(signs, g, 0)
                    score = own[j, 1, g] * get(signs, g, 0)
                    for k in range(p):
                        score -= own[j, 2 + p + k, g] * get(coefficients, k, 0)
                    variance += score * score
                    if series > 1:
                        put(scores, (j, g), 0, score)
                put(departures, j, row * draws + number, departure)
                put(covariance, (j, j), row * draws + number, variance)
                for k in range(j):
                    total = 0.0
                    for g in range(count):
                        total += get(scores, (j, g), 0) * get(scores, (k, g), 0)
                    put(covariance, (j, k), row * draws + number, total)


@kernel
def grams(codes: Array, count: int, basis: Array, e: Array) -> Array:
    """Q'Q for each cluster of one replication, with Q'e as one more column."""
    p = len(basis)
    out = np.zeros((count, p, p + 1))
    for i in range(len(e)):
        for j in range(p):
            for k in range(p + 1):
                out[codes[i], j, k] += basis[j, i] * (basis[k, i] if k < p else e[i])
    return out


@kernel
def _cross(a: Array, b: Array, out: Array) -> None:
    """The first rows and columns of a'b, on one tile."""
    for j in range(out.shape[0]):
        for k in range(out.shape[1]):
            total = 0.0
            for m in range(len(a)):
                total += get(a, (m, j), 0) * get(b, (m, k), 0)
            put(out, (j, k), 0, total)


@kernel
def pairs(sums: Array, loadings: Array, picks: Array, halves: int, departures: Array, covariance: Array) -> None:
    """For resamples of the clusters `picks`, with their `grams`. An estimate is `loadings`' times Q'y.

    Q `whitener` is a resample's orthonormal basis. It may lack a dummy; a term is undefined only if it needs that one.
    """
    (count, p, _), terms = sums.shape, loadings.shape[1]
    times, total, moments = np.empty((count, WIDTH)), np.empty((p, p, WIDTH)), np.empty((p, 1, WIDTH))
    whitener, turned, vectors = np.empty((p, p, WIDTH)), np.empty((p, p, WIDTH)), np.empty((p, p, WIDTH))
    fit, change, left = np.empty((p, 1, WIDTH)), np.empty((p, 1, WIDTH)), np.empty((p, 1, WIDTH))
    white, direction, scores = np.empty((p, terms, WIDTH)), np.empty((p, terms, WIDTH)), np.empty((terms, 1, WIDTH))
    for lane in range(0, picks.shape[1], WIDTH):
        times.fill(0)
        for g in range(count):
            for k in range(WIDTH):
                times[picks[g, lane + k], k] += 1
        for j in range(p):
            for k in range(p + 1):
                value = 0.0
                for g in range(count):
                    value += sums[g, j, k] * get(times, g, 0)
                put(total if k < p else moments, (j, k % p), 0, value)
        diagonalize(total, whitener, p)
        _cross(whitener, loadings, white)
        for k in range(p):
            root = inverse_root(get(total, (k, k), 0), 1)
            for j in range(terms):
                is_lost = where(root > 0.0, 0.0, abs(get(white, (k, j), 0))) > 1e-6 * np.abs(loadings[:, j]).max()
                put(white, (k, j), 0, where(is_lost, np.nan, get(white, (k, j), 0) * root))
            for j in range(p):
                put(whitener, (j, k), 0, get(whitener, (j, k), 0) * root)
                put(turned, (k, j), 0, get(whitener, (j, k), 0))
        _cross(whitener, moments, fit)
        _cross(white, fit, scores)
        for j in range(terms):
            put(departures, j, lane, get(scores, (j, 0), 0))
        _cross(turned, fit, change)
        _cross(turned, white, direction)
        for g in range(count):
            for j in range(p):
                value = sums[g, j, p]
                for k in range(p):
                    value -= sums[g, j, k] * get(change, (k, 0), 0)
                put(left, (j, 0), 0, value)
            if halves:
                _cross(sums[g], whitener, turned)
                _cross(whitener, turned, total)
                diagonalize(total, vectors, p)
                _cross(whitener, left, moments)
                _cross(vectors, moments, left)
                _cross(vectors, white, direction)
                for k in range(p):
                    put(left, (k, 0), 0, get(left, (k, 0), 0) * inverse_root(1.0 - get(total, (k, k), 0), halves))
            for j in range(terms):
                value = 0.0
                for k in range(p):
                    value += get(direction, (k, j), 0) * get(left, (k, 0), 0)
                put(scores, (j, 0), 0, value)
                for k in range(j + 1):
                    product = get(times, g, 0) * value * get(scores, (k, 0), 0)
                    put(covariance, (j, k), lane, get(covariance, (j, k), lane) + product)
