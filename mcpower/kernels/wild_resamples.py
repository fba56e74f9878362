"""The wild bootstrap of a coefficient's t or F. A replication's resamples are the lanes, and a tile stays in L1.

The generators are those of resamples.py, so a resample is the same in whatever lane and company it is drawn.
A law of signs is (2, values): its distribution function below each value, and the values.
"""

import numpy as np

from mcpower.kernels.draws import Word
from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import WIDTH, Array, get, put, where
from mcpower.kernels.least_squares import regress_into
from mcpower.kernels.resamples import next_word, seed_of
from mcpower.kernels.sandwich import tile_covariance, wald

# The key; the replication in lane 0; the law of signs; and whether to take every pattern in turn instead.
Drawing = tuple[Array, int, Array, bool]


@kernel
def sign_tile(state: Array, law: Array, out: Array, lane: int) -> None:
    """Two equally likely values take a bit each; others take a word."""
    a, b = get(state, 0, 0), get(state, 1, 0)
    if law[0, 1] == 0.5:
        for start in range(0, len(out), 64):
            word, a, b = next_word(a, b)
            for i in range(start, min(start + 64, len(out))):
                put(out, i, lane, where(word & Word(1) > Word(0), law[1, 1], law[1, 0]))
                word = word >> Word(1)
        return
    for i in range(len(out)):
        word, a, b = next_word(a, b)
        value = law[1, 0]
        for k in range(1, law.shape[1]):
            value = where(word >> Word(11) >= Word(law[0, k] * 2.0**53), law[1, k], value)
        put(out, i, lane, value)


@kernel
def _own(arrays: Array, lane: int, out: Array) -> None:
    """One replication's part of (rows, n, lanes), or of (rows, n, 1) if all share it."""
    for k in range(len(arrays)):
        for i in range(arrays.shape[1]):
            out[k, i] = arrays[k, i, min(lane, arrays.shape[2] - 1)]


@kernel
def resample_signs(drawing: Drawing, lane: int, number: int, state: Array, out: Array) -> None:
    """A tile of one replication's resamples, from this number on."""
    key, first, law, enumerates = drawing
    if enumerates:
        for i in range(len(out)):
            for k in range(WIDTH):
                out[i, k] = 1 - 2 * ((number + k + 1) >> i & 1)
        return
    for half in range(2):
        for k in range(WIDTH):
            state[half, k] = seed_of(key[half], first + lane, number + k)
    sign_tile(state, law, out, 0)


@kernel
def statistics(
    drawing: Drawing, lanes: Array, fit: tuple[Array, Array, Array, Array], pooled: float, out: Array
) -> None:
    """Fill (lanes, resamples). `fit` has the basis, the directions, omega and the residuals under the null."""
    p, n, terms, draws = len(fit[0]), fit[0].shape[1], len(fit[1]), out.shape[1]
    basis, a, omega, residuals = np.empty((p, n)), np.empty((terms, n)), np.empty((1, n)), np.empty((1, n))
    room = np.empty((n + p) * WIDTH + 8)
    start = (-np.int64(room.ctypes.data) % 64) // 8  # on a cache line
    both = room[start : start + (n + p) * WIDTH].reshape(n + p, WIDTH)
    tile, coefficients = both[:n], both[n:]
    state, loadings = np.empty((2, WIDTH), dtype=Word), np.empty((terms, p))
    departures, covariance = np.empty((terms, draws)), np.zeros((terms, terms, draws))
    for row in range(len(lanes)):
        lane = lanes[row]
        _own(fit[0], lane, basis)
        _own(fit[1], lane, a)
        _own(fit[2], lane, omega)
        _own(fit[3], lane, residuals)
        for j in range(terms):
            for k in range(p):
                loading = 0.0
                for i in range(n):
                    loading += a[j, i] * basis[k, i]
                loadings[j, k] = loading
        for number in range(0, draws, WIDTH):
            resample_signs(drawing, lane, number, state, tile)
            regress_into(basis, residuals[0], tile, coefficients, tile)
            for j in range(terms):
                departure = 0.0
                for k in range(p):
                    departure += loadings[j, k] * get(coefficients, k, 0)
                put(departures, j, number, departure)
            tile_covariance(a, omega[0], pooled, tile, 0, covariance, number)
        scores = wald(departures, covariance)
        for number in range(draws):
            out[row, number] = scores[number]


@kernel
def moments(drawing: Drawing, lanes: Array, fit: tuple[Array, Array, Array], out: Array) -> None:
    """Fill (lanes, 5, resamples) with all that a resample's t needs, at any tested value.

    At a distance s from the estimate, the residuals under the null are e + s g. So a resample's departure is
    m0 + s m1, and its variance is m2 + 2 s m3 + s^2 m4. `fit` has the basis; the direction and the weights of the
    squared residuals; and e and g.
    """
    p, n = len(fit[0]), fit[0].shape[1]
    basis, weights, parts = np.empty((p, n)), np.empty((2, n)), np.empty((2, n))
    of_e, of_g, coefficients = np.empty((n, WIDTH)), np.empty((n, WIDTH)), np.empty((p, WIDTH))
    state = np.empty((2, WIDTH), dtype=Word)
    for row in range(len(lanes)):
        _own(fit[0], lanes[row], basis)
        _own(fit[1], lanes[row], weights)
        _own(fit[2], lanes[row], parts)
        for number in range(0, out.shape[2], WIDTH):
            resample_signs(drawing, lanes[row], number, state, of_g)
            m0, m1, m2, m3, m4 = 0.0, 0.0, 0.0, 0.0, 0.0
            for i in range(n):
                m0 += weights[0, i] * parts[0, i] * get(of_g, i, 0)
                m1 += weights[0, i] * parts[1, i] * get(of_g, i, 0)
            regress_into(basis, parts[0], of_g, coefficients, of_e)
            regress_into(basis, parts[1], of_g, coefficients, of_g)
            for i in range(n):
                e, g = get(of_e, i, 0), get(of_g, i, 0)
                m2 += weights[1, i] * e * e
                m3 += weights[1, i] * e * g
                m4 += weights[1, i] * g * g
            put(out, (row, 0), number, m0)
            put(out, (row, 1), number, m1)
            put(out, (row, 2), number, m2)
            put(out, (row, 3), number, m3)
            put(out, (row, 4), number, m4)


@kernel
def count_at(m: Array, draws: int, side: int, distances: Array, counts: Array) -> None:
    """As `count_beyond`, for each lane's distances. A distance is in standard errors, so it is the observed t too."""
    scores = np.empty((1, m.shape[2]))
    for row in range(len(m)):
        for k in range(distances.shape[1]):
            s = distances[row, k]
            for number in range(m.shape[2]):
                variance = m[row, 2, number] + s * (2 * m[row, 3, number] + s * m[row, 4, number])
                scores[0, number] = (m[row, 0, number] + s * m[row, 1, number]) / np.sqrt(variance)
            count_beyond(scores, draws, side, distances[row, k : k + 1], counts[row, k : k + 1])


@kernel
def count_beyond(scores: Array, draws: int, side: int, observed: Array, counts: Array) -> None:
    """Add how many of a row's scores reach its observed one, pass it, and are defined. A side of 0 compares sizes."""
    for row in range(len(scores)):
        bar = observed[row] * side if side else abs(observed[row])
        low, high = bar - 1e-10 * abs(bar), bar + 1e-10 * abs(bar)
        reached, above, defined = 0, 0, 0
        for number in range(draws):
            score = scores[row, number] * side if side else abs(scores[row, number])
            reached += int(score >= low)
            above += int(score > high)
            defined += int(score == score)
        counts[row, 0] += reached
        counts[row, 1] += above
        counts[row, 2] += defined
